"""Several models as one, so that a forecast includes the uncertainty about which model is right.

Read `ensemble.py` first: it holds `Ensemble`, whose methods run the projections of `wealth`, `fund`
and `members` with the paths divided among its models. `worlds.py` checks those models and compares
their parameters. The chapter is book/forecasts.md.
"""
