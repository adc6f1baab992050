"""The look that all plots share."""

from ..support.extras import extra

with extra("plot"):
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["Axes", "Figure"]  # the other plot modules take them from here

# The paper's text makes case 1 black, and cases 3 and 4 blue and orange. The shades are safe for
# colour-blind readers, and the dashes tell the curves apart in print.
BLACK, BLUE, ORANGE = "#000000", "#0072B2", "#D97800"
COLOURS = (BLACK, "#B0508C", BLUE, ORANGE, "#008A66")
DASHES = ("-", (0, (1, 1.3)), (0, (5, 2)), (0, (6, 1.5, 1, 1.5)), (0, (2.5, 1.2)))


def new_axes(figure: Figure, *position: int) -> Axes:
    ax: Axes = figure.add_subplot(*position)
    ax.set_prop_cycle(color=COLOURS, linestyle=DASHES)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
    ax.title.set_fontsize("medium")
    return ax


def axes_or_new(ax: Axes | None, height: float = 4.0) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # only here, as pyplot chooses a backend and keeps figures alive

    return new_axes(pyplot.figure(figsize=(6.4, height), layout="constrained"))


def literal(text: str) -> str:
    """Keep a user's text from being read as math."""
    return text.replace("$", r"\$")
