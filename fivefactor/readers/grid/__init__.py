"""From a file to its cells, columns, dates and numbers: the steps that all readers share.

Read `cells.py` first, and then follow a file on its way:

1. `open_file` gives a `Grid` of cells, by way of `csv_files` or `workbooks`.
2. A reader finds its table among the cells, and describes it with the records of `columns`.
   `undated_tables` helps if the rows have no dates.
3. `parsing` converts the columns that were asked for, with the spellings of `numbers` and `dates`.
4. `units` tells percent from decimals, and finds words such as "thousands".

`options` holds the keywords with which a user settles what a file leaves open.
"""
