"""Writing result tables to CSV or Parquet.

A spreadsheet that opens a CSV file evaluates text such as "=1+1". A leading apostrophe, which
`as_text` adds where needed, keeps such a cell as text.
"""

import codecs
import csv
import io
from pathlib import Path
from typing import Any, BinaryIO

from ..support.disk import FileName, atomic_write, check_target, write_text
from ..support.extras import extra
from ..support.spreadsheets import as_text
from ..support.table import Table

# UTF-8 after a byte-order mark, without which Excel would misread every letter beyond ASCII.
_ENCODING = "utf-8-sig"
_PARQUET_ROWS_PER_GROUP = 100_000
_CSV_ROWS_AT_A_TIME = 20_000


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
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    for row in (table.columns, *table.rows):
        writer.writerow([_csv_cell(cell) for cell in row])
    write_text(path, text.getvalue(), overwrite, encoding=_ENCODING)


def _csv_cell(cell: object) -> object:
    """Prepare a cell for the csv module: escape text, and make NumPy's floats plain floats."""
    if isinstance(cell, str):
        return as_text(cell)
    if isinstance(cell, float):
        return float(cell)  # NumPy's floats may be written as "np.float64(0.5)"
    return cell


def check_frame_target(path: FileName, overwrite: bool) -> None:
    """Refuse a ``path`` that cannot be written, or that does not end in .csv or .parquet."""
    suffix = check_target(path, overwrite).suffix.lower()
    if suffix not in (".csv", ".parquet"):
        raise ValueError(f"{path} should end in .csv or .parquet")


def write_frame(frame: Any, path: FileName, overwrite: bool) -> None:
    """Write a large DataFrame without its index, as Parquet or CSV by the suffix of ``path``.

    Parquet holds text unchanged. In CSV, text that a spreadsheet would evaluate gets a leading
    apostrophe. To recover the original, remove one leading apostrophe from any cell that has one.
    """
    with extra("files"):
        import pyarrow as pa
        from pyarrow import parquet

    check_frame_target(path, overwrite)
    table = pa.Table.from_pandas(frame, preserve_index=False)
    with atomic_write(path, overwrite) as file:
        if Path(path).suffix.lower() == ".csv":
            _write_arrow_csv(table, file)
        else:
            parquet.write_table(
                table, file, row_group_size=_PARQUET_ROWS_PER_GROUP, use_dictionary=False
            )


def _write_arrow_csv(table: Any, file: BinaryIO) -> None:
    """Write an Arrow table of floats and text as CSV, with its text escaped for spreadsheets."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    file.write(codecs.BOM_UTF8)  # without a byte-order mark, Excel would misread UTF-8
    names = _escaped_texts(table.column_names)
    for number, batch in enumerate(table.to_batches(_CSV_ROWS_AT_A_TIME)):
        columns = []
        for column in batch.columns:
            if pa.types.is_floating(column.type):
                columns.append(column)
            else:
                columns.append(_escaped_texts(column.to_pylist()))
        options = arrow_csv.WriteOptions(include_header=number == 0)
        arrow_csv.write_csv(pa.table(columns, names), file, options)


def _escaped_texts(texts: list[str]) -> list[str]:
    """Return the ``texts``, with an apostrophe before each that a spreadsheet would evaluate.

    A text that already starts with an apostrophe gets a second one. So removing one leading
    apostrophe always recovers the original.
    """
    # `as_text` is slow and a column has many repeats, so each distinct text is escaped only once.
    escaped = {}
    for text in set(texts):
        if text[:1] == "'":
            escaped[text] = "'" + text
        else:
            escaped[text] = as_text(text)
    return [escaped[text] for text in texts]
