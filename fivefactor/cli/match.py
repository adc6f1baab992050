"""``fivefactor match``: make a model reprice today's market curves (``book/matching.md``).

The command reads the quotes, extrapolates the yield curve, matches the model to the curves, and
fits any swaption volatilities. A model file may also hold *draws*: many alternative models
(*worlds*), which its *typical* model represents. Each draw is then matched too.

A *doubt* is a plausibility warning. A *review* checks whether a model is plausible, and its *flags*
are the problems found. What the command did, and every doubt, goes into the *notes*: the comments
at the top of the model file that it writes.
"""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, NamedTuple

import numpy as np
from typer import Option

import fivefactor as ff

from ..calibration.swaption_fit import HOLD_A
from ..curves import unchecked_break_even, unchecked_zero_yield
from ..files.model_file import StoredModel
from ..files.model_history import STALE_VIEWS, ModelHistory
from ..matching.par import DAY_COUNTS
from ..support.checks import check_one_of
from ..support.disk import check_target
from ..support.notes import Note, warn
from ..unchecked import unchecked_replace
from .arguments import ModelFile, ModelToWrite, Overwrite, parse_number
from .curve_extension import ExtensionFlags, check_extension, extend_curve
from .data_flags import (
    DEFAULT_COUNTRY,
    DEFAULT_DAY_COUNT,
    BreakEvenCurveFlags,
    SwaptionFlags,
    YieldCurveFlags,
)
from .market_files import describe_source
from .market_quotes import describe_curve, read_swaption_grid, read_todays_curves
from .messages import DoubtLog
from .model_files import read_with_history, write_changed_model

# Warnings from extrapolating and fitting name Python options. These flags replace those names.
_ADVICE_AS_FLAGS = {"weights": "--weights", HOLD_A: "give --hold a=0.03"}
_MATURITIES_SHOWN = (1, 5, 10, 20, 30, 60)
_MOST_DAYS_BETWEEN_CURVES = 7
# A calibrated equity premium counts as outdated if its data end further from the curves' date.
_MOST_DAYS_FROM_CALIBRATION = 366


def match(
    *,
    out: ModelToWrite,
    model: ModelFile = None,
    nominal: YieldCurveFlags,
    extrapolation: ExtensionFlags,
    inflation: BreakEvenCurveFlags,
    swaption_flags: SwaptionFlags,
    date: Annotated[str | None, Option(help="Of dated files [default: their last].")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a model file that reprices today's curves, and fits swaptions. Of draws, each."""
    # If the model file has draws, each of them is matched.
    # If a file of curves has several dates, --date selects one. The default is its last.
    _check_flags(nominal, extrapolation, inflation, swaption_flags, date)
    check_target(out, overwrite)

    # Read the model and the quotes.
    stored = read_with_history(model)
    log = DoubtLog()  # keeps the plausibility warnings, or doubts, for the new file's comments
    curves = read_todays_curves(nominal, inflation, date, log)
    swaption_grid = read_swaption_grid(swaption_flags, log)
    # For the report: a description of each file of quotes, under "yields", "bei" or "swaptions".
    sources = {role: describe_curve(role, curve) for role, curve in curves.items()}
    quote_dates = [curve.attrs["date"] for curve in curves.values() if "date" in curve.attrs]

    # Match the model, and any draws, to the curves. Then fit the swaptions.
    models = stored.as_ensemble()
    fit = None
    with log.recording(_ADVICE_AS_FLAGS):  # warnings are reworded to name flags
        _warn_if_far_apart(quote_dates)
        if nominal.yields:
            curves["yields"], extension_notes = extend_curve(curves["yields"], extrapolation)
            sources["yields"] = "\n  ".join([sources["yields"], *extension_notes])
        if curves:
            match_one = partial(ff.match_curves, yields=curves.get("yields"), bei=curves.get("bei"))
            models = models.map(match_one)
        if swaption_grid is not None:
            extra_facts = [nominal.day_count] if nominal.day_count else []
            sources["swaptions"] = describe_source("swaptions", swaption_grid, extra_facts)
            fit = _fit_swaptions(models, swaption_grid, swaption_flags, nominal.day_count)
            models = _with_fitted_values(models, fit)

    # Report the result, and write the new model file.
    fit_text = _fit_text(fit, models)
    review = ff.review(models.model, models.state)
    problems_in_review = review.flags
    other_doubts = [doubt for doubt in log.doubts if doubt not in problems_in_review]
    closing_lines = _closing_lines(review, doubt_count=len(other_doubts))
    model_has_changed = (models.model, models.state) != (stored.model, stored.state)
    if model_has_changed:
        closing_lines += _outdated_views_and_calibration(stored.history, quote_dates)

    report = _Report(
        sources="\n".join(sources.values()),
        changes=_changes_text(stored, curves),
        fit=fit_text,
        closing_lines=closing_lines,
        warning_lines=_warning_lines(other_doubts, fit),
    )
    print(report.for_screen())
    notes = report.for_model_file()
    write_changed_model(stored, models, out, command="match", notes=notes, overwrite=overwrite)


# Checking the flags


def _check_flags(
    nominal: YieldCurveFlags,
    extrapolation: ExtensionFlags,
    inflation: BreakEvenCurveFlags,
    swaption_flags: SwaptionFlags,
    date: str | None,
) -> None:
    """Refuse flags that give nothing to match, give two yield curves, or have no effect."""
    files = {
        "--eiopa": nominal.eiopa,
        "--yields": nominal.yields,
        "--bei": inflation.bei,
        "--swaptions": swaption_flags.swaptions,
    }
    if (nominal.eiopa and nominal.yields) or not any(files.values()):
        raise ValueError("give the curves with either --eiopa or --yields, and any --bei")
    check_extension(extrapolation, has_yields=bool(nominal.yields))

    def check_has_file(flag: str, is_given: object, *file_flags: str) -> None:
        """Refuse ``flag`` if ``is_given`` is truthy but none of the ``file_flags`` was given."""
        if is_given and not any(files[file_flag] for file_flag in file_flags):
            raise ValueError(f"{flag} is for {' or '.join(file_flags)}: give it")

    check_has_file("--country", nominal.country != DEFAULT_COUNTRY, "--eiopa")
    check_has_file("--volatility-adjustment", nominal.volatility_adjustment, "--eiopa")
    check_has_file("--kind", nominal.kind, "--yields")
    check_has_file("--unit", nominal.unit, "--yields")
    check_has_file("--yields-option", nominal.yields_option, "--yields")
    check_has_file("--bei-kind", inflation.bei_kind, "--bei")
    check_has_file("--bei-unit", inflation.bei_unit, "--bei")
    check_has_file("--bei-option", inflation.bei_option, "--bei")
    check_has_file("--swaptions-unit", swaption_flags.swaptions_unit, "--swaptions")
    check_has_file("--swaptions-option", swaption_flags.swaptions_option, "--swaptions")
    check_has_file("--hold", swaption_flags.hold, "--swaptions")
    check_has_file("--swaptions-per-year", swaption_flags.swaptions_per_year != 1, "--swaptions")
    check_has_file("--date", date, "--yields", "--bei")
    check_has_file("--day-count", nominal.day_count, "--yields", "--swaptions")
    if nominal.day_count:
        check_one_of("--day-count", nominal.day_count, DAY_COUNTS)


def _warn_if_far_apart(quote_dates: Sequence[datetime.date]) -> None:
    """Warn if the yield curve and the break-even curve were quoted more than a week apart."""
    if not quote_dates:
        return
    earliest = min(quote_dates)
    latest = max(quote_dates)
    if (latest - earliest).days > _MOST_DAYS_BETWEEN_CURVES:
        warn(f"the two curves are of {earliest} and {latest}: choose one day with --date")


# Swaptions


def _fit_swaptions(
    worlds: ff.Ensemble, grid: Any, flags: SwaptionFlags, day_count: str | None
) -> ff.SwaptionFit:
    """Fit the short rate's risk-neutral mean reversion a and volatility σ_r to swaptions.

    Parameters
    ----------
    worlds : Ensemble
        The model and any parameter draws. Only ``worlds.model`` is fitted. It must already be
        matched to a yield curve.
    grid : DataFrame
        The quoted normal volatilities, by expiry and tenor, with NaN where there is no quote.
    flags : SwaptionFlags
        They give the swaps' payments per year, and any parameter to hold fixed.
    day_count : str or None
        The day count of the quoted swap rates, such as "ACT/360", or None for the default.
    """
    if getattr(worlds.model, "yields", None) is None:  # an unmatched model has no such attribute
        raise ValueError("--swaptions needs today's yield curve: give --yields or --eiopa too")
    held = _parse_held(flags.hold)
    quote_count = grid.count().sum()  # the cells that are not NaN
    if held is None and quote_count == 1:
        raise ValueError("one swaption cannot give both a and sigma_r: give --hold a=0.03")

    # An ACT/360 rate is multiplied by 365/360 to give a year's interest, and so is its volatility.
    scale = DAY_COUNTS[day_count if day_count else DEFAULT_DAY_COUNT]
    fit = ff.fit_swaptions(
        worlds.model, worlds.state, grid * scale, per_year=flags.swaptions_per_year, hold=held
    )
    # Reword the fit's notes to name command-line flags, not keyword arguments.
    notes = [note.worded(_ADVICE_AS_FLAGS) for note in fit.notes]
    return replace(fit, notes=tuple(notes))


def _parse_held(text: str | None) -> dict[str, float] | None:
    """Parse ``--hold``, such as "a=0.03", into the parameter to keep fixed in the swaption fit."""
    if not text:
        return None
    name, _, value = text.partition("=")
    if name not in ("a", "sigma_r"):
        raise ValueError(f"--hold takes a or sigma_r, such as a=0.03, not {text!r}")
    return {name: parse_number("--hold", value)}


def _with_fitted_values(worlds: ff.Ensemble, fit: ff.SwaptionFit) -> ff.Ensemble:
    """Return ``worlds`` with the mean reversion a and volatility σ_r of the ``fit`` in every model.

    Once the yield curve is matched, swaption prices depend on these two parameters alone. So one
    fit serves every draw.
    """

    def refitted(model: ff.Model, state: ff.State) -> tuple[ff.Model, ff.State]:
        """Return the model with the fitted a and σ_r, and its state unchanged."""
        return unchecked_replace(model, a=fit.model.a, sigma_r=fit.model.sigma_r), state

    return worlds.map(refitted)


# The report and the notes


class _Report(NamedTuple):
    """The parts of the command's report. Any may be empty."""

    sources: str
    changes: str
    fit: str
    closing_lines: list[str]
    warning_lines: list[str]

    def for_screen(self) -> str:
        """Return all but the warnings, which the user has already been shown."""
        closing = "\n".join(self.closing_lines)
        return _joined([self.sources, self.changes, self.fit, closing], "\n\n")

    def for_model_file(self) -> str:
        """Return all but the table of changes."""
        return _joined([self.sources, self.fit, *self.closing_lines, *self.warning_lines], "\n")


def _changes_text(before: StoredModel, curves: Mapping[str, ff.Curve]) -> str:
    """Return a table of the model's rates before and after matching, or "" if there are no curves.

    ``before`` is the model file as it was read. ``curves`` holds the market curves "yields" and
    "bei" (break-even inflation). Each gets a row of the old model's rates, and a row of the market
    curve's rates, which the matched model reproduces.
    """
    if not curves:
        return ""
    rows = []
    for role, curve in curves.items():
        # The "unchecked" functions do not warn if the old state is implausible.
        if role == "bei":
            old_rates = unchecked_break_even(before.model, before.state.pi, _MATURITIES_SHOWN)
        else:
            old_rates = unchecked_zero_yield(before.model, before.state.r, _MATURITIES_SHOWN)
        new_rates = curve.zero_yield(_MATURITIES_SHOWN)
        rows.append((f"{role} before", *np.ravel(old_rates)))
        rows.append(("matched", *np.ravel(new_rates)))
    headings = [str(maturity) for maturity in _MATURITIES_SHOWN]
    return str(ff.Table(["years", *headings], rows, formats=".2%"))


def _fit_text(fit: ff.SwaptionFit | None, worlds: ff.Ensemble) -> str:
    """Return the report on the swaption ``fit``, or "" if there was no fit.

    If ``worlds`` has several draws, the report adds that all of them got the fitted values.
    """
    if fit is None:
        return ""
    text = str(fit.summary())
    if len(worlds) > 1:
        text += "\nEvery draw now has this a and sigma_r."
    return text


def _closing_lines(review: ff.Review, doubt_count: int) -> list[str]:
    """Return the report's closing lines: the ``review``'s conclusion, and a count of warnings.

    ``doubt_count`` counts the warnings that the review does not list. Without it, a clean review
    would suggest that nothing was wrong.
    """
    conclusion = review.summary().caption
    lines = [conclusion]
    if doubt_count:
        lines.append(f"But there were warnings: {doubt_count}, kept in the file's notes.")
    return lines


def _outdated_views_and_calibration(
    history: ModelHistory, quote_dates: Sequence[datetime.date]
) -> list[str]:
    """Return a warning line for each earlier step in the model's ``history`` that may be outdated.

    - Views, the user's own forecasts, may no longer hold after matching.
    - A calibration estimates the equity premium on the last date of its data. That date may be far
      from ``quote_dates``, the dates of the new curves.
    """
    lines = []
    if history.views_stand:  # there are views, and no earlier match has warned about them
        lines.append(STALE_VIEWS)

    calibrated_until = history.calibrated_until
    # A view on the return of stocks replaces the calibrated equity premium, however old that was.
    has_stock_view = "stock_return" in history.view_subjects
    if calibrated_until is None or has_stock_view or not quote_dates:
        return lines
    curve_date = max(quote_dates)
    if abs(curve_date - calibrated_until).days > _MOST_DAYS_FROM_CALIBRATION:
        lines.append(
            f"The equity premium x is that of {calibrated_until:%Y-%m}, but the curves are of "
            f"{curve_date}: calibrate to that date, or state your own with fivefactor views."
        )
    return lines


def _warning_lines(doubts: Sequence[Note], fit: ff.SwaptionFit | None) -> list[str]:
    """Return a "Warning: ..." line for each doubt that is not in the swaption fit's own notes."""
    reported = () if fit is None else fit.notes
    return [f"Warning: {doubt}" for doubt in doubts if doubt not in reported]


def _joined(texts: Sequence[str], separator: str) -> str:
    """Join the ``texts``, skipping any that is empty."""
    return separator.join(text for text in texts if text)
