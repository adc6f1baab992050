"""The look that all plots share."""

from ..support.extras import extra

with extra("plot"):
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["Axes", "Figure"]  # the other plot modules take them from here

# The paper's text makes case 1 black, and cases 3 and 4 blue and orange. The shades are safe for
# colour-blind readers, and the dashes tell the curves apart in print.
BLACK = "#000000"
PURPLE = "#B0508C"
BLUE = "#0072B2"
ORANGE = "#D97800"
GREEN = "#008A66"
COLOURS = (BLACK, PURPLE, BLUE, ORANGE, GREEN)
# matplotlib writes a pattern as (offset, (line, gap, ...)).
DASHES = (
    "-",  # solid
    (0, (1, 1.3)),  # dotted
    (0, (5, 2)),  # long dashes
    (0, (6, 1.5, 1, 1.5)),  # dashes and dots
    (0, (2.5, 1.2)),  # short dashes
)

#: The size of a figure of our own making, in inches, unless a plot needs another height.
WIDTH = 6.4
HEIGHT = 4.0


def new_axes(figure: Figure, *position: int) -> Axes:
    """Add axes in the shared look to ``figure``. ``position`` is as for ``add_subplot``."""
    ax: Axes = figure.add_subplot(*position)
    ax.set_prop_cycle(color=COLOURS, linestyle=DASHES)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
    ax.title.set_fontsize("medium")
    return ax


def axes_or_new(ax: Axes | None, height: float = HEIGHT) -> Axes:
    """Return ``ax``, or if it is None, the axes of a new figure that is ``height`` inches high."""
    if ax is not None:
        return ax
    from matplotlib import pyplot  # only here, as pyplot chooses a backend and keeps figures alive

    figure = pyplot.figure(figsize=(WIDTH, height), layout="constrained")
    return new_axes(figure)


def top_down(row_count: int) -> tuple[float, float]:
    """Return the y-axis limits that show row 0 at the top and later rows below, as in a table."""
    return row_count - 0.5, -0.5


def literal(text: str) -> str:
    """Escape the dollar signs in a user's ``text``, which matplotlib would read as mathematics."""
    return text.replace("$", r"\$")
