"""The commands that set a model against history: calibrate and backtest."""

import sys
import warnings
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

import fivefactor as ff

from ..calibration.fit import backtest_on_data_of, reviewed_backtest
from ..files.model_file import unchecked_write_model
from ..support.disk import check_target
from .arguments import ModelFile, Overwrite, keywords, number, years_in
from .history import reads_history
from .statuses import FAILED
from .stored import STEP

Read = Callable[[], tuple[dict[str, Any], str]]
Frequency = Annotated[str | None, Option(help="monthly or quarterly.")]
CheckUnits = Annotated[bool, Option(help="Refuse data that look misscaled.")]


def _prior(texts: list[str] | None) -> ff.Prior:
    given = keywords("--prior", texts, [field.name for field in fields(ff.Prior)])
    ranges: Any = {n: [number("--prior", end) for end in v.split(",")] for n, v in given.items()}
    return ff.Prior(**{name: v if len(v) > 1 else v[0] for name, v in ranges.items()})


@reads_history()
def calibrate(
    read: Read,
    out: Annotated[Path, Option(help="The model file to write.")],
    frequency: Frequency = None,
    hold: Annotated[
        list[str] | None, Option(help="A belief, such as alpha=0.06; repeatable.")
    ] = None,
    starts: Annotated[int, Option(help="Starting points to try.")] = 3,
    iterations: Annotated[int, Option(help="The most iterations from each.")] = 300,
    prices: Annotated[
        str, Option(help="yearly, to leave out seasons and noise, or all.")
    ] = "yearly",
    check_units: CheckUnits = True,
    posterior: Annotated[
        bool, Option("--posterior", help="Write the posterior's typical model, not the likeliest.")
    ] = False,
    draws: Annotated[
        Path | None, Option(help="Also write the posterior's draws here; implies --posterior.")
    ] = None,
    draw_count: Annotated[int, Option(min=1, max=10_000, help="How many draws.")] = 400,
    prior: Annotated[
        list[str] | None, Option(help="A range of the prior, such as x_bar=2%,6%; repeatable.")
    ] = None,
    seed: Annotated[int, Option(min=0, help="Of the draws.")] = 0,
    overwrite: Overwrite = False,
) -> None:
    """Estimate the model from downloaded history, backtest it, and write a model file."""
    target = check_target(out, overwrite).resolve()
    if draws and check_target(draws, overwrite).resolve() == target:
        raise ValueError(f"--out and --draws are both {out}: give the draws a name of their own")
    if prior and not (posterior or draws):
        raise ValueError("--prior is for the posterior: add --posterior or --draws")
    ranges = _prior(prior)
    beliefs = {n.strip(): number("--hold", v) for n, _, v in (t.partition("=") for t in hold or [])}
    data, sources = read()
    if "yields" not in data:
        raise ValueError("the short rate needs data: give --yields")

    options: Any = {"starts": starts, "iterations": iterations, "prices": prices, "hold": beliefs}
    options |= {"frequency": frequency, "check_units": check_units}
    progress, worlds = sys.stderr.isatty(), None
    with warnings.catch_warnings(action="ignore", category=ff.PlausibilityWarning):  # shown below
        fit = ff.calibrate(**data, **options, progress=progress)
        reports = fit.summary(), fit.diagnostics(), reviewed_backtest(fit), fit.review
        print(*filter(None, reports), sep="\n\n", flush=True)
        if posterior or draws:
            worlds = fit.posterior(draw_count, ranges, seed, progress=progress)
    notes = [fit.summary().caption, fit.review.summary().caption]
    if worlds:
        test = backtest_on_data_of(fit, worlds.model)
        verdict = ff.review(worlds.model, worlds.state).summary().caption
        print("", worlds, "", "The typical model:", test, "", verdict, sep="\n")
        changed = f" The prior has {'; '.join(prior)}." if prior else ""
        notes = [f"The posterior's typical model, not the fit's peak.{changed}", *worlds.notes]
        notes += [test.summary().caption.partition("\n")[0], verdict, "Of the fit:", *fit.notes]
        notes += ["THE FIT DID NOT CONVERGE."] * (not fit.converged)
    comment, best = "\n".join([f"{STEP}calibrate", *notes, sources]), worlds or fit
    unchecked_write_model(best.model, best.state, out, comment=comment, overwrite=overwrite)
    if worlds and draws:
        comment = (
            f"{comment}\nBelow the typical model are {draw_count:,} draws, with the seed {seed}."
        )
        ff.write_ensemble(worlds, draws, comment=comment, overwrite=overwrite)
    print(f"\nWrote {out}{f' and {draws}' if draws else ''}.")
    raise typer.Exit(0 if fit.converged else FAILED)


@reads_history("bei")
def backtest(
    read: Read,
    model: ModelFile = None,
    horizons: Annotated[str, Option(help="Years, separated by commas.")] = "1,5,10",
    level: Annotated[float, Option(help="The chance that a true model fails.")] = 0.1,
    seed: Annotated[int, Option(help="Of the simulated histories.")] = 0,
    frequency: Frequency = None,
    check_units: CheckUnits = True,
) -> None:
    """Test a model's risk by horizon against history. The exit status is 1 if it fails."""
    worlds = ff.read_ensemble(model) if model else ff.paper.MODEL
    options: Any = {"frequency": frequency, "check_units": check_units, "level": level}
    years = years_in([horizons], "--horizons")
    print(test := ff.backtest(worlds, **read()[0], **options, horizons=years, seed=seed))
    raise typer.Exit(0 if test.passed else FAILED)
