"""Figures with sliders. Python computes every curve in advance; the browser only picks one.

A *setting* is one value for each slider. `explorer` computes the curves of every setting, and
stores them in an Altair chart that shows those of the setting that the sliders have. Where no chart
can run, it shows a still picture of the sliders' starting values.
"""

import html
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..plots.style import BLACK, BLUE, ORANGE
from ..support.checks import finite
from ..support.table import rounded
from .figures import Picture, panels

#: Named curves, each as its x values and its y values.
Curves = Mapping[str, tuple[ArrayLike, ArrayLike]]

# The style of the first, second and third curve. A dash pattern is the length of a dash and a gap.
_COLOURS = (BLACK, BLUE, ORANGE)
_DASHES = ((1, 0), (5, 2), (2, 2))
# The height of a chart in pixels.
_HEIGHT = 300
_HEIGHT_IF_SQUARE = 265
# The curves are stored with this many decimals, to keep the page small.
_CURVE_DECIMALS = 3
# A slider's values are rounded to this many, so that three steps of 0.1 are exactly 0.3.
_SLIDER_DECIMALS = 9
# An axis has room for every setting, unless that takes over this many times the room of the first.
_MOST_SPARE_ROOM = 3


@dataclass(frozen=True)
class Slider:
    """A slider from ``low`` to ``high``. Its ``label`` may end in a unit, as "x (%)" does."""

    label: str
    low: float
    high: float
    step: float
    start: float

    @property
    def values(self) -> list[float]:
        """Every value that the slider can take, from low to high."""
        steps = round((self.high - self.low) / self.step)
        return [round(self.low + i * self.step, _SLIDER_DECIMALS) for i in range(steps + 1)]


def _start_in_words(slider: Slider) -> str:
    """Say where a slider starts: the label "x (%)" gives "x = 3%"."""
    name, _, rest = slider.label.partition(" (")
    unit = rest[:-1]  # without the closing bracket
    words = f"{name} = {slider.start:g} {unit}"
    return words.replace(" %", "%").strip()


@dataclass(frozen=True, repr=False)
class Explorer:
    """A figure with sliders. The book's site shows its ``chart``, other places its ``still``."""

    #: An Altair chart, or None if Altair is not installed.
    chart: Any
    #: The curves of the sliders' starting values.
    still: Picture
    #: Those starting values, in words.
    setting: str
    #: Whether both axes have the same scale.
    square: bool
    #: A line that sums up the curves of all settings, for the tests to compare.
    digest: str

    def __repr__(self) -> str:
        return f"{self.still!r}\n{self.digest}"

    def _repr_html_(self) -> str:
        """Give the still picture, after an element from which the site's script draws the chart."""
        note = f' <span class="ff-setting">Shown for {html.escape(self.setting)}.</span>'
        still = self.still._repr_html_().replace("</figcaption>", f"{note}</figcaption>")
        if self.chart is None:
            return still
        spec = json.dumps(self.chart.to_dict(validate=False), separators=(",", ":"))
        classes = "ff-live square" if self.square else "ff-live"
        live = f'<div class="{classes}" data-spec="{html.escape(spec)}"></div>'
        return f'<div class="ff-explorer">{live}{still}</div>'


def explorer(
    curves: Callable[..., Curves],
    *,
    axes: tuple[str, str],
    caption: str,
    alt: str,
    square: bool = False,
    **sliders: Slider,
) -> Explorer:
    """Show up to three named curves, with sliders for the numbers that they depend on.

    Parameters
    ----------
    curves : callable
        It takes each slider's value as a keyword, and returns a dict from names to (x, y).
    axes : tuple of str
        The labels of the x axis and the y axis.
    caption, alt : str
        As for `figure`.
    square : bool
        Give both axes the same scale.
    **sliders : Slider
        One for each keyword of ``curves``.
    """
    starts = {name: slider.start for name, slider in sliders.items()}
    starting_curves = curves(**starts)
    still = _still_picture(starting_curves, axes, square, caption, alt)

    table = _compute_all_settings(curves, sliders)
    height = _HEIGHT_IF_SQUARE if square else _HEIGHT
    return Explorer(
        chart=_chart(table, sliders, starting_curves, axes, height),
        still=still,
        setting=", ".join(map(_start_in_words, sliders.values())),
        square=square,
        digest=table.digest(),
    )


def _still_picture(
    curves: Curves, labels: tuple[str, str], square: bool, caption: str, alt: str
) -> Picture:
    """Draw the curves of one setting, in the colours and dashes that the chart gives them."""
    (ax,) = panels(x=labels[0], y=labels[1])
    for name, colour, dashes in zip(curves, _COLOURS, _DASHES, strict=False):
        x, y = curves[name]
        ax.plot(x, y, label=name, color=colour, dashes=dashes)
    ax.set_aspect("equal" if square else "auto")
    ax.legend(frameon=False, fontsize="small")
    return Picture([ax], caption, alt)


@dataclass(frozen=True)
class _CurveTable:
    """The curves of every setting. Many share their x or y values, which are stored only once."""

    #: One for each setting and curve. The keys are short, because they go into the page: "at" is
    #: the setting's number, "curve" the name, and "i" and "j" the indices of x and y in ``arrays``.
    rows: list[dict[str, Any]]
    arrays: list[tuple[float, ...]]

    def x_arrays(self) -> list[tuple[float, ...]]:
        """Return the x values of each row."""
        return [self.arrays[row["i"]] for row in self.rows]

    def y_arrays(self) -> list[tuple[float, ...]]:
        """Return the y values of each row."""
        return [self.arrays[row["j"]] for row in self.rows]

    def digest(self) -> str:
        """Sum up all the curves in one line of text, so that a test notices if they change."""
        heights = [np.abs(y).mean() for y in self.y_arrays()]
        mean_height = rounded(float(np.mean(heights)), ".4g")
        return f"{len(self.rows)} curves, of mean absolute height {mean_height}"


def _compute_all_settings(
    curves: Callable[..., Curves], sliders: Mapping[str, Slider]
) -> _CurveTable:
    """Compute the curves of every setting. Settings are numbered with the last slider fastest."""
    indices: dict[tuple[float, ...], int] = {}

    def index_of(values: ArrayLike) -> int:
        """Return the index of these values among the distinct arrays, adding them if new."""
        array = tuple(finite("a curve", values).round(_CURVE_DECIMALS).tolist())
        if array not in indices:
            indices[array] = len(indices)
        return indices[array]

    rows = []
    values_by_slider = [slider.values for slider in sliders.values()]
    for number, values in enumerate(product(*values_by_slider)):
        setting = dict(zip(sliders, values, strict=True))
        for name, (x, y) in curves(**setting).items():
            rows.append({"at": number, "curve": name, "i": index_of(x), "j": index_of(y)})
    return _CurveTable(rows, arrays=list(indices))


def _setting_expression(sliders: Mapping[str, Slider]) -> str:
    """Write the formula, in Vega's language, for the number of the setting that the sliders show.

    Each slider is one digit of that number, in the order of `_compute_all_settings`. In the chart,
    the slider ``x`` has its value in the parameter ``p_x``.
    """
    expression = "0"
    for name, slider in sliders.items():
        digit = f"round((p_{name} - ({slider.low})) / {slider.step})"
        expression = f"({expression}) * {len(slider.values)} + {digit}"
    return expression


def _axis_scale(arrays: list[tuple[float, ...]], starting: list[ArrayLike]) -> dict[str, Any]:
    """Return the Vega-Lite scale of an axis that must show the ``arrays`` of all settings.

    A fixed axis shows best how a slider moves a curve. But if room for every setting would flatten
    the ``starting`` curves, the axis fits those, and grows on demand.
    """
    of_all = np.concatenate(arrays)
    at_start = np.concatenate([np.ravel(values) for values in starting])
    if np.ptp(at_start) < np.ptp(of_all) / _MOST_SPARE_ROOM:
        return {"domain": {"unionWith": [at_start.min(), at_start.max()]}, "zero": False}
    return {"domain": [of_all.min(), of_all.max()]}


def _encoding(
    altair: Any, table: _CurveTable, starting_curves: Curves, labels: tuple[str, str]
) -> list[Any]:
    """Return how the chart shows a point: by its x and y, and its curve's colour and dashes."""
    x_scale = _axis_scale(table.x_arrays(), [x for x, _ in starting_curves.values()])
    y_scale = _axis_scale(table.y_arrays(), [y for _, y in starting_curves.values()])
    names = list(dict.fromkeys(row["curve"] for row in table.rows))
    legend = {"orient": "top"}
    colours = {"domain": names, "range": _COLOURS}
    dashes = {"domain": names, "range": _DASHES}
    return [
        altair.X("x:Q", title=labels[0], scale=x_scale),
        altair.Y("y:Q", title=labels[1], scale=y_scale),
        altair.Color("curve:N", title=None, legend=legend, scale=colours),
        altair.StrokeDash("curve:N", title=None, legend=legend, scale=dashes),
    ]


def _chart(
    table: _CurveTable,
    sliders: Mapping[str, Slider],
    starting_curves: Curves,
    labels: tuple[str, str],
    height: int,
) -> Any:
    """Build the Altair chart with its sliders, or return None if Altair is not installed."""
    try:
        import altair as typed_altair
    except ModuleNotFoundError:
        return None
    altair: Any = typed_altair  # its type hints do not allow the plain dicts that it takes

    controls = []
    for name, slider in sliders.items():
        binding = altair.binding_range(
            min=slider.low, max=slider.high, step=slider.step, name=slider.label
        )
        controls.append(altair.param(name=f"p_{name}", value=slider.start, bind=binding))

    # Keep the rows of the sliders' setting, look up their arrays, and make a row of each point.
    array_by_index = {"data": {"name": "arrays"}, "key": "n", "fields": ["v"]}
    points = (
        altair.Chart(altair.NamedData("rows"), width="container", height=height)
        .transform_filter(f"datum.at == {_setting_expression(sliders)}")
        .transform_lookup("i", from_=array_by_index, as_=["x"])
        .transform_lookup("j", from_=array_by_index, as_=["y"])
        .transform_flatten(["x", "y"])
        .transform_window(order="row_number()")
    )
    # The points are joined in their own order and not by x, so that a curve can be an ellipse.
    chart = (
        points.mark_line(strokeWidth=2.5)
        .encode(*_encoding(altair, table, starting_curves, labels), order="order:Q")
        .add_params(*controls)
        .configure_axis(labelFontSize=12, titleFontSize=13, titleFontWeight="normal", tickCount=6)
        .configure_legend(labelFontSize=12, symbolType="stroke")
    )
    # Set last, so that Altair does not copy and validate all the data at every step above.
    arrays = [{"n": index, "v": values} for index, values in enumerate(table.arrays)]
    chart.datasets = {"rows": table.rows, "arrays": arrays}
    return chart
