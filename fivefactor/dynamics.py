"""The drifts of the five factors under either measure (Sections 2 and 5)."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from .model import Model
from .support.arrays import Array
from .support.checks import instance, one_of

Measure: TypeAlias = Literal["P", "Q"]


@dataclass(frozen=True)
class Drifts:
    """Each of r, x and π drifts at ``constant - speed * level``.

    A constant, not a long-run level, because under Q the speed of x can vanish while its constant
    does not. The stock drifts at ``r + premium * x``, and prices at ``π - h``.
    """

    speeds: Array
    constants: Array
    premium: float
    h: float


def drifts(model: Model, measure: Measure) -> Drifts:
    instance("model", model, Model)
    one_of("measure", measure, ("P", "Q"))
    m = model
    if measure == "P":
        speeds = np.array([m.kappa, m.alpha, m.beta])
        return Drifts(speeds, speeds * [m.r_bar, m.x_bar, m.pi_bar], premium=1.0, h=0.0)
    if m.sigma_s == 0 and m.sigma_x > 0:
        raise ValueError(
            f"measure Q does not exist with sigma_s = 0 and sigma_x = {m.sigma_x}, because the "
            "price of equity risk x / sigma_s is infinite: raise sigma_s or set sigma_x = 0"
        )
    # x shares the stock's shock, so removing the stock's premium x / sigma_s slows x down.
    alpha = m.alpha - (m.sigma_x / m.sigma_s if m.sigma_x else 0.0)
    constants = np.array([m.a * m.b, m.alpha * m.x_bar, m.k * m.l])
    return Drifts(np.array([m.a, alpha, m.k]), constants, premium=0.0, h=m.h)
