"""Figures with a caption, alt text, and a text form that the tests compare."""

import base64
import html
import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..plots.style import Axes, Figure, new_axes
from ..support.table import rounded
from .text import with_math

# The width and height in inches of a panel that stands alone, and of one among several.
_SIZE_ALONE = (4.9, 3.4)
_SIZE_AMONG_SEVERAL = (4.1, 3.5)
# The text form drops decimals beyond these, so that rounding errors around zero print as 0.
_DECIMALS = 9


def panels(*titles: str, x: str = "", y: str = "", share_y: bool = False) -> list[Axes]:
    """Return a set of axes for each title, or one without a title if none is given.

    Each panel is its own image, so that they stack on a phone. ``x`` and ``y`` label the axes of
    all, and ``share_y`` gives them one vertical scale.
    """
    if not titles:
        titles = ("",)
    size = _SIZE_AMONG_SEVERAL if len(titles) > 1 else _SIZE_ALONE
    axes: list[Axes] = []
    for title in titles:
        ax = new_axes(Figure(size, layout="compressed"))
        ax.set(title=title, xlabel=x, ylabel=y)
        if share_y and axes:
            ax.sharey(axes[0])
        axes.append(ax)
    return axes


def figure(*axes: Axes, caption: str, alt: str) -> "Picture":
    """Show the axes from `panels` as one figure. ``alt`` describes it for screen readers."""
    return Picture(axes, caption, alt)


@dataclass(frozen=True, repr=False)
class Picture:
    """Panels with a caption and alt text."""

    axes: Sequence[Axes]
    caption: str
    alt: str

    def __repr__(self) -> str:
        """Give the caption, and the size, range and mean of all that is drawn in each panel."""
        lines = [self.caption]
        for ax in self.axes:
            lines.append(f"[{ax.get_title()}] {ax.get_ylabel()} against {ax.get_xlabel()}")
            for line in ax.lines:
                lines.append(_describe_points(str(line.get_label()), line.get_xydata()))
            for collection in ax.collections:  # such as shaded bands
                for path in collection.get_paths():
                    lines.append(_describe_points(str(collection.get_label()), path.vertices))
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        """Give the panels as images above the caption. The first has the figure's alt text."""
        images = ""
        for number, ax in enumerate(self.axes):
            alt = self.alt if number == 0 else f"{ax.get_title()}: the figure's next panel."
            images += f'<img src="{_as_data_url(ax)}" alt="{html.escape(alt)}">'
        caption = f"<figcaption>{with_math(self.caption)}</figcaption>"
        return f'<figure class="ff-figure"><div>{images}</div>{caption}</figure>'


def _describe_points(label: str, points: ArrayLike) -> str:
    """Sum up a curve or a shape in one line of text. ``points`` has a row (x, y) for each point."""
    # Matplotlib makes up a label such as "_child0" for what was given none.
    name = "" if label.startswith("_") else label
    valid = np.ma.masked_invalid(np.asarray(points, dtype=np.float64))
    x_summary = _min_mean_max(valid[:, 0])
    y_summary = _min_mean_max(valid[:, 1])
    return f"  {name}: {len(valid)} points, x {x_summary}, y {y_summary}"


def _min_mean_max(values: Any) -> str:
    """Write the least, the mean and the greatest of a masked array, to three digits each."""
    texts = []
    for statistic in (np.ma.min(values), np.ma.mean(values), np.ma.max(values)):
        texts.append(rounded(round(float(statistic), _DECIMALS), ".3g"))
    return " ".join(texts)


def _as_data_url(ax: Axes) -> str:
    """Draw a panel as SVG, and return it as an address that holds the image itself."""
    assert isinstance(ax.figure, Figure)
    svg = io.BytesIO()
    # With no date in it, the image does not change from one day's build to the next.
    ax.figure.savefig(svg, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
