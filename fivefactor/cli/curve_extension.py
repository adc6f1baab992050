"""The flags of ``match`` that adjust a yield curve, and extrapolate it as Solvency II does.

To *extend* a curve is to extrapolate it, so that its forward rates converge to an ultimate forward
rate (UFR). There are two methods: Smith–Wilson, and from 2027 extrapolation from a *first smoothing
point*, the maturity at which it starts. ``book/matching.md`` explains both.
"""

from dataclasses import dataclass
from datetime import date
from typing import Annotated

from typer import Option

import fivefactor as ff

from ..readers.market.yields import COUPONS
from ..support.checks import check_one_of
from ..support.notes import warn
from .arguments import parse_by_year, parse_number
from .messages import flag_named

_SMITH_WILSON = "smith-wilson"
_SMOOTHING_POINT = "first-smoothing-point"
_SMOOTHING_POINT_APPLIES_FROM = date(2027, 1, 30)
# The flags that only one method has.
_METHOD_OF_FLAG = {
    "convergence": _SMITH_WILSON,
    "alpha": _SMITH_WILSON,
    "weights": _SMOOTHING_POINT,
    "speed": _SMOOTHING_POINT,
}
# EIOPA's credit adjustment is from 10 to 35 bp, or none.
_LARGEST_ADJUSTMENT = 0.01


@dataclass(frozen=True)
class ExtensionFlags:
    """The flags that adjust and extrapolate the curve of ``--yields``, before any parsing."""

    credit_adjustment: Annotated[
        str | None, Option(help="Lower every par yield by this, such as 10bp.")
    ] = None
    ufr: Annotated[
        str | None,
        Option(
            help="Extend the yields to this ultimate forward rate, such as 3.3%. By default with "
            "Smith-Wilson, Solvency II's method until 29 January 2027; see --method."
        ),
    ] = None
    method: Annotated[
        str | None,
        Option(help="smith-wilson, or first-smoothing-point: Solvency II from 30 January 2027."),
    ] = None
    convergence: Annotated[
        float | None,
        Option(help="Smith-Wilson: the year of the UFR [default: last quote + 40, at least 60]."),
    ] = None
    alpha: Annotated[float | None, Option(help="Smith-Wilson: or its speed.")] = None
    weights: Annotated[
        list[str] | None,
        Option(help="First smoothing point: such as 20=0.6,30=0.4, from it on [default: 20=1]."),
    ] = None
    speed: Annotated[str | None, Option(help="First smoothing point [default: 11%].")] = None


def check_extension(flags: ExtensionFlags, has_yields: bool) -> None:
    """Refuse any of the adjustment and extrapolation ``flags`` that would have no effect.

    These flags apply only to the curve of ``--yields``, and not to a curve from ``--eiopa``.
    ``has_yields`` says whether ``--yields`` was given.
    """
    method = flags.method if flags.method else _SMITH_WILSON
    check_one_of("--method", method, (_SMITH_WILSON, _SMOOTHING_POINT))

    # `_METHOD_OF_FLAG` has each flag that only one method takes, such as Smith-Wilson's --alpha.
    all_flag_names = ("ufr", "method", *_METHOD_OF_FLAG, "credit_adjustment")
    for name in all_flag_names:
        if getattr(flags, name) is None:
            continue
        flag = flag_named(name)
        if not has_yields:
            raise ValueError(f"{flag} is for the curve of --yields; EIOPA's is extended already")
        if not flags.ufr and name != "credit_adjustment":
            raise ValueError(f"{flag} needs an ultimate forward rate, such as --ufr 3.3%")
        if name in _METHOD_OF_FLAG and _METHOD_OF_FLAG[name] != method:
            raise ValueError(
                f"{flag} belongs to --method {_METHOD_OF_FLAG[name]}: give that, or drop it"
            )

    if flags.alpha is not None and flags.convergence is not None:
        raise ValueError("--convergence only serves to find --alpha: give one of them")


def extend_curve(curve: ff.Curve, flags: ExtensionFlags) -> tuple[ff.Curve, list[str]]:
    """Apply any credit adjustment to ``curve``, and extrapolate it as the ``flags`` ask.

    ``curve`` comes from `read_curve`, which records its quotes and date in ``attrs``. Return the
    new curve, and sentences for the report that say what was done.
    """
    quote_date = curve.attrs.get("date")
    notes = []
    if flags.credit_adjustment:
        adjustment = parse_number("--credit-adjustment", flags.credit_adjustment)
        curve = _lowered(curve, adjustment)
        notes.append(f"Each quote was lowered by a credit adjustment of {1e4 * adjustment:g} bp.")

    if not flags.ufr:
        notes.append(f"The forward rate is flat after {curve.maturities[-1]:g} years.")
        return curve, notes

    ufr = parse_number("--ufr", flags.ufr)
    if flags.method == _SMOOTHING_POINT:
        curve, method_notes = _from_smoothing_point(curve, ufr, flags)
        return curve, notes + method_notes

    # Smith-Wilson is the default, but Solvency II no longer uses it from 30 January 2027.
    is_under_new_rule = quote_date is not None and quote_date >= _SMOOTHING_POINT_APPLIES_FROM
    if is_under_new_rule and not flags.method:
        warn(
            f"Solvency II left Smith-Wilson on {_SMOOTHING_POINT_APPLIES_FROM}: "
            f"give --method {_SMOOTHING_POINT} or {_SMITH_WILSON}"
        )
    curve = ff.Curve.smith_wilson(curve, ufr, flags.alpha, flags.convergence)
    notes.append(f"Smith-Wilson: UFR {ufr:.2%}, alpha {curve.alpha:.6g}.")
    return curve, notes


def _lowered(curve: ff.Curve, adjustment: float) -> ff.Curve:
    """Rebuild ``curve`` from its par quotes, each lowered by the credit risk ``adjustment``.

    ``adjustment`` is a decimal: 0.001 for 10 bp.
    """
    if not 0 <= adjustment <= _LARGEST_ADJUSTMENT:
        raise ValueError(f"--credit-adjustment takes 0 to 100bp, such as 10bp, not {adjustment:g}")
    kind = curve.attrs["kind"]
    if kind not in COUPONS:  # it maps each kind of par quote to its coupons per year
        raise ValueError(f"--credit-adjustment is for par quotes, not {kind} rates")
    quotes = {years: quote - adjustment for years, quote in curve.attrs["quotes"].items()}
    return ff.Curve.from_par(quotes, coupons=COUPONS[kind], day_count=curve.attrs["day_count"])


def _from_smoothing_point(
    curve: ff.Curve, ufr: float, flags: ExtensionFlags
) -> tuple[ff.Curve, list[str]]:
    """Extrapolate ``curve`` to the ``ufr`` by Solvency II's first-smoothing-point method of 2027.

    Forward rates start from a *last liquid forward rate*, a weighted mean of market forward rates.
    ``flags.weights`` gives its weights by maturity, and the shortest of those maturities is the
    first smoothing point. ``flags.speed`` is the speed of convergence to the UFR.

    Return the new curve, and sentences for the report that record these settings.
    """
    weights = None
    if flags.weights:
        weights = parse_by_year("--weights", flags.weights, example="20=0.33")
    speed = parse_number("--speed", flags.speed if flags.speed else "11%")
    # Without --weights, pass None: then the library warns of unused quotes beyond 20 years.
    # The equivalent weights {20: 1} would silence that warning.
    extended = ff.Curve.first_smoothing_point(curve, ufr, weights, speed)

    weights_text = "20=1"  # the library's default: all the weight on 20 years
    if weights is not None:
        weights_text = ", ".join(f"{years:g}={weight:g}" for years, weight in weights.items())
    smoothing_point = extended.attrs["first_smoothing_point"]
    last_forward = extended.attrs["last_liquid_forward_rate"]
    notes = [
        f"First smoothing point: {smoothing_point:g} years, "
        f"UFR {ufr:.2%}, speed {speed:g}, weights {weights_text}.",
        f"The last liquid forward rate is {last_forward:.4%}. Later quotes are not repriced.",
    ]
    return extended, notes
