"""A small immutable table, so that results display well without pandas."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from .extras import data_frame


def rounded(value: float, spec: str) -> str:
    """Format a number by the format ``spec``, with the same result on every processor."""
    # A result's last bits differ between processors, and could decide how a tie such as 0.0225
    # rounds. So round to 11 significant digits first. The "z" drops the sign of a negative zero.
    without_last_bits = float(f"{value:.11g}")
    return format(without_last_bits, "z" + spec)


class Obvious:
    """Base of cell values not worth printing, such as the probability of an impossible event."""


def _is_hidden_row(row: Sequence[Any]) -> bool:
    """Return whether a row is left out in print: every cell after its label is `Obvious`."""
    cells = row[1:]
    return bool(cells) and all(isinstance(cell, Obvious) for cell in cells)


def _cell_text(value: Any, spec: str) -> str:
    """Format one cell as text. The format ``spec`` applies only to floats."""
    if value is None:
        return ""
    if isinstance(value, float):
        return rounded(value, spec)
    return str(value)


def _is_words(value: Any) -> bool:
    """Return whether a cell is text with at least three letters. A number like "5 bp" has fewer."""
    return isinstance(value, str) and sum(map(str.isalpha, value)) > 2


@dataclass(frozen=True, init=False, repr=False)
class Table:
    """Rows of full-precision values that print rounded, as text or HTML.

    ``table[column]`` gives a column; ``table[label, column]`` gives one cell of the first row
    that starts with ``label``.

    Parameters
    ----------
    columns : sequence of str
    rows : iterable of sequences
        Text, numbers, or None for an empty cell.
    caption : str
    formats : str or sequence of str
        Format specification for floats: one for all, or one per column.

    Examples
    --------
    >>> ff.Table(["asset", "volatility"], [("stocks", 0.15)], formats=".1%")
    asset   volatility
    stocks       15.0%
    """

    columns: tuple[str, ...]
    rows: tuple[tuple[Any, ...], ...]
    caption: str
    formats: tuple[str, ...]

    def __init__(
        self,
        columns: Sequence[str],
        rows: Iterable[Iterable[Any]],
        caption: str = "",
        formats: str | Sequence[str] = ".4g",
    ) -> None:
        if isinstance(formats, str):
            formats = [formats] * len(columns)
        object.__setattr__(self, "columns", tuple(columns))  # the class is frozen, so = would fail
        object.__setattr__(self, "rows", tuple(map(tuple, rows)))
        object.__setattr__(self, "caption", caption)
        object.__setattr__(self, "formats", tuple(formats))
        for entries in (*self.rows, self.formats):
            if len(entries) != len(columns):
                raise ValueError(f"rows and formats need one entry for each of {self.columns}")

    def __getitem__(self, key: str | tuple[Any, str]) -> Any:
        """Return the column ``table[column]``, or the cell ``table[row_label, column]``."""
        if isinstance(key, str):
            return self._column(key)
        cells = self._column(key[1])
        label = key[0]
        labels = [row[0] for row in self.rows]
        if label not in labels:
            raise KeyError(f"no row {label!r}; the rows are {labels}")
        return cells[labels.index(label)]

    def _column(self, name: str) -> tuple[Any, ...]:
        """Return the cells of the column ``name``, from top to bottom."""
        if name not in self.columns:
            raise KeyError(f"no column {name!r}; the columns are {self.columns}")
        position = self.columns.index(name)
        return tuple(row[position] for row in self.rows)

    def to_frame(self) -> Any:
        """Return the table as a pandas DataFrame, at full precision."""
        return data_frame(self.rows, columns=self.columns)

    def _lines(self) -> list[Sequence[str]]:
        """Return the header and then each row that is printed, with every cell as text."""
        lines: list[Sequence[str]] = [self.columns]
        for row in self.rows:
            if not _is_hidden_row(row):
                lines.append(list(map(_cell_text, row, self.formats)))
        return lines

    def _is_text(self) -> list[bool]:
        """Return for each column whether it holds words, which align left."""
        is_text = []
        for position in range(len(self.columns)):
            is_text.append(any(_is_words(row[position]) for row in self.rows))
        return is_text

    def _markup(self, text: str) -> str:
        """Escape a cell or a line of the caption as HTML. The book's tables override this."""
        # "↳" marks a sub-row of the row above. A no-break space keeps the arrow with its label.
        return html.escape(text).replace("↳ ", "↳&nbsp;")

    def __repr__(self) -> str:
        """Lay out the table as plain text, with words aligned left and numbers right."""
        lines = self._lines()
        specs = []  # a format for each column, such as ">8": align right, 8 characters wide
        for position, is_text in enumerate(self._is_text()):
            side = "<" if is_text else ">"
            width = max(len(line[position]) for line in lines)
            specs.append(f"{side}{width}")

        printed = [self.caption] if self.caption else []
        for line in lines:
            padded = [format(cell, spec) for cell, spec in zip(line, specs, strict=True)]
            printed.append("  ".join(padded).rstrip())
        # Legacy Windows encodings cannot print "↳", which marks a sub-row, so indent instead.
        return "\n".join(printed).replace("↳", " ")

    def _html_row(self, tag: str, cells: Sequence[str], sides: Sequence[str]) -> str:
        """Return one HTML row. ``tag`` is "th" or "td", and ``sides`` is each cell's alignment."""
        row = ""
        for cell, side in zip(cells, sides, strict=True):
            row += f'<{tag} style="text-align:{side}">{self._markup(cell)}</{tag}>'
        return f"<tr>{row}</tr>"

    def _repr_html_(self) -> str:
        """Render the table as HTML for notebooks, with words aligned left and numbers right."""
        sides = ["left" if is_text else "right" for is_text in self._is_text()]
        header, *lines = self._lines()
        head = self._html_row("th", header, sides)
        body = "".join(self._html_row("td", line, sides) for line in lines)
        caption_text = "<br>".join(map(self._markup, self.caption.splitlines()))
        caption = f'<p class="ff-caption">{caption_text}</p>' if caption_text else ""
        # The two "ignore" classes keep MathJax away from dollar signs in users' text.
        return (
            f'<div class="ff-table tex2jax_ignore mathjax_ignore">{caption}'
            f'<div style="overflow-x:auto"><table><thead>{head}</thead>'
            f"<tbody>{body}</tbody></table></div></div>"
        )


class Tabular:
    """Base of results that display as their ``summary()`` table."""

    #: The hint that an error gives if a user passes this result where a `Model` is needed.
    _not_a_model: ClassVar[str] = ""

    def summary(self) -> Table:
        """Return the result's main figures."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
