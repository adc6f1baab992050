"""Market data, read as its publishers ship it.

A file passes five stages: `opening` gives its cells, `layout` finds the series among them,
`selecting` picks those that were asked for, `parsing` reads only those, and `yields` interprets.
"""
