"""Figures with sliders. Python computes every curve in advance; the browser only picks one.

A *setting* is one value for each slider. `explorer` computes the curves of every setting, and
stores them in an Altair (Vega-Lite) chart. The chart shows the curves of the current setting. Where
no chart can run, a static *still* picture shows the curves of the sliders' starting values.

`Curves` is a dict from each curve's name to its (x values, y values).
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
# A slider's values have this many decimals, so that three steps of 0.1 are exactly 0.3.
_SLIDER_DECIMALS = 9
# An axis covers every setting, unless that range is over this many times the starting range.
_LARGEST_RANGE_RATIO = 3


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
        step_count = round((self.high - self.low) / self.step)
        values = []
        for index in range(step_count + 1):
            # Rounding makes three steps of 0.1 exactly 0.3.
            values.append(round(self.low + index * self.step, _SLIDER_DECIMALS))
        return values


def _start_in_words(slider: Slider) -> str:
    """Return a slider's starting value as text: the label "x (%)" and the start 3 give "x = 3%"."""
    name, _, rest = slider.label.partition(" (")
    unit = rest[:-1]  # without the closing bracket
    words = f"{name} = {slider.start:g} {unit}"
    return words.replace(" %", "%").strip()


@dataclass(frozen=True, repr=False)
class Explorer:
    """A figure with sliders.

    The book's website shows the interactive ``chart``, and other viewers show the ``still``
    picture. ``setting`` has the sliders' starting values in words. ``digest`` is a one-line summary
    of the curves of all settings, for the tests to compare.
    """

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
        """Return HTML with the interactive chart, if there is one, and the static picture.

        The website's script draws the chart from the JSON in the attribute ``data-spec``.
        """
        # The picture has no sliders, so end its caption with the values that it was drawn for.
        shown_for = f' <span class="ff-setting">Shown for {html.escape(self.setting)}.</span>'
        picture = self.still._repr_html_().replace("</figcaption>", f"{shown_for}</figcaption>")
        if self.chart is None:
            return picture
        spec = json.dumps(self.chart.to_dict(validate=False), separators=(",", ":"))
        classes = "ff-live square" if self.square else "ff-live"
        chart = f'<div class="{classes}" data-spec="{html.escape(spec)}"></div>'
        return f'<div class="ff-explorer">{chart}{picture}</div>'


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
        Takes each slider's value as a keyword, and returns a dict from names to (x, y).
    axes : tuple of str
        The labels of the x axis and the y axis.
    caption, alt : str
        The caption, and the description for screen readers.
    square : bool
        Whether both axes have the same scale.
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
    """Return a static picture of one setting's curves, styled like the interactive chart.

    Parameters
    ----------
    labels : tuple of str
        The labels of the x axis and the y axis.
    square : bool
        Whether both axes have the same scale.
    """
    (ax,) = panels(x=labels[0], y=labels[1])
    for name, colour, dashes in zip(curves, _COLOURS, _DASHES, strict=False):
        x, y = curves[name]
        ax.plot(x, y, label=name, color=colour, dashes=dashes)
    ax.set_aspect("equal" if square else "auto")
    ax.legend(frameon=False, fontsize="small")
    return Picture([ax], caption, alt)


@dataclass(frozen=True)
class _CurveTable:
    """The curves of every setting.

    Many curves share their x or y values, so ``arrays`` stores each distinct array only once.
    ``rows`` has a dict for each setting and curve. Its keys are short, because they go into the web
    page: "at" is the setting's number, "curve" is the curve's name, and "i" and "j" are the indices
    in ``arrays`` of its x values and its y values.
    """

    rows: list[dict[str, Any]]
    arrays: list[tuple[float, ...]]

    def x_arrays(self) -> list[tuple[float, ...]]:
        """Return the x values of each row."""
        return [self.arrays[row["i"]] for row in self.rows]

    def y_arrays(self) -> list[tuple[float, ...]]:
        """Return the y values of each row."""
        return [self.arrays[row["j"]] for row in self.rows]

    def digest(self) -> str:
        """Return a one-line summary of all the curves, so that a test notices if they change."""
        heights = [np.abs(y).mean() for y in self.y_arrays()]
        mean_height = rounded(float(np.mean(heights)), ".4g")
        return f"{len(self.rows)} curves, of mean absolute height {mean_height}"


def _compute_all_settings(
    curves: Callable[..., Curves], sliders: Mapping[str, Slider]
) -> _CurveTable:
    """Call ``curves`` for every combination of the sliders' values, and return the results.

    Many curves share their x or y values. To keep the web page small, each distinct array of values
    is rounded and stored only once, in the result's ``arrays``. The result's ``rows`` have a dict
    for each curve of each *setting* (combination of values), such as::

        {"at": 7, "curve": "mean", "i": 0, "j": 12}

    So in setting number 7, the curve "mean" has x = ``arrays[0]`` and y = ``arrays[12]``. Settings
    are numbered from 0, with the last slider varying fastest.
    """
    index_by_array: dict[tuple[float, ...], int] = {}

    def index_of(values: ArrayLike) -> int:
        """Return the index of these values among the distinct arrays, adding them if new."""
        array = tuple(finite("a curve", values).round(_CURVE_DECIMALS).tolist())
        if array not in index_by_array:
            index_by_array[array] = len(index_by_array)
        return index_by_array[array]

    rows = []
    values_by_slider = [slider.values for slider in sliders.values()]
    for setting_number, combination in enumerate(product(*values_by_slider)):
        setting = dict(zip(sliders, combination, strict=True))
        for name, (x, y) in curves(**setting).items():
            rows.append({"at": setting_number, "curve": name, "i": index_of(x), "j": index_of(y)})
    return _CurveTable(rows, arrays=list(index_by_array))


def _variable_of_slider(name: str) -> str:
    """Return the name of the Vega variable that holds a slider's current value in the browser."""
    return f"p_{name}"


def _setting_expression(sliders: Mapping[str, Slider]) -> str:
    """Return a Vega expression that computes the number of the current setting in the browser.

    Settings are numbered with the last slider varying fastest. If two sliders are at their steps
    i and j, counted from 0, and the second has n values, the number is ``i * n + j``.
    """
    expression = "0"
    for name, slider in sliders.items():
        step_index = f"round(({_variable_of_slider(name)} - ({slider.low})) / {slider.step})"
        expression = f"({expression}) * {len(slider.values)} + {step_index}"
    return expression


def _axis_scale(arrays: list[tuple[float, ...]], starting: list[ArrayLike]) -> dict[str, Any]:
    """Return the Vega-Lite scale of one axis.

    A fixed range that covers every setting shows best how a slider moves a curve. But if that range
    is much wider than the starting curves, they would look flat. The axis then covers the starting
    curves, and expands to include the curves on display (Vega-Lite's "unionWith").

    Parameters
    ----------
    arrays : list of tuple
        The values on this axis of each curve of every setting.
    starting : list of array_like
        The values on this axis of each curve of the starting setting.
    """
    all_values = np.concatenate(arrays)
    start_values = np.concatenate([np.ravel(values) for values in starting])
    if np.ptp(start_values) < np.ptp(all_values) / _LARGEST_RANGE_RATIO:
        return {"domain": {"unionWith": [start_values.min(), start_values.max()]}, "zero": False}
    return {"domain": [all_values.min(), all_values.max()]}


def _encoding(
    altair: Any, table: _CurveTable, starting_curves: Curves, labels: tuple[str, str]
) -> list[Any]:
    """Return the chart's Altair encodings: x, y, and a colour and a dash pattern for each curve.

    Parameters
    ----------
    altair : module
        The Altair package, which is optional and so is imported by the caller.
    table : _CurveTable
        The curves for every setting of the sliders.
    starting_curves : dict
        The curves for the sliders' starting values.
    labels : tuple of str
        The labels of the x axis and the y axis.
    """
    starting_x = []
    starting_y = []
    for x, y in starting_curves.values():
        starting_x.append(x)
        starting_y.append(y)
    x_scale = _axis_scale(table.x_arrays(), starting_x)
    y_scale = _axis_scale(table.y_arrays(), starting_y)
    names_with_repeats = [row["curve"] for row in table.rows]
    names = list(dict.fromkeys(names_with_repeats))  # distinct, in order of appearance
    legend = {"orient": "top"}
    colours = {"domain": names, "range": _COLOURS}
    dashes = {"domain": names, "range": _DASHES}
    # In Altair, ":Q" marks a field as a quantity, and ":N" as a name.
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
    """Build the Altair chart with its sliders, or return None if Altair is not installed.

    Parameters
    ----------
    table : _CurveTable
        The curves of every setting.
    starting_curves : dict
        The curves of the sliders' starting values. They help to choose the ranges of the axes.
    labels : tuple of str
        The labels of the x axis and the y axis.
    height : int
        The chart's height in pixels.
    """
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
        controls.append(
            altair.param(name=_variable_of_slider(name), value=slider.start, bind=binding)
        )

    # The chart has two datasets, whose field names are short because they go into the web page:
    #   "rows":   {"at": setting's number, "curve": name, "i": index of x, "j": index of y}
    #   "arrays": {"n": index, "v": values}
    array_by_index = {"data": {"name": "arrays"}, "key": "n", "fields": ["v"]}
    points = (
        altair.Chart(altair.NamedData("rows"), width="container", height=height)
        # Keep the curves of the current setting.
        .transform_filter(f"datum.at == {_setting_expression(sliders)}")
        # Fetch each curve's arrays of x and y values.
        .transform_lookup("i", from_=array_by_index, as_=["x"])
        .transform_lookup("j", from_=array_by_index, as_=["y"])
        # Expand each curve to one row for each point, and number the points in the field "order".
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
    # Attach the data last, so that Altair does not copy and validate it at every step above.
    arrays = []
    for index, values in enumerate(table.arrays):
        arrays.append({"n": index, "v": values})
    chart.datasets = {"rows": table.rows, "arrays": arrays}
    return chart
