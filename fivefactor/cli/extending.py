"""The flags of `match` that extend a yield curve as Solvency II does."""

from dataclasses import dataclass
from datetime import date

import fivefactor as ff

from ..readers.market.yields import COUPONS
from ..support.checks import one_of
from ..support.notes import warn
from .arguments import by_year, number

_OLD, _NEW = "smith-wilson", "first-smoothing-point"
_CHANGE = date(2027, 1, 30)
# EIOPA's credit adjustment is from 10 to 35 bp, or none.
_LARGEST_ADJUSTMENT = 0.01


@dataclass(frozen=True)
class Extension:
    """The flags as they were typed."""

    ufr: str | None
    method: str | None
    convergence: float | None
    alpha: float | None
    weights: list[str] | None
    speed: str | None
    credit_adjustment: str | None

    def check(self, has_yields: bool) -> None:
        one_of("--method", self.method or _OLD, (_OLD, _NEW))
        owners = {"convergence": _OLD, "alpha": _OLD, "weights": _NEW, "speed": _NEW}
        for name in (name for name, value in vars(self).items() if value is not None):
            flag = f"--{name.replace('_', '-')}"
            if not has_yields:
                raise ValueError(
                    f"{flag} is for the curve of --yields; EIOPA's is extended already"
                )
            if not self.ufr and name != "credit_adjustment":
                raise ValueError(f"{flag} needs an ultimate forward rate, such as --ufr 3.3%")
            if owners.get(name) not in (None, self.method or _OLD):
                raise ValueError(
                    f"{flag} belongs to --method {owners[name]}: give that, or drop it"
                )
        if self.alpha is not None and self.convergence is not None:
            raise ValueError("--convergence only serves to find --alpha: give one of them")

    def apply(self, curve: ff.Curve) -> tuple[ff.Curve, list[str]]:
        """The curve to match, and what was done to it."""
        facts, notes = curve.attrs, []
        if self.credit_adjustment:
            less = number("--credit-adjustment", self.credit_adjustment)
            if not 0 <= less <= _LARGEST_ADJUSTMENT:
                raise ValueError(
                    f"--credit-adjustment takes 0 to 100bp, such as 10bp, not {less:g}"
                )
            if facts["kind"] not in COUPONS:
                raise ValueError(
                    f"--credit-adjustment is for par quotes, not {facts['kind']} rates"
                )
            quotes = {years: quote - less for years, quote in facts["quotes"].items()}
            curve = ff.Curve.from_par(quotes, COUPONS[facts["kind"]], facts["day_count"])
            notes.append(f"Each quote was lowered by a credit adjustment of {1e4 * less:g} bp.")
        if not self.ufr:
            return curve, [
                *notes,
                f"The forward rate is flat after {curve.maturities[-1]:g} years.",
            ]
        ufr = number("--ufr", self.ufr)
        if self.method != _NEW:
            if not self.method and facts.get("date", date.min) >= _CHANGE:
                warn(f"Solvency II left Smith-Wilson on {_CHANGE}: give --method {_NEW} or {_OLD}")
            curve = ff.Curve.smith_wilson(curve, ufr, self.alpha, self.convergence)
            return curve, [*notes, f"Smith-Wilson: UFR {ufr:.2%}, alpha {curve.alpha:.6g}."]
        weights = by_year("--weights", self.weights, "20=0.33") if self.weights else None
        speed = number("--speed", self.speed or "11%")
        curve = ff.Curve.first_smoothing_point(curve, ufr, weights, speed)
        shares = ", ".join(f"{k:g}={share:g}" for k, share in (weights or {20: 1}).items())
        return curve, [
            *notes,
            f"First smoothing point: {curve.attrs['first_smoothing_point']:g} years, "
            f"UFR {ufr:.2%}, speed {speed:g}, weights {shares}.",
            f"The last liquid forward rate is {curve.attrs['last_liquid_forward_rate']:.4%}. "
            "Later quotes are not repriced.",
        ]
