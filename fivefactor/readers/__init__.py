"""Readers of input tables, whether downloaded from a publisher or typed into a spreadsheet.

The folder has three parts, each of which builds on those before it:

- `grid` opens a file, and parses the numbers, dates and units in its cells.
- `market` reads indices, yield curves and swaption volatilities.
- `actuarial` reads cash flows, life tables and the members of a pension scheme.

The readers are heuristics, with one rule in common. Where a file is ambiguous, they either raise
an `OptionError`, which names the keyword that settles the matter, or they warn of what they
assumed. `book/formats.md` lists what they accept.

Read `market/history.py` first: its `read_table` takes a file through every step in a few lines.
"""
