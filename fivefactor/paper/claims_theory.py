"""The claims of Sections 2 to 4 and Appendix A: rates, moments, correlations and integrals.

Each public function yields the judged claims that one section of the book shows. A `judge_`
function compares what the paper has `printed` with `ours`, an independent recomputation, and
returns a `Claim` with the verdict. `MODEL` and `STATE` are the paper's Table 4. `GENERAL` is a
variant of `MODEL` in which no term of a formula vanishes.

Y is the paper's normal vector (r, ∫r, x, ∫x, π, ∫π, W^S), where r is the short rate, x the equity
premium, π expected inflation and W^S the stock's Brownian motion. The factors r, x and π revert at
the speeds κ, α and β.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import dblquad, quad

from ..auxiliary import gamma, lambda_, psi, theta, upsilon
from ..correlation import correlation_determinant, correlation_interval, is_valid_correlation
from ..curves import asymptotic_yield, bond_price, forward_rate, zero_yield
from ..model import Model
from ..moments import covariance, mean
from ..simulation.factor import cholesky_factor
from ..support.arrays import Array
from ..unchecked import unchecked_replace
from . import formulas
from .parameters import MODEL, STATE
from .second_route import INT_PI, INT_R, INT_X, PI, W_S, Y_SIZE, R, X, sde_moments
from .verdicts import (
    ERRATUM,
    Claim,
    agree,
    judge_correction,
    judge_formula,
    judge_number,
    judge_statement,
)

#: Table 4 has ρ_rS = 0 and k = β, which would hide terms of a formula. This variant hides none.
GENERAL = replace(MODEL, rho_rs=-0.2, k=0.08)

# The years at which a formula is tested, if it should hold at any.
_HORIZON = 10


def term_structure() -> Iterator[Claim]:
    """Check the price of a zero-coupon bond against Vasicek's formula (Section 2.2)."""
    r = float(STATE.r)
    maturities = [1, 10, 30]
    yield judge_formula(
        "§2.2",
        "A zero-coupon bond has Vasicek's price",
        printed=[formulas.vasicek_price(MODEL, r, maturity) for maturity in maturities],
        ours=bond_price(MODEL, r, maturities),
    )


def curve_shapes() -> Iterator[Claim]:
    """Check the yield curve's asymptote, and that a larger speed a steepens it (Section 2.2)."""
    # The asymptote does not depend on today's short rate, so test two very different rates.
    low_and_high_rate = [-0.02, 0.1]
    far_yields = zero_yield(MODEL, low_and_high_rate, maturity=1e9)
    far_forward_rates = forward_rate(MODEL, low_and_high_rate, maturity=1e9)
    yield judge_formula(
        "§2.2",
        "Yields and forward rates share one asymptote",
        printed=asymptotic_yield(MODEL),
        ours=[far_yields, far_forward_rates],
        tolerance=1e-6,
    )

    r = float(STATE.r)
    slope_if_slow = zero_yield(MODEL, r, maturity=10) - r
    slope_if_fast = zero_yield(replace(MODEL, a=0.3), r, maturity=10) - r
    yield judge_statement(
        "§2.2",
        "A larger speed a steepens the yield curve",
        holds=slope_if_fast > slope_if_slow,
        evidence=f"10-year slope {slope_if_slow:.1%} at a = 0.03, {slope_if_fast:.1%} at 0.3",
    )


def linear_relation() -> Iterator[Claim]:
    """Check that x, ∫x and W^S are linearly dependent (Section 3.1).

    Their covariance then has rank 2. With σ_x = 0 only W^S is random, so the rank is 1.
    """

    def rank_in(model: Model) -> int:
        """Return the rank of the covariance of (x, ∫x, W^S)."""
        submatrix = np.ix_([X, INT_X, W_S], [X, INT_X, W_S])
        return int(np.linalg.matrix_rank(covariance(model, _HORIZON)[submatrix]))

    in_general = rank_in(MODEL)
    with_deterministic_x = rank_in(replace(MODEL, sigma_x=0))
    yield judge_statement(
        "§3.1",
        "Rank of the covariance of (x, ∫x, W^S), in general and if σ_x = 0",
        holds=in_general == 2 and with_deterministic_x == 1,
        evidence=f"{in_general} and {with_deterministic_x}",
        printed="2 and 1",
    )


def moments() -> Iterator[Claim]:
    """Check Table 1: the means and covariances of Y = (r, ∫r, x, ∫x, π, ∫π, W^S)."""
    # Our side solves the stochastic differential equation (SDE) of Y numerically.
    sde_mean, sde_covariance = sde_moments(GENERAL, STATE, _HORIZON)
    # The library's `mean` is the printed formula, unchanged.
    yield judge_formula(
        "Table 1",
        "The 7 means of Y",
        printed=mean(GENERAL, STATE, _HORIZON),
        ours=sde_mean,
    )
    # The library builds its covariance from general blocks, so use a copy of the printed entries.
    yield judge_formula(
        "Table 1",
        "The 28 variances and covariances of Y",
        printed=formulas.table_1(GENERAL, _HORIZON),
        ours=sde_covariance,
    )


def six_normals() -> Iterator[Claim]:
    """Check that six standard normals can generate Y = (r, ∫r, x, ∫x, π, ∫π, W^S) (Section 4.1).

    Y has seven entries, but x is driven by the stock's own Brownian motion. So W^S is a linear
    function of x and ∫x, and needs no normal of its own.
    """
    rank = np.linalg.matrix_rank(covariance(GENERAL, _HORIZON))
    yield judge_number("§4.1", "Highest rank of the covariance of Y", "6", rank)

    def judge_cholesky(claim: str, model: Model) -> Claim:
        """Judge that F Fᵀ is Y's covariance. The Cholesky factor F turns six normals into Y."""
        factor = cholesky_factor(model, _HORIZON)
        return judge_formula("§4.1", claim, factor @ factor.T, covariance(model, _HORIZON))

    yield judge_cholesky("Six normals give Y its covariance", GENERAL)
    yield judge_cholesky(
        "Six normals give Y its covariance when volatilities are zero",
        replace(GENERAL, sigma_r=0, sigma_x=0),
    )


def full_rank() -> Iterator[Claim]:
    """Check that a factor and its time integral are never perfectly correlated (Section 4.1).

    The squared correlation must be below 1 on a grid of mean-reversion speeds and horizons.
    """
    speeds = np.linspace(-0.5, 2, 26)[:, None]
    times = np.geomspace(0.01, 10, 20)
    # Table 1's entries for a factor with a volatility of 1, with shape (speeds, times).
    factor_variance = psi(2 * speeds, times)
    integral_variance = upsilon(speeds, times)
    their_covariance = gamma(speeds, speeds, times)
    max_rho_squared = np.max(their_covariance**2 / (integral_variance * factor_variance))
    yield judge_statement(
        "§4.1",
        "A factor and its integral are never perfectly correlated",
        holds=max_rho_squared < 1,
        evidence=f"ρ² at most {max_rho_squared:.4f} on a grid",
    )


def singular_correlations() -> Iterator[Claim]:
    """Check what happens if the rate's shock is a linear combination of the others (Section 4.1).

    With every volatility at 1, the random parts of r and ∫r are Z₁ and Z₂. Those of x and ∫x are Z₃
    and Z₄, and those of π and ∫π are Z₅ and Z₆. Two of the claims have a sign error in the paper;
    see `book/reproduction.md`.
    """
    # Make r and x mirror images. With W^r = W^S they move in opposite directions, because x is
    # driven by −W^S. Being one and the same shock, both have the same correlation with W^π.
    one_shock = replace(MODEL, rho_rs=1, rho_spi=MODEL.rho_rpi)
    # Give them one speed and one volatility. The plain `replace` would take 1 for a percentage.
    mirrored = unchecked_replace(one_shock, alpha=MODEL.kappa, sigma_r=1, sigma_x=1)
    mirror_covariance = covariance(mirrored, _HORIZON)
    usual_rank = 6  # of the 7 × 7 covariance, since x, ∫x and W^S are always linearly dependent
    rank_lost = usual_rank - np.linalg.matrix_rank(mirror_covariance)
    yield judge_number("§4.1", "Rank lost if W^r = W^S and κ = α", "2", rank_lost)

    # For any mix W^r = c_S W^S + c_π W^π, the paper has Z₁ + κZ₂ = c_S (Z₃ + αZ₄) + c_π (Z₅ + βZ₆).
    yield judge_correction(
        "§4.1",
        "Sign of the stock term in the identity for Z₁ + κZ₂",
        printed="+c_S",
        corrected="−c_S",
        printed_holds=_shock_identity_holds(stock_sign=+1),
        corrected_holds=_shock_identity_holds(stock_sign=-1),
        verdict=ERRATUM,
    )

    # Return to the mirror images. The noises Z₁ in r and Z₃ in x have the same variance.
    # So their correlation is 1 if they are equal, and −1 if they are opposite.
    product_of_variances = mirror_covariance[R, R] * mirror_covariance[X, X]
    correlation = mirror_covariance[R, X] / math.sqrt(product_of_variances)
    yield judge_correction(
        "§4.1",
        "Relation of Z₁ and Z₃ if W^r = W^S and κ = α",
        printed="Z₁ = Z₃",
        corrected="Z₁ = −Z₃",
        printed_holds=agree(correlation, 1),
        corrected_holds=agree(correlation, -1),
        verdict=ERRATUM,
    )


def _shock_identity_holds(stock_sign: int) -> bool:
    """Test an identity of Section 4.1, with ``stock_sign`` (1 or -1) in the place of the ±.

        Z₁ + κZ₂ = ±c_S (Z₃ + αZ₄) + c_π (Z₅ + βZ₆)

    Z₁ to Z₆ are the random parts of r, ∫r, x, ∫x, π and ∫π, if every volatility is 1. The identity
    is for a rate shock that is a mix of the other two: W^r = c_S W^S + c_π W^π. It holds if the
    difference of its two sides has zero variance.

    The paper prints +, but − is right. The first and last sums are W^r and W^π. But x falls when
    stocks rise, so Z₃ + αZ₄ is −W^S.
    """
    # Make W^S and W^π independent. Then c_S and c_π are their correlations with W^r, and
    # c_S² + c_π² must be 1.
    c_s = 0.6
    c_pi = 0.8
    model = replace(MODEL, rho_rs=c_s, rho_rpi=c_pi, rho_spi=0, sigma_r=1, sigma_x=1, sigma_pi=1)
    # Write each side as weights on Y = (r, ∫r, x, ∫x, π, ∫π, W^S).
    left = np.zeros(Y_SIZE)
    left[R] = 1
    left[INT_R] = model.kappa
    right = np.zeros(Y_SIZE)
    right[X] = stock_sign * c_s
    right[INT_X] = stock_sign * c_s * model.alpha
    right[PI] = c_pi
    right[INT_PI] = c_pi * model.beta

    difference = left - right
    variance = difference @ covariance(model, _HORIZON) @ difference
    return bool(abs(variance) < 1e-10)


def _judge_test_of_validity(
    where: str, claim: str, is_valid: Callable[[Array, Array, Array], Any]
) -> Claim:
    """Judge one of the paper's criteria for three correlations to form a correlation matrix.

    The criterion ``is_valid(x, y, z)`` must agree with the eigenvalue test on a grid of triples.
    ``where`` and ``claim`` are the place in the paper and the text for the report.
    """
    # On the boundary between valid and invalid triples, rounding would decide the answer. So the
    # grid avoids the boundary, by having irregular end points.
    axes = [np.linspace(-0.987, end, 20) for end in (0.991, 0.973, 0.957)]
    x, y, z = np.meshgrid(*axes)
    by_criterion = is_valid(x, y, z)
    by_eigenvalues = is_valid_correlation(x, y, z)
    return judge_statement(
        where,
        claim,
        holds=np.array_equal(by_criterion, by_eigenvalues),
        # These two texts fill the report's columns for the paper's value and for ours.
        printed="formula",
        evidence=f"as the eigenvalues on {x.size:,} triples",
    )


def _is_on_boundary(x: float, y: float, z: float) -> bool:
    """Return whether three correlations lie on the boundary of the valid set: determinant zero."""
    # `agree` has a relative tolerance, which is useless at zero, so add 1 to both sides.
    return agree(correlation_determinant(x, y, z) + 1, 1)


def valid_correlations() -> Iterator[Claim]:
    """Check which triples (x, y, z) form a correlation matrix (Propositions 4.2 and 4.3).

    The last claim confirms that the quadratic formula in the proof is misprinted.
    """

    def has_no_negative_determinant(x: Array, y: Array, z: Array) -> Any:
        return correlation_determinant(x, y, z) >= 0

    def is_in_interval(x: Array, y: Array, z: Array) -> Any:
        low, high = correlation_interval(x, y)
        return (low <= z) & (z <= high)

    yield _judge_test_of_validity(
        "Prop. 4.2",
        "Three correlations are valid if their determinant is not negative",
        has_no_negative_determinant,
    )
    yield _judge_test_of_validity(
        "Prop. 4.3",
        "Two correlations leave this interval for the third",
        is_in_interval,
    )

    # For fixed x and y, the determinant of the correlation matrix is a quadratic A z² + B z + C.
    # Its roots are the lowest and highest valid z. So a correct formula for a root gives a triple
    # on the boundary of the valid set. D is the discriminant B² − 4AC.
    x = 0.3
    y = 0.4
    a = -1
    b = 2 * x * y
    c = 1 - x**2 - y**2
    root_of_discriminant = math.sqrt(b**2 - 4 * a * c)
    yield judge_correction(
        "Prop. 4.3",
        "The quadratic formula in the proof",
        printed="−B ± √D/2A",
        corrected="(−B ± √D)/(2A)",
        printed_holds=_is_on_boundary(x, y, -b + root_of_discriminant / (2 * a)),
        corrected_holds=_is_on_boundary(x, y, (-b + root_of_discriminant) / (2 * a)),
    )


def ellipses() -> Iterator[Claim]:
    """Check the ellipse of correlations (x, y) that are valid with a given third correlation z.

    The claims are from Figure 1 and Section 4.2. The last two confirm misprints in the paper.
    """

    def is_in_ellipse(x: Array, y: Array, z: Array) -> Any:
        return (x + y) ** 2 / (1 + z) + (y - x) ** 2 / (1 - z) <= 2

    yield _judge_test_of_validity(
        "Figure 1",
        "For a fixed z, the valid pairs (x, y) fill an ellipse",
        is_in_ellipse,
    )

    x = 0.3
    yield judge_formula(
        "§4.2",
        "A correlation z = ±1 forces y = ±x",
        printed=[[x, x], [-x, -x]],  # intervals for y that have shrunk to a point
        ours=[correlation_interval(x, 1), correlation_interval(x, -1)],
    )

    # The paper rotates (x, y) by 45°, and v is the coordinate along its new axis (−1, 1)/√2.
    # Is v then (x − y)/√2 or (y − x)/√2? The test leaves out the common factor 1/√2.
    y = 0.1
    v = np.array([-1, 1]) @ np.array([x, y])
    yield judge_correction(
        "§4.2",
        "The ellipse's second coordinate v",
        printed="(x − y)/√2",
        corrected="(y − x)/√2",
        printed_holds=agree(x - y, v),
        corrected_holds=agree(y - x, v),
    )

    # Is the paper's length √(1 + z) a whole axis or a semi-axis? The ellipse's vertex lies on the
    # diagonal, at x = y = semi-axis / √2. Compute the vertex under each reading. Only the correct
    # reading puts the vertex on the boundary of the valid triples.
    z = 0.5
    length = math.sqrt(1 + z)
    x_if_semi_axis = length / math.sqrt(2)
    x_if_whole_axis = x_if_semi_axis / 2
    yield judge_correction(
        "§4.2",
        "What the lengths √(1 ± z) are in the ellipse",
        printed="axes",
        corrected="semi-axes",
        printed_holds=_is_on_boundary(x_if_whole_axis, x_if_whole_axis, z),
        corrected_holds=_is_on_boundary(x_if_semi_axis, x_if_semi_axis, z),
    )


def valid_volume() -> Iterator[Claim]:
    """Check the volume of the valid correlation triples within the cube [−1, 1]³ (Section 4.2)."""

    # Given two correlations x and y, the third, z, is valid in an interval. The volume is the
    # integral of the interval's width over x and y. Substituting sines makes the integrand smooth.
    def integrand(p: float, q: float) -> float:
        """Return the width of the interval of valid z, at x = sin p and y = sin q.

        The width is multiplied by cos p cos q, because dx dy = cos p cos q dp dq.
        """
        low, high = correlation_interval(math.sin(p), math.sin(q))
        return float(high - low) * math.cos(p) * math.cos(q)

    right_angle = math.pi / 2
    volume, _error = dblquad(integrand, -right_angle, right_angle, -right_angle, right_angle)
    yield judge_formula("§4.2", "The valid correlations have volume π²/2", math.pi**2 / 2, volume)
    share_of_cube = volume / 2**3
    yield judge_number(
        "§4.2", "Share of all triples that are valid correlations", "61.7%", share_of_cube
    )


class _FiveIntegrals(NamedTuple):
    """The values of Appendix A's five functions, in the order of `formulas.appendix`."""

    psi: float
    theta: float
    upsilon: float
    gamma: float
    lambda_: float


def _by_quadrature(kappa: float, alpha: float, t: float) -> _FiveIntegrals:
    """Compute Appendix A's Ψ, Θ, Υ, Γ and Λ by integrating their definitions from 0 to ``t``."""

    def plain_psi(speed: float, s: float) -> float:
        """Return Ψ(speed, s) by its elementary formula, independently of the library."""
        return -math.expm1(-speed * s) / speed if speed else s

    def integral(integrand: Callable[[float], float]) -> float:
        value, _error = quad(integrand, 0, t)
        return float(value)

    return _FiveIntegrals(
        psi=integral(lambda s: math.exp(-kappa * s)),
        theta=integral(lambda s: plain_psi(kappa, s)),
        upsilon=integral(lambda s: plain_psi(kappa, s) ** 2),
        gamma=integral(lambda s: math.exp(-alpha * s) * plain_psi(kappa, s)),
        lambda_=integral(lambda s: plain_psi(kappa, s) * plain_psi(alpha, s)),
    )


def appendix() -> Iterator[Claim]:
    """Check Appendix A's closed forms of Ψ, Θ, Υ, Γ and Λ, and the identities between them."""
    t = _HORIZON
    closed_forms = []
    integrals = []
    for kappa, alpha in product([0, 0.3, -0.3], repeat=2):
        closed_forms.append(list(formulas.appendix(kappa, alpha, t).values()))
        integrals.append(_by_quadrature(kappa, alpha, t))
    yield judge_formula(
        "App. A",
        "Ψ, Θ, Υ, Γ, Λ equal their integrals, also at zero, equal and negative speeds",
        printed=closed_forms,
        ours=integrals,
    )

    speed = 0.3
    left_sides = [gamma(speed, 0, t), gamma(speed, speed, t), lambda_(speed, speed, t)]
    right_sides = [theta(speed, t), psi(speed, t) ** 2 / 2, upsilon(speed, t)]
    yield judge_formula(
        "App. A", "Γ(κ, 0) = Θ, Γ(κ, κ) = Ψ²/2, Λ(κ, κ) = Υ", left_sides, right_sides
    )

    other_speed = 0.1
    # Integrate Λ(κ, α) numerically, and compare it with the library's Λ(α, κ).
    one_way = _by_quadrature(speed, other_speed, t).lambda_
    other_way = lambda_(other_speed, speed, t)
    yield judge_formula("App. A", "Λ is symmetric in its two speeds", one_way, other_way)
