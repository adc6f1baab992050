"""Tables for spreadsheets."""

import csv
import io
from typing import Any

from ..support.disk import FileName, check_target, whole_file, write_text
from ..support.extras import extra
from ..support.spreadsheets import as_text
from ..support.table import Table


def write_table(table: Table, path: FileName, *, overwrite: bool = False) -> None:
    """Write a result's table as CSV, at full precision.

    Text that a spreadsheet would evaluate gets a leading apostrophe, and so stays text.

    Examples
    --------
    >>> ff.write_table(ff.Table(["name", "value"], [("=1+1", 0.5)]), "table.csv")
    >>> print(open("table.csv", encoding="utf-8-sig").read(), end="")
    "name","value"
    "'=1+1",0.5
    """

    def safe(cell: object) -> object:
        if isinstance(cell, str):
            return as_text(cell)
        return float(cell) if isinstance(cell, float) else cell

    text = io.StringIO()
    rows = (map(safe, row) for row in (table.columns, *table.rows))
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    # Without the byte-order mark, Excel would misread every letter beyond ASCII.
    write_text(path, text.getvalue(), overwrite, encoding="utf-8-sig")


def frame_kind(path: FileName, overwrite: bool) -> str:
    if (suffix := check_target(path, overwrite).suffix.lower()) not in (".csv", ".parquet"):
        raise ValueError(f"{path} should end in .csv or .parquet")
    return suffix


def write_frame(frame: Any, path: FileName, overwrite: bool) -> None:
    """A large DataFrame without its index: as Parquet with its text untouched, or as CSV.

    In CSV, a program gets the text back by taking one leading apostrophe from any that has one.
    """
    with extra("files"):
        import pyarrow as pa
        from pyarrow import csv as arrow_csv
        from pyarrow import parquet

    def guarded(texts: list[str]) -> list[str]:
        safe = {text: "'" + text if text[:1] == "'" else as_text(text) for text in set(texts)}
        return [safe[text] for text in texts]

    is_csv = frame_kind(path, overwrite) == ".csv"
    table = pa.Table.from_pandas(frame, preserve_index=False)
    with whole_file(path, overwrite) as file:
        if not is_csv:
            parquet.write_table(table, file, row_group_size=100_000, use_dictionary=False)
            return
        file.write("\ufeff".encode())
        for number, batch in enumerate(table.to_batches(20_000)):
            cells = [
                c if pa.types.is_floating(c.type) else guarded(c.to_pylist()) for c in batch.columns
            ]
            options = arrow_csv.WriteOptions(include_header=not number)
            arrow_csv.write_csv(pa.table(cells, guarded(table.column_names)), file, options)
