"""Figures with a caption, alt text, and a text form that the tests compare."""

import base64
import html
import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..plots.style import Axes, Figure, new_axes
from ..support.table import rounded
from .text import with_math


def panels(*titles: str, x: str = "", y: str = "", share_y: bool = False) -> list[Axes]:
    """One set of axes for each title. Each is its own image, so that they stack on a phone."""
    size = (4.1, 3.5) if len(titles) > 1 else (4.9, 3.4)
    axes = [new_axes(Figure(size, layout="compressed")) for _ in titles or [""]]
    for ax, title in zip(axes, titles or [""], strict=True):
        ax.set(title=title, xlabel=x, ylabel=y)
        if share_y and ax is not axes[0]:
            ax.sharey(axes[0])
    return axes


@dataclass(frozen=True, repr=False)
class Picture:
    """Panels with a caption and alt text."""

    axes: Sequence[Axes]
    caption: str
    alt: str

    def __repr__(self) -> str:
        """The caption, and the size, range and mean of everything drawn."""
        lines = [self.caption]
        for ax in self.axes:
            lines.append(f"[{ax.get_title()}] {ax.get_ylabel()} against {ax.get_xlabel()}")
            drawn = [(line.get_label(), line.get_xydata()) for line in ax.lines]
            drawn += [(c.get_label(), p.vertices) for c in ax.collections for p in c.get_paths()]
            for label, points in drawn:
                xy = np.ma.masked_invalid(np.asarray(points, dtype=np.float64))
                facts = [
                    " ".join(rounded(round(float(f(axis)), 9), ".3g") for f in _DIGEST)
                    for axis in xy.T
                ]
                name = "" if str(label).startswith("_") else label
                lines.append(f"  {name}: {len(xy)} points, x {facts[0]}, y {facts[1]}")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        images = []
        for number, ax in enumerate(self.axes):
            figure, svg = ax.figure, io.BytesIO()
            assert isinstance(figure, Figure)
            figure.savefig(svg, format="svg", metadata={"Date": None})
            alt = self.alt if number == 0 else f"{ax.get_title()}: the figure's next panel."
            source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
            images.append(f'<img src="{source}" alt="{html.escape(alt)}">')
        return (
            f'<figure class="ff-figure"><div>{"".join(images)}</div>'
            f"<figcaption>{with_math(self.caption)}</figcaption></figure>"
        )


_DIGEST = (np.ma.min, np.ma.mean, np.ma.max)


def figure(*axes: Axes, caption: str, alt: str) -> Picture:
    """Show the axes from `panels` as one figure."""
    return Picture(axes, caption, alt)
