"""Other people's tables, read as their publishers ship them or as people type them.

The folder has three parts, each of which builds on those before it:

- `grid` opens a file, and knows how cells spell numbers, dates and units.
- `market` reads indices, yield curves and swaption volatilities.
- `actuarial` reads cash flows, life tables and the members of a pension scheme.

The readers are heuristics, with one rule in common: what a file cannot tell is asked for by an
`OptionError`, or assumed with a warning. `book/formats.md` lists what they accept.

Read `market/history.py` first: its `read_table` takes a file through every step in a few lines.
"""
