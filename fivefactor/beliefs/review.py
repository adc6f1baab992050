"""What a model's parameters imply, and whether an actuary would believe it.

A likelihood judges a model one step ahead, but the model is used for decades, and for bonds longer
than any in the data. So the review computes, in closed form, figures on which a practitioner has an
opinion, and sets each beside a believable range. Those are its findings, from `figures.py`. This
file adds the faults: things that are wrong whatever the figures are, such as an arbitrage. See
"Would an actuary believe it?" in `book/calibration.md`.

P is the real-world measure and Q the pricing measure. The short rate's speed of mean reversion and
long-run level are kappa and r_bar under P, and a and b under Q. Those of expected inflation are
beta and pi_bar under P, and k and l under Q. h is the premium for unexpected inflation.
"""

from collections.abc import Iterator

import numpy as np

from ..matching.matched import MatchedModel
from ..model import Model, State
from ..step import check_one_state
from ..support.checks import OutOfRangeError, check_instance
from ..support.limits import VOLATILITY_TO_SPEED, is_due_to_fast_reversion, too_large
from .figures import LONG_RUN, all_findings
from .findings import POSTERIOR_REMEDY, Review


def review(model: Model, state: State) -> Review:
    """List what a model implies over the long run, and flag what is implausible.

    The review sets each of these figures beside a believable range:

    - the factors' half-lives, long-run ranges and correlations;
    - the assets' volatilities and Sharpe ratios, and the best Sharpe ratio of any mix at any date;
    - risk over 30 years, and the probability that stocks trail cash;
    - yields and break-even inflation at 30, 60 and 100 years, and expected future yields.

    The ranges are wide, and are this project's judgement of a developed economy.
    A flag is a reason to check the model, but a clean review does not prove that it is right.

    Returns
    -------
    Review

    Examples
    --------
    >>> from dataclasses import replace
    >>> ff.review(model, state).clean
    True
    >>> ff.review(replace(model, a=1.8), state).flags[0]
    'The volatility of 10-year bonds is 0.56%: check a and sigma_r.'
    """
    check_instance("model", model, Model)
    check_one_state(state)

    faults = [*_oversized_values(model, state), *_riskless_premia(model)]
    if isinstance(model, MatchedModel):
        faults.extend(_faults_of_match(model, state))
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            findings = all_findings(model, state)
    except OutOfRangeError:
        findings = ()
        faults.append(f"The model explodes within {LONG_RUN} years: check for a negative speed.")
    return Review(findings, tuple(faults))


def _oversized_values(model: Model, state: State) -> Iterator[str]:
    """Yield a message for each parameter or state variable that is far too large.

    The message names the likely cause: a volatility that goes with very fast mean reversion, a
    value typed in percent, or a poor estimate. To "hold" a parameter is to fix it during a fit.
    """
    values = vars(model) | vars(state)
    for name, value in too_large(values).items():
        if is_due_to_fast_reversion(name, value, values):
            speed, _ = VOLATILITY_TO_SPEED[name]  # a parameter's name, such as "kappa"
            yield (
                f"{name} = {value:.3g} is large because {speed} = {values[speed]:.3g} is fast: the "
                f"factor follows brief swings, not the long run. Hold a lower {speed}; "
                f"{POSTERIOR_REMEDY}."
            )
        elif _has_few_digits(value):  # so it was probably typed, and not estimated
            yield f"{name} = {value:.3g} is so large that it looks like percent."
        else:
            yield (
                f"{name} = {value:.3g} is far beyond the usual. If it is an estimate, the data are "
                "faulty or do not pin it down: check them, or hold a value of your own."
            )


def _has_few_digits(value: float) -> bool:
    """Return whether a number has at most eight significant digits. An estimate has sixteen."""
    return float(f"{value:.8g}") == value


def _riskless_premia(model: Model) -> Iterator[str]:
    """Yield a message for each shock that has no volatility and yet earns a premium: an arbitrage.

    A shock earns a premium if the variable that it drives has a different drift under P than under
    Q. A factor's drift is speed × (level - factor), so both the speed and speed × level must agree.
    """
    fault = "With {} = 0, bonds earn a premium at no risk: set {}."
    rate_drifts_agree = model.a == model.kappa and model.a * model.b == model.kappa * model.r_bar
    if model.sigma_r == 0 and not rate_drifts_agree:
        yield fault.format("sigma_r", "a = kappa and b = r_bar")

    pi_drifts_agree = model.k == model.beta and model.k * model.l == model.beta * model.pi_bar
    if model.sigma_pi == 0 and not pi_drifts_agree:
        yield fault.format("sigma_pi", "k = beta and l = pi_bar")

    if model.sigma_i == 0 and model.h != 0:
        yield fault.format("sigma_i", "h = 0")


def _faults_of_match(model: MatchedModel, state: State) -> Iterator[str]:
    """Yield a message for each fault that is particular to a model matched to today's curves.

    There are two kinds: ``state`` does not reprice the curves, or a curve is matched although its
    factor has no volatility, which is an arbitrage.
    """
    mismatches = list(model.mismatches(state))
    if mismatches:
        yield " ".join(mismatches)

    # A match shifts a factor's drift under Q alone, so it creates a premium.
    fault = "With {} = 0, a matched curve lets bonds earn a premium at no risk."
    if model.yields is not None and model.sigma_r == 0:
        yield fault.format("sigma_r")
    if model.bei is not None and model.sigma_pi == 0:
        yield fault.format("sigma_pi")
