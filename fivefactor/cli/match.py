"""``fivefactor match``: a model that reprices today's curves (``book/matching.md``).

It reads the quotes, extends the yield curve, matches every model in the file, and fits any
swaptions. What it did, and every doubt on the way, goes into the notes of the file that it writes.
"""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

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

# What to say in place of the options that the doubts of extending and fitting advise.
_ADVICE_AS_FLAGS = {"weights": "--weights", HOLD_A: "give --hold a=0.03"}
_MATURITIES_SHOWN = (1, 5, 10, 20, 30, 60)
_MOST_DAYS_BETWEEN_CURVES = 7
# An estimate of the equity premium goes with curves that are at most so many days from its data.
_MOST_DAYS_FROM_CALIBRATION = 366


def match(
    *,
    out: ModelToWrite,
    model: ModelFile = None,
    nominal: YieldCurveFlags,
    extension: ExtensionFlags,
    inflation: BreakEvenCurveFlags,
    volatility: SwaptionFlags,
    date: Annotated[str | None, Option(help="Of dated files [default: their last].")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a model file that reprices today's curves, and fits swaptions. Of draws, each."""
    _check_flags(nominal, extension, inflation, volatility, date)
    check_target(out, overwrite)

    stored = read_with_history(model)
    log = DoubtLog()
    curves = read_todays_curves(nominal, inflation, date, log)
    grid = read_swaption_grid(volatility, log)
    sources = {role: describe_curve(role, curve) for role, curve in curves.items()}
    quote_dates = [curve.attrs["date"] for curve in curves.values() if "date" in curve.attrs]

    matched = stored.as_ensemble()
    fit = None
    with log.recording(_ADVICE_AS_FLAGS):
        _warn_if_far_apart(quote_dates)
        if nominal.yields:
            curves["yields"], extension_notes = extend_curve(curves["yields"], extension)
            sources["yields"] = "\n  ".join([sources["yields"], *extension_notes])
        if curves:
            match_one = partial(ff.match_curves, yields=curves.get("yields"), bei=curves.get("bei"))
            matched = matched.map(match_one)
        if grid is not None:
            day_counts = [nominal.day_count] if nominal.day_count else []
            sources["swaptions"] = describe_source("swaptions", grid, day_counts)
            fit = _fit_swaptions(matched, grid, volatility, nominal.day_count)
            matched = _with_fitted_values(matched, fit)

    source_text = "\n".join(sources.values())
    fit_text = _fit_text(fit, matched)
    review = ff.review(matched.model, matched.state)
    # What the review flags is in its verdict, and need not be kept twice.
    doubts = [doubt for doubt in log.doubts if doubt not in review.flags]
    verdict = _verdict(review, doubts)
    if (matched.model, matched.state) != (stored.model, stored.state):
        verdict += _outdated_steps(stored.history, quote_dates)

    paragraphs = [source_text, _changes_text(stored, curves), fit_text, "\n".join(verdict)]
    print(_joined(paragraphs, "\n\n"))
    notes = _joined([source_text, fit_text, *verdict, *_warning_lines(doubts, fit)], "\n")
    write_changed_model(stored, matched, out, command="match", notes=notes, overwrite=overwrite)


# Checking the flags


def _check_flags(
    nominal: YieldCurveFlags,
    extension: ExtensionFlags,
    inflation: BreakEvenCurveFlags,
    volatility: SwaptionFlags,
    date: str | None,
) -> None:
    """Refuse flags that name nothing to match, or two yield curves, or that would be ignored."""
    files = {
        "--eiopa": nominal.eiopa,
        "--yields": nominal.yields,
        "--bei": inflation.bei,
        "--swaptions": volatility.swaptions,
    }
    if (nominal.eiopa and nominal.yields) or not any(files.values()):
        raise ValueError("give the curves with either --eiopa or --yields, and any --bei")
    check_extension(extension, has_yields=bool(nominal.yields))

    def check_has_file(flag: str, is_given: object, *file_flags: str) -> None:
        """Refuse a ``flag`` that is given without any of the files that it is about."""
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
    check_has_file("--swaptions-unit", volatility.swaptions_unit, "--swaptions")
    check_has_file("--swaptions-option", volatility.swaptions_option, "--swaptions")
    check_has_file("--hold", volatility.hold, "--swaptions")
    check_has_file("--swaptions-per-year", volatility.swaptions_per_year != 1, "--swaptions")
    check_has_file("--date", date, "--yields", "--bei")
    check_has_file("--day-count", nominal.day_count, "--yields", "--swaptions")
    if nominal.day_count:
        check_one_of("--day-count", nominal.day_count, DAY_COUNTS)


def _warn_if_far_apart(quote_dates: Sequence[datetime.date]) -> None:
    """Warn if the yields and the break-evens were quoted more than a week apart."""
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
    """Fit the typical model's a and σ_r to a ``grid`` of volatilities. Its notes advise flags."""
    if getattr(worlds.model, "yields", None) is None:
        raise ValueError("--swaptions needs today's yield curve: give --yields or --eiopa too")
    held = _parse_held(flags.hold)
    quote_count = grid.count().sum()
    if held is None and quote_count == 1:
        raise ValueError("one swaption cannot give both a and sigma_r: give --hold a=0.03")

    # The volatility of a quoted rate is scaled as that rate is.
    scale = DAY_COUNTS[day_count if day_count else DEFAULT_DAY_COUNT]
    fit = ff.fit_swaptions(
        worlds.model, worlds.state, grid * scale, per_year=flags.swaptions_per_year, hold=held
    )
    notes = [note.worded(_ADVICE_AS_FLAGS) for note in fit.notes]
    return replace(fit, notes=tuple(notes))


def _parse_held(text: str | None) -> dict[str, float] | None:
    """The parameter to hold in the fit to swaptions, from a ``text`` such as "a=0.03"."""
    if not text:
        return None
    name, _, value = text.partition("=")
    if name not in ("a", "sigma_r"):
        raise ValueError(f"--hold takes a or sigma_r, such as a=0.03, not {text!r}")
    return {name: parse_number("--hold", value)}


def _with_fitted_values(worlds: ff.Ensemble, fit: ff.SwaptionFit) -> ff.Ensemble:
    """Give every model the a and σ_r of the ``fit``.

    On a matched curve swaptions depend on those two alone, so one fit serves every draw.
    """

    def refitted(model: ff.Model, state: ff.State) -> tuple[ff.Model, ff.State]:
        """One model with the fitted values, and its state as it was."""
        return unchecked_replace(model, a=fit.model.a, sigma_r=fit.model.sigma_r), state

    return worlds.map(refitted)


# The report and the notes


def _changes_text(before: StoredModel, curves: Mapping[str, ff.Curve]) -> str:
    """A table of the model's earlier rates above those of each new curve. Empty without curves."""
    if not curves:
        return ""
    rows = []
    for role, curve in curves.items():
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
    """The report on the fit to swaptions, which all ``worlds`` have taken. Empty without a fit."""
    if fit is None:
        return ""
    text = str(fit.summary())
    if len(worlds) > 1:
        text += "\nEvery draw now has this a and sigma_r."
    return text


def _verdict(review: ff.Review, doubts: Sequence[Note]) -> list[str]:
    """The lines of the review's verdict, which must not read as all clear if there are doubts."""
    lines = [review.summary().caption]
    if doubts:
        lines.append(f"But there were warnings: {len(doubts)}, kept in the file's notes.")
    return lines


def _outdated_steps(history: ModelHistory, quote_dates: Sequence[datetime.date]) -> list[str]:
    """A line for each earlier step of the model's ``history`` that the new curves put in doubt."""
    lines = []
    if history.views_stand:
        lines.append(STALE_VIEWS)

    # A view on the return of stocks has replaced the calibration's equity premium.
    calibrated_until = history.calibrated_until
    if calibrated_until is None or "stock_return" in history.view_subjects or not quote_dates:
        return lines
    curve_date = max(quote_dates)
    if abs(curve_date - calibrated_until).days > _MOST_DAYS_FROM_CALIBRATION:
        lines.append(
            f"The equity premium x is that of {calibrated_until:%Y-%m}, but the curves are of "
            f"{curve_date}: calibrate to that date, or state your own with fivefactor views."
        )
    return lines


def _warning_lines(doubts: Sequence[Note], fit: ff.SwaptionFit | None) -> list[str]:
    """A line of the file's notes for each doubt, except those that the fit's report has already."""
    reported = () if fit is None else fit.notes
    return [f"Warning: {doubt}" for doubt in doubts if doubt not in reported]


def _joined(texts: Sequence[str], separator: str) -> str:
    """Join those of the ``texts`` that are not empty."""
    return separator.join(text for text in texts if text)
