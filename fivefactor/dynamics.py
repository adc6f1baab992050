"""The drifts of the five factors under either measure (Sections 2 and 5).

The factors are the short rate r, the equity premium x, expected inflation π, the stock index and
the price index.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from .model import Model
from .support.arrays import Array
from .support.checks import check_instance, check_one_of

Measure: TypeAlias = Literal["P", "Q"]


@dataclass(frozen=True)
class Drifts:
    """The coefficients of the five drifts under one measure.

    Attributes
    ----------
    speeds, constants : ndarray
        One entry each for r, x and π, which drift at ``constant - speed * value``. The constant
        is stored in place of a long-run level, because under Q the speed of x can be zero while
        its constant is not.
    x_weight : float
        The stock drifts at ``r + x_weight * x``, so this is 1 under P and 0 under Q.
    h : float
        The price index drifts at ``π - h``, so this is 0 under P.
    """

    speeds: Array
    constants: Array
    x_weight: float
    h: float


def drifts(model: Model, measure: Measure) -> Drifts:
    """Return the model's drifts under the real-world measure "P" or the pricing measure "Q".

    Each of r, x and π drifts at ``constant - speed * value``. Under Q, r reverts at the speed a to
    the level b, and π at the speed k to the level l. The stock drifts at r + x under P, r under Q.
    The price index drifts at π under P, and at π - h under Q: h is the premium for its own shock.
    """
    check_instance("model", model, Model)
    check_one_of("measure", measure, ("P", "Q"))
    if measure == "P":
        speeds = np.array([model.kappa, model.alpha, model.beta])
        constants = speeds * [model.r_bar, model.x_bar, model.pi_bar]
        return Drifts(speeds, constants, x_weight=1.0, h=0.0)

    if model.sigma_s == 0 and model.sigma_x > 0:
        raise ValueError(
            f"measure Q does not exist with sigma_s = 0 and sigma_x = {model.sigma_x}, because the "
            "price of equity risk x / sigma_s is infinite: raise sigma_s or set sigma_x = 0"
        )
    # x is driven by -sigma_x times the stock's shock, whose price of risk is x / sigma_s. So the
    # change to Q adds x * sigma_x / sigma_s to the drift of x, which lowers its speed.
    speed_reduction = model.sigma_x / model.sigma_s if model.sigma_x else 0.0
    speeds = np.array([model.a, model.alpha - speed_reduction, model.k])
    constants = np.array([model.a * model.b, model.alpha * model.x_bar, model.k * model.l])
    return Drifts(speeds, constants, x_weight=0.0, h=model.h)
