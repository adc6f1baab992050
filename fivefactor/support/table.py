"""A small immutable table, so that results display well without pandas."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from .extras import data_frame


def rounded(value: float, spec: str) -> str:
    """Format a number so that its last bits, which differ between processors, cannot show."""
    # They would tip a tie such as 0.0225, or put a sign on a zero.
    return format(float(f"{value:.11g}"), "z" + spec)


class Obvious:
    """Base of values that go without saying. A table does not print a row that has no others."""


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
        specs = [formats] * len(columns) if isinstance(formats, str) else formats
        self.__dict__.update(
            columns=tuple(columns),
            rows=tuple(map(tuple, rows)),
            caption=caption,
            formats=tuple(specs),
        )
        if any(len(row) != len(columns) for row in (*self.rows, self.formats)):
            raise ValueError(f"rows and formats need one entry for each of {self.columns}")

    def __getitem__(self, key: str | tuple[Any, str]) -> Any:
        column = key if isinstance(key, str) else key[1]
        if column not in self.columns:
            raise KeyError(f"no column {column!r}; the columns are {self.columns}")
        cells = tuple(row[self.columns.index(column)] for row in self.rows)
        if isinstance(key, str):
            return cells
        labels = [row[0] for row in self.rows]
        if key[0] not in labels:
            raise KeyError(f"no row {key[0]!r}; the rows are {labels}")
        return cells[labels.index(key[0])]

    def to_frame(self) -> Any:
        """Return the table as a pandas DataFrame, at full precision."""
        return data_frame(self.rows, columns=self.columns)

    def _lines(self) -> list[Sequence[str]]:
        def text(value: Any, spec: str) -> str:
            if isinstance(value, float):
                return rounded(value, spec)
            return "" if value is None else str(value)

        def is_said(row: Sequence[Any]) -> bool:
            return not row[1:] or not all(isinstance(v, Obvious) for v in row[1:])

        return [self.columns, *(list(map(text, r, self.formats)) for r in self.rows if is_said(r))]

    def _is_text(self) -> list[bool]:
        """For each column, whether it holds words, which align left."""
        return [
            any(isinstance(row[i], str) and sum(map(str.isalpha, row[i])) > 2 for row in self.rows)
            for i in range(len(self.columns))
        ]

    def _markup(self, text: str) -> str:
        return html.escape(text).replace("↳ ", "↳&nbsp;")

    def __repr__(self) -> str:
        lines = self._lines()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        specs = [f"{'<' if t else '>'}{w}" for t, w in zip(self._is_text(), widths, strict=True)]
        body = ["  ".join(map(format, line, specs)).rstrip() for line in lines]
        # Legacy Windows consoles and files have no arrow.
        return "\n".join([self.caption, *body] if self.caption else body).replace("↳", " ")

    def _repr_html_(self) -> str:
        sides = ["left" if is_text else "right" for is_text in self._is_text()]

        def row(tag: str, cells: Sequence[str]) -> str:
            return "".join(
                f'<{tag} style="text-align:{side}">{self._markup(cell)}</{tag}>'
                for side, cell in zip(sides, cells, strict=True)
            )

        head, *lines = self._lines()
        words = "<br>".join(map(self._markup, self.caption.splitlines()))
        caption = f'<p class="ff-caption">{words}</p>' if words else ""
        body = "".join(f"<tr>{row('td', line)}</tr>" for line in lines)
        # The two "ignore" classes keep MathJax away from dollar signs in users' text.
        return (
            f'<div class="ff-table tex2jax_ignore mathjax_ignore">{caption}'
            f'<div style="overflow-x:auto"><table><thead><tr>{row("th", head)}</tr></thead>'
            f"<tbody>{body}</tbody></table></div></div>"
        )


class Tabular:
    """Base of results that display as their ``summary()`` table."""

    #: What to do instead, for a result that users mistake for a model.
    _not_a_model: ClassVar[str] = ""

    def summary(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
