"""Writing results as tables that a spreadsheet opens without changing them."""

import codecs
import csv
import io
from pathlib import Path
from typing import Any, BinaryIO

from ..support.disk import FileName, check_target, whole_file, write_text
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
    """A table's cell as the csv module should get it."""
    if isinstance(cell, str):
        return as_text(cell)
    if isinstance(cell, float):
        return float(cell)  # NumPy's floats may be written as "np.float64(0.5)"
    return cell


def check_frame_target(path: FileName, overwrite: bool) -> None:
    """Refuse a file that `write_frame` cannot or may not write."""
    suffix = check_target(path, overwrite).suffix.lower()
    if suffix not in (".csv", ".parquet"):
        raise ValueError(f"{path} should end in .csv or .parquet")


def write_frame(frame: Any, path: FileName, overwrite: bool) -> None:
    """Write a large DataFrame without its index, as Parquet or CSV by the ending of ``path``.

    Parquet holds the text untouched. In CSV, a program gets the text back by taking one leading
    apostrophe from any cell that has one.
    """
    with extra("files"):
        import pyarrow as pa
        from pyarrow import parquet

    check_frame_target(path, overwrite)
    table = pa.Table.from_pandas(frame, preserve_index=False)
    with whole_file(path, overwrite) as file:
        if Path(path).suffix.lower() == ".csv":
            _write_arrow_csv(table, file)
        else:
            parquet.write_table(
                table, file, row_group_size=_PARQUET_ROWS_PER_GROUP, use_dictionary=False
            )


def _write_arrow_csv(table: Any, file: BinaryIO) -> None:
    """Write an Arrow table of floats and text as CSV, guarding its text with apostrophes."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    file.write(codecs.BOM_UTF8)  # as in _ENCODING; Arrow writes the UTF-8 that follows
    names = _kept_as_text(table.column_names)
    for number, batch in enumerate(table.to_batches(_CSV_ROWS_AT_A_TIME)):
        columns = []
        for column in batch.columns:
            if pa.types.is_floating(column.type):
                columns.append(column)
            else:
                columns.append(_kept_as_text(column.to_pylist()))
        options = arrow_csv.WriteOptions(include_header=number == 0)
        arrow_csv.write_csv(pa.table(columns, names), file, options)


def _kept_as_text(texts: list[str]) -> list[str]:
    """The ``texts``, with an apostrophe before each that a spreadsheet would evaluate.

    A text that starts with an apostrophe gets a second, so that removing one always undoes this.
    """
    # The test is slow and a column repeats itself, so each distinct text is tested once.
    kept = {}
    for text in set(texts):
        if text[:1] == "'":
            kept[text] = "'" + text
        else:
            kept[text] = as_text(text)
    return [kept[text] for text in texts]
