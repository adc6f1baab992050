"""The command that matches a model to today's curves."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

import fivefactor as ff

from ..curves import unchecked_break_even, unchecked_zero_yield
from ..matching.par import DAY_COUNTS
from ..readers.market.yields import KINDS
from ..support.checks import one_of
from ..support.disk import check_target
from ..support.notes import warn
from ..unchecked import unchecked_replace
from .arguments import Keywords, ModelFile, Overwrite, number
from .extending import Extension
from .quoted import noting, read, told
from .sources import source
from .stored import Stored

_SHOWN = (1, 5, 10, 20, 30, 60)
_AS_FLAGS = {"give weights": "give --weights", "or hold a.": "or give --hold a=0.03."}


def _changes(before: tuple[ff.Model, ff.State], curves: dict[str, ff.Curve]) -> ff.Table:
    (model, state), rows = before, []
    for name, curve in curves.items():
        function, rate = (
            (unchecked_break_even, state.pi) if name == "bei" else (unchecked_zero_yield, state.r)
        )
        old = function(model, rate, _SHOWN)
        rows += [
            (f"{name} before", *np.ravel(old)),
            ("matched", *np.ravel(curve.zero_yield(_SHOWN))),
        ]
    return ff.Table(["years", *map(str, _SHOWN)], rows, formats=".2%")


def _needs(files: dict[str, Any], *owners: str, **flags: Any) -> None:
    for name, value in flags.items():
        if value and not any(files[owner] for owner in owners):
            raise ValueError(
                f"--{name.replace('_', '-')} is for --{' or --'.join(owners)}: give it"
            )


def _fitted(worlds: ff.Ensemble, grid: Any, per_year: int, hold: str | None) -> tuple[Any, str]:
    """On a matched curve swaptions depend on a and σ_r alone, so one fit serves every draw."""
    if not getattr(worlds.model, "yields", None):
        raise ValueError("--swaptions needs today's yield curve: give --yields or --eiopa too")
    name, _, value = (hold or "").partition("=")
    if hold and name not in ("a", "sigma_r"):
        raise ValueError(f"--hold takes a or sigma_r, such as a=0.03, not {hold!r}")
    if not hold and grid.count().sum() == 1:
        raise ValueError("one swaption cannot give both a and sigma_r: give --hold a=0.03")
    held = {name: number("--hold", value)} if hold else None
    fit = ff.fit_swaptions(worlds.model, worlds.state, grid, per_year=per_year, hold=held)
    values: dict[str, Any] = {"a": fit.model.a, "sigma_r": fit.model.sigma_r}
    after = worlds.map(lambda model, state: (unchecked_replace(model, **values), state))
    notes = str(fit.summary()).replace("or hold a.", _AS_FLAGS["or hold a."])
    return after, notes + "\nEvery draw now has this a and sigma_r." * (len(worlds) > 1)


def match(
    out: Annotated[Path, Option(help="The model file to write.")],
    model: ModelFile = None,
    eiopa: Annotated[Path | None, Option(help="EIOPA's Term_Structures workbook.")] = None,
    country: Annotated[str, Option(help="Whose curve in that workbook.")] = "Euro",
    volatility_adjustment: Annotated[bool, Option(help="Take EIOPA's adjusted curve.")] = False,
    yields: Annotated[
        list[Path] | None, Option(help="Or a file with a yield curve; repeat it to join files.")
    ] = None,
    kind: Annotated[str | None, Option(help=f"Of the yields: {', '.join(KINDS)}.")] = None,
    unit: Annotated[str | None, Option(help="Of the yields: percent or decimal.")] = None,
    day_count: Annotated[
        str | None, Option(help="Of par yields and swaptions: 30/360 (the default) or ACT/360.")
    ] = None,
    yields_option: Keywords = None,
    credit_adjustment: Annotated[
        str | None, Option(help="Lower every par yield by this, such as 10bp.")
    ] = None,
    ufr: Annotated[
        str | None,
        Option(
            help="Extend the yields to this ultimate forward rate, such as 3.3%. By default with "
            "Smith-Wilson, Solvency II's method until 29 January 2027; see --method."
        ),
    ] = None,
    method: Annotated[
        str | None,
        Option(help="smith-wilson, or first-smoothing-point: Solvency II from 30 January 2027."),
    ] = None,
    convergence: Annotated[
        float | None,
        Option(help="Smith-Wilson: the year of the UFR [default: last quote + 40, at least 60]."),
    ] = None,
    alpha: Annotated[float | None, Option(help="Smith-Wilson: or its speed.")] = None,
    weights: Annotated[
        list[str] | None,
        Option(help="First smoothing point: such as 20=0.6,30=0.4, from it on [default: 20=1]."),
    ] = None,
    speed: Annotated[str | None, Option(help="First smoothing point [default: 11%].")] = None,
    bei: Annotated[
        list[Path] | None, Option(help="A file with a break-even curve; repeat it to join files.")
    ] = None,
    bei_kind: Annotated[
        str | None, Option(help="Of the break-evens: zero, or zero-annual for inflation swaps.")
    ] = None,
    bei_unit: Annotated[str | None, Option(help="Of the break-evens: percent or decimal.")] = None,
    bei_option: Keywords = None,
    swaptions: Annotated[
        Path | None, Option(help="Fit a and sigma_r to this grid of normal volatilities.")
    ] = None,
    swaptions_unit: Annotated[str | None, Option(help="bp, bp-day, percent or decimal.")] = None,
    swaptions_per_year: Annotated[int, Option(min=1, help="Their swaps' fixed payments.")] = 1,
    swaptions_option: Keywords = None,
    hold: Annotated[str | None, Option(help="In that fit, such as a=0.03.")] = None,
    date: Annotated[str | None, Option(help="Of dated files [default: their last].")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a model file that reprices today's curves, and fits swaptions. Of draws, each."""
    if (eiopa and yields) or not (eiopa or yields or bei or swaptions):
        raise ValueError("give the curves with either --eiopa or --yields, and any --bei")
    extension = Extension(ufr, method, convergence, alpha, weights, speed, credit_adjustment)
    extension.check(bool(yields))
    files = {"eiopa": eiopa, "yields": yields, "bei": bei, "swaptions": swaptions}
    _needs(files, "eiopa", country=country != "Euro", volatility_adjustment=volatility_adjustment)
    _needs(files, "yields", kind=kind, unit=unit, yields_option=yields_option)
    _needs(files, "bei", bei_kind=bei_kind, bei_unit=bei_unit, bei_option=bei_option)
    _needs(files, "swaptions", swaptions_unit=swaptions_unit, swaptions_option=swaptions_option)
    _needs(files, "swaptions", hold=hold, swaptions_per_year=swaptions_per_year != 1)
    _needs(files, "yields", "bei", date=date)
    _needs(files, "yields", "swaptions", day_count=day_count)
    one_of("--day-count", day_count or "30/360", DAY_COUNTS)
    check_target(out, overwrite)
    stored, curves, doubts = Stored.read(model), {}, list[str]()
    before = stored.worlds.model, stored.worlds.state
    if eiopa:
        curves["yields"] = ff.read_eiopa(eiopa, country, volatility_adjustment)
    if yields:
        given = {"kind": kind, "unit": unit, "date": date, "day_count": day_count}
        curves["yields"] = read("yields", yields, yields_option, doubts, **given)
    if bei:
        curves["bei"] = read(
            "bei", bei, bei_option, doubts, kind=bei_kind, unit=bei_unit, date=date
        )
    if swaptions:
        grid = read("swaptions", swaptions, swaptions_option, doubts, unit=swaptions_unit)
    sources = {role: told(role, curve) for role, curve in curves.items()}
    dates = sorted(curve.attrs["date"] for curve in curves.values() if "date" in curve.attrs)
    after, fit = stored.worlds, ""
    with noting(doubts, _AS_FLAGS):
        if dates and (dates[-1] - dates[0]).days > 7:
            warn(f"the two curves are of {dates[0]} and {dates[-1]}: choose one day with --date")
        if yields:
            curves["yields"], done = extension.apply(curves["yields"])
            sources["yields"] = "\n  ".join([sources["yields"], *done])
        if curves:
            after = after.map(
                partial(ff.match_curves, yields=curves.get("yields"), bei=curves.get("bei"))
            )
        if swaptions:
            sources["swaptions"] = source("swaptions", grid, *filter(None, [day_count]))
            # The volatility of a quoted rate is scaled as that rate is.
            grid = grid * DAY_COUNTS[day_count or "30/360"]
            after, fit = _fitted(after, grid, swaptions_per_year, hold)
    read_from = "\n".join(sources.values())
    verdict = [ff.review(after.model, after.state).summary().caption]
    if doubts := [text for text in doubts if text not in verdict[0]]:
        verdict.append(f"But there were warnings: {len(doubts)}, kept in the file's notes.")
    if (after.model, after.state) != before:
        verdict += stored.after_matching(max(dates, default=None))
    shown = [read_from, str(_changes(before, curves)) if curves else "", fit, "\n".join(verdict)]
    print(*filter(None, shown), sep="\n\n")
    story = [read_from, fit, *verdict]
    story += [f"Warning: {text}" for text in doubts if text not in "\n".join(story)]
    stored.write(after, out, "match", "\n".join(filter(None, story)), overwrite)
