"""Market data, read as its publishers ship it.

A file passes five stages: `opening` gives its cells, `layout` or `undated` finds the series among
them, `selecting` picks those that were asked for, `parsing` reads only those, and `units`
and `yields` interpret. Cash flows and life tables take their columns from `listings`. A reader of
another sort of table starts from `blocks` and `parsing.numbers_in`, and ends in `columns.reported`.
"""
