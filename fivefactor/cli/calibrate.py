"""``fivefactor calibrate``: estimate a model from market history (``book/calibration.md``).

The *fit* is the maximum-likelihood estimate. On request the command also samples the Bayesian
posterior: its *draws* are the sampled models, and its *typical* model is the one that represents
them. A *review* checks a model's plausibility. The *notes* on the result are stored as comments at
the top of the model file.
"""

import sys
import warnings
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any, cast

import typer
from typer import Option

import fivefactor as ff

from ..calibration.fit import backtest_on_data_of, reviewed_backtest
from ..files.model_file import unchecked_write_model
from ..files.model_history import step_heading
from ..support.disk import check_target
from .arguments import ModelToWrite, Overwrite, parse_keywords, parse_number, parse_numbers
from .data_flags import CheckUnits, Frequency, HistoryFlags
from .market_history import read_history
from .statuses import FAILED


@dataclass(frozen=True)
class PosteriorFlags:
    """The flags that ask for the Bayesian posterior, beyond the maximum-likelihood fit."""

    posterior: Annotated[
        bool, Option("--posterior", help="Write the posterior's typical model, not the likeliest.")
    ] = False
    draws: Annotated[
        Path | None, Option(help="Also write the posterior's draws here; implies --posterior.")
    ] = None
    draw_count: Annotated[int, Option(min=1, max=10_000, help="How many draws.")] = 400
    prior: Annotated[
        list[str] | None, Option(help="A range of the prior, such as x_bar=2%,6%; repeatable.")
    ] = None
    seed: Annotated[int, Option(min=0, help="Of the draws.")] = 0

    @property
    def wanted(self) -> bool:
        """Whether the posterior is to be computed."""
        return self.posterior or self.draws is not None


def calibrate(
    *,
    history: HistoryFlags,
    out: ModelToWrite,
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
    bayes: PosteriorFlags,
    overwrite: Overwrite = False,
) -> None:
    """Estimate the model from downloaded history, backtest it, and write a model file."""
    # A fit takes a while, so check the output paths, --prior and --hold first.
    _check_targets(out, bayes.draws, overwrite)
    if bayes.prior and not bayes.wanted:  # wanted: --posterior or --draws was given
        raise ValueError("--prior is for the posterior: add --posterior or --draws")
    prior = _parse_prior(bayes.prior)
    held = _parse_held(hold)

    market = read_history(history)
    if "yields" not in market.series:
        raise ValueError("the short rate needs data: give --yields")

    progress = sys.stderr.isatty()
    posterior = None
    # The printed reports include every plausibility warning, so do not show those twice.
    with warnings.catch_warnings(action="ignore", category=ff.PlausibilityWarning):
        fit = ff.calibrate(
            **market.series,
            hold=held,
            frequency=cast(Any, frequency),  # the library validates frequency and prices
            prices=cast(Any, prices),
            starts=starts,
            iterations=iterations,
            check_units=check_units,
            progress=progress,
        )
        _print_fit(fit)
        if bayes.wanted:
            posterior = fit.posterior(
                draws=bayes.draw_count, prior=prior, seed=bayes.seed, progress=progress
            )

    if posterior is None:
        # The captions of these two tables hold their conclusions in words.
        notes = [fit.summary().caption, fit.review.summary().caption]
        comment = _comment(notes, market.sources)
        # The review has been printed, so the model is written without further warnings.
        unchecked_write_model(fit.model, fit.state, out, comment=comment, overwrite=overwrite)
        print(f"\nWrote {out}.")
    else:
        notes = _report_posterior(fit, posterior, bayes.prior)
        _write_posterior(posterior, _comment(notes, market.sources), out, bayes, overwrite)

    if not fit.converged:
        raise typer.Exit(FAILED)


def _check_targets(out: Path, draws: Path | None, overwrite: bool) -> None:
    """Refuse paths for ``--out`` and ``--draws`` that cannot be written, or that are one file."""
    model_target = check_target(out, overwrite).resolve()
    if draws is not None and check_target(draws, overwrite).resolve() == model_target:
        raise ValueError(f"--out and --draws are both {out}: give the draws a name of their own")


def _parse_prior(texts: list[str] | None) -> ff.Prior:
    """Return the default prior, with the fields that the values of ``--prior`` override.

    Each text sets one field, to a range as in "x_bar=2%,6%" or to a single number.
    """
    known = [field.name for field in fields(ff.Prior)]
    changes: dict[str, Any] = {}
    for name, text in parse_keywords("--prior", texts, known).items():
        numbers = parse_numbers("--prior", [text])
        changes[name] = numbers if len(numbers) > 1 else numbers[0]
    return ff.Prior(**changes)


def _parse_held(texts: list[str] | None) -> dict[str, float]:
    """Parse the values of ``--hold``, such as ["alpha=0.06"], into the parameters to keep fixed."""
    held = {}
    for text in texts or []:
        name, _, value = text.partition("=")
        held[name.strip()] = parse_number("--hold", value)
    return held


def _print_fit(fit: ff.Fit) -> None:
    """Print the estimates, their diagnostics, the backtest if it could be run, and the review."""
    reports: list[Any] = [fit.summary(), fit.diagnostics()]
    backtest = reviewed_backtest(fit)  # the fit's review has already run a backtest, so reuse it
    if backtest is not None:
        reports.append(backtest)
    reports.append(fit.review)
    # Flushed, so that the user can read them while the posterior is computed.
    print(*reports, sep="\n\n", flush=True)


def _report_posterior(
    fit: ff.Fit, posterior: ff.Posterior, prior_texts: list[str] | None
) -> list[str]:
    """Print a report on the posterior, and return lines for the model file's comments.

    The posterior's typical model is the one model that represents all its draws. The report
    backtests that model on the data of ``fit``, and reviews the model's plausibility.

    ``prior_texts`` are the values of ``--prior``. They are only quoted in the returned lines.
    """
    backtest = backtest_on_data_of(fit, posterior.model)
    review_verdict = ff.review(posterior.model, posterior.state).summary().caption
    print(f"\n{posterior}\n\nThe typical model:\n{backtest}\n\n{review_verdict}")

    headline = "The posterior's typical model, not the fit's peak."
    if prior_texts:
        headline += f" The prior has {'; '.join(prior_texts)}."
    backtest_verdict = backtest.summary().caption.split("\n")[0]  # the first line of its caption
    notes = [headline, *posterior.notes, backtest_verdict, review_verdict]
    notes += ["Of the fit:", *fit.notes]
    if not fit.converged:
        notes.append("THE FIT DID NOT CONVERGE.")
    return notes


def _comment(notes: list[str], sources: str) -> str:
    """Return the comment for the top of a new model file: heading, ``notes`` and data sources."""
    return "\n".join([step_heading("calibrate"), *notes, sources])


def _write_posterior(
    posterior: ff.Posterior, comment: str, out: Path, flags: PosteriorFlags, overwrite: bool
) -> None:
    """Write the posterior's typical model to ``out``, and its draws if ``--draws`` names a file.

    ``comment`` goes at the top of both files.
    """
    unchecked_write_model(
        posterior.model, posterior.state, out, comment=comment, overwrite=overwrite
    )
    if flags.draws is None:
        print(f"\nWrote {out}.")
        return
    comment += (
        f"\nBelow the typical model are {flags.draw_count:,} draws, with the seed {flags.seed}."
    )
    ff.write_ensemble(posterior, flags.draws, comment=comment, overwrite=overwrite)
    print(f"\nWrote {out} and {flags.draws}.")
