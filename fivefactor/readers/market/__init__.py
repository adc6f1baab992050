"""Market data, read as its publishers ship it: indices, yield curves and swaption volatilities.

Read `history` first. It has the public readers of dated series, and shows the steps that a file
takes once `readers.grid` has opened it:

1. Find the series among the cells: `layout` for dated tables, with the help of `date_columns`,
   `headers`, `data_rows` and `long_tables`; `typed_curves`, with `typed_maturities`, for a curve
   that was typed into a sheet. `curve_files` chooses between the two.
2. Pick the series that were asked for: `selecting`, and `tenors` for the maturities of a curve.
3. Parse only those, and interpret them: `index_levels`, or `curves` and then `yields`.

The other public readers are in `one_curve`, `eiopa`, `swaptions` and `inspection`.
``book/formats.md`` lists what they all accept.

Throughout, a *position* is the index of a cell in its row, from 0; a *line* is the number of a
row in its file, from 1; and a `Column` is one series, even if the file has it in a row. A *note*
tells the user what was assumed or left out, and a *doubt* is a note that is also issued as a
warning. The examples in comments are CSV.
"""
