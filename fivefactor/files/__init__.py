"""Reading and writing fivefactor's own files, each of which ``book/formats.md`` describes.

Read ``toml_tables.py`` first: model, plan, fund and views files are all checked with it. Then
``model_file.py`` and ``plan_file.py``. Scenario sets start at ``scenario_format.py``. Tables that
others publish, such as market data, are read in ``readers/``.
"""
