"""Figures for the book, with a caption and alt text.

A figure has one or more *panels*, each a Matplotlib ``Axes``. A notebook displays it as HTML. Its
``repr`` is a text summary of the plotted data, which the tests compare between runs.
"""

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
    """Return a panel (Matplotlib axes) for each title, or one untitled panel if none is given.

    Each panel is a separate image, so that the panels stack on a phone.

    Parameters
    ----------
    x, y : str
        The labels of the horizontal and the vertical axis, in every panel.
    share_y : bool
        Whether all panels have the same vertical scale.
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
        """Return the caption, and a summary of each line and shape in each panel, for the tests."""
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
        """Return HTML with each panel as an image, above the caption.

        The first image has the figure's alt text, and the others only name their panel.
        """
        images = ""
        for number, ax in enumerate(self.axes):
            alt = self.alt if number == 0 else f"{ax.get_title()}: the figure's next panel."
            images += f'<img src="{_as_data_url(ax)}" alt="{html.escape(alt)}">'
        caption = f"<figcaption>{with_math(self.caption)}</figcaption>"
        return f'<figure class="ff-figure"><div>{images}</div>{caption}</figure>'


def _describe_points(label: str, points: ArrayLike) -> str:
    """Return a one-line summary of a curve, such as "  case 1: 50 points, x 0 5 10, y 1 2.5 3".

    The three numbers after x and y are the minimum, mean and maximum, ignoring NaN and infinity.
    ``points`` has a row (x, y) for each point.
    """
    # Matplotlib gives unlabelled curves an automatic label such as "_child0".
    name = "" if label.startswith("_") else label
    valid = np.ma.masked_invalid(np.asarray(points, dtype=np.float64))
    x_summary = _min_mean_max(valid[:, 0])
    y_summary = _min_mean_max(valid[:, 1])
    return f"  {name}: {len(valid)} points, x {x_summary}, y {y_summary}"


def _min_mean_max(values: Any) -> str:
    """Return the minimum, mean and maximum of a masked array as text, to 3 significant digits."""
    texts = []
    for statistic in (np.ma.min(values), np.ma.mean(values), np.ma.max(values)):
        # Round to fixed decimals first, so that a rounding error such as 1e-17 prints as 0.
        without_noise = round(float(statistic), _DECIMALS)
        texts.append(rounded(without_noise, ".3g"))  # formats alike on every processor
    return " ".join(texts)


def _as_data_url(ax: Axes) -> str:
    """Render a panel as SVG, and return it as a base64 data URL to embed in HTML."""
    assert isinstance(ax.figure, Figure)
    svg = io.BytesIO()
    # Omit the date from the metadata, so that the image does not change from build to build.
    ax.figure.savefig(svg, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
