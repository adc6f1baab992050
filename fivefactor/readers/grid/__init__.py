"""From a file to its cells, columns, dates and numbers: the steps that all readers share.

Read `cells.py` first, and then the steps in their order:

1. `open_file` gives a `Grid`, the rows of cells of one file, by way of `csv_files` or `workbooks`.
2. A reader finds its table among the cells, and describes it with the records of `columns`.
   `undated_tables` helps if the rows have no dates.
3. `parsing` converts the columns that were asked for, by way of `numbers` and `dates`.
4. `units` decides between percent and decimals, and finds words such as "thousands".

`options` holds the keywords with which a user settles what is ambiguous in a file.
"""
