"""The claims of Sections 2 to 4 and Appendix A."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from scipy.integrate import dblquad, quad

from .. import auxiliary as aux
from ..correlation import correlation_determinant as determinant
from ..correlation import correlation_interval, is_valid_correlation
from ..curves import asymptotic_yield, bond_price, forward_rate, zero_yield
from ..moments import covariance, mean
from ..simulation.factor import cholesky_factor
from ..support.arrays import Array
from ..unchecked import unchecked_replace
from . import formulas
from .parameters import MODEL, STATE
from .second_route import sde_moments
from .verdicts import ERRATUM, Claim, agree, formula, number, slip, statement

#: Table 4 has ρ_rS = 0 and k = β, which would hide terms of a formula. This variant hides none.
GENERAL = replace(MODEL, rho_rs=-0.2, k=0.08)


def term_structure() -> Iterator[Claim]:
    r, maturities = float(STATE.r), [1, 10, 30]
    printed = [formulas.vasicek_price(MODEL, r, tau) for tau in maturities]
    claim = "A zero-coupon bond has Vasicek's price"
    yield formula("§2.2", claim, printed, bond_price(MODEL, r, maturities))


def curve_shapes() -> Iterator[Claim]:
    where, r = "§2.2", float(STATE.r)
    far = [curve(MODEL, [-0.02, 0.1], 1e9) for curve in (zero_yield, forward_rate)]
    claim = "Yields and forward rates share one asymptote"
    yield formula(where, claim, asymptotic_yield(MODEL), far, 1e-6)
    slow, fast = (zero_yield(m, r, 10) - r for m in (MODEL, replace(MODEL, a=0.3)))
    evidence = f"10-year slope {slow:.1%} at a = 0.03, {fast:.1%} at 0.3"
    yield statement(where, "A larger speed a steepens the yield curve", fast > slow, evidence)


def linear_relation() -> Iterator[Claim]:
    ranks = [
        int(np.linalg.matrix_rank(covariance(m, 10)[np.ix_([2, 3, 6], [2, 3, 6])]))
        for m in (MODEL, replace(MODEL, sigma_x=0))
    ]
    claim = "Rank of the covariance of (x, ∫x, W^S), in general and if σ_x = 0"
    yield statement("§3.1", claim, ranks == [2, 1], f"{ranks[0]} and {ranks[1]}", "2 and 1")


def moments() -> Iterator[Claim]:
    sde_mean, sde_covariance = sde_moments(GENERAL, STATE, 10)
    yield formula("Table 1", "The 7 means of Y", mean(GENERAL, STATE, 10), sde_mean)
    claim = "The 28 variances and covariances of Y"
    yield formula("Table 1", claim, formulas.table_1(GENERAL, 10), sde_covariance)


def six_normals() -> Iterator[Claim]:
    where, rank = "§4.1", np.linalg.matrix_rank(covariance(GENERAL, 10))
    yield number(where, "Highest rank of the covariance of Y", "6", rank)
    quiet, claim = replace(GENERAL, sigma_r=0, sigma_x=0), "Six normals give Y its covariance"
    for m, label in ((GENERAL, claim), (quiet, f"{claim} when volatilities are zero")):
        factor = cholesky_factor(m, 10)
        yield formula(where, label, factor @ factor.T, covariance(m, 10))


def full_rank() -> Iterator[Claim]:
    k, t = np.linspace(-0.5, 2, 26)[:, None], np.geomspace(0.01, 10, 20)
    top = np.max(aux.gamma(k, k, t) ** 2 / (aux.upsilon(k, t) * aux.psi(2 * k, t)))
    claim = "A factor and its integral are never perfectly correlated"
    yield statement("§4.1", claim, top < 1, f"ρ² at most {top:.4f} on a grid")


def singular_correlations() -> Iterator[Claim]:
    where, twins = "§4.1", replace(MODEL, rho_rs=1, rho_spi=MODEL.rho_rpi, alpha=MODEL.kappa)
    c = covariance(unchecked_replace(twins, sigma_r=1, sigma_x=1), 10)
    yield number(where, "Rank lost if W^r = W^S and κ = α", "2", 6 - np.linalg.matrix_rank(c))
    # With W^r = 0.6 W^S + 0.8 W^π, one sign leaves Z₁ + κZ₂ ∓ ... without variance.
    m = replace(MODEL, rho_rs=0.6, rho_rpi=0.8, rho_spi=0, sigma_r=1, sigma_x=1, sigma_pi=1)
    sides = [np.array([1, m.kappa, s, s * m.alpha, -0.8, -0.8 * m.beta, 0]) for s in (-0.6, 0.6)]
    theirs, mine = (abs(v @ covariance(m, 10) @ v) < 1e-10 for v in sides)
    claim = "Sign of the stock term in the identity for Z₁ + κZ₂"
    yield slip(where, claim, "+c_S", "−c_S", theirs=theirs, mine=mine, verdict=ERRATUM)
    rho = c[0, 2] / math.sqrt(c[0, 0] * c[2, 2])
    theirs, mine = agree(rho, 1), agree(rho, -1)
    claim = "Relation of Z₁ and Z₃ if W^r = W^S and κ = α"
    yield slip(where, claim, "Z₁ = Z₃", "Z₁ = −Z₃", theirs=theirs, mine=mine, verdict=ERRATUM)


def _describes_valid_set(where: str, claim: str, inside: Callable[..., Any]) -> Claim:
    # An even count with uneven ends keeps the grid off the boundary of the valid set.
    x, y, z = np.meshgrid(*(np.linspace(-0.987, end, 20) for end in (0.991, 0.973, 0.957)))
    same = np.array_equal(inside(x, y, z), is_valid_correlation(x, y, z))
    return statement(where, claim, same, f"as the eigenvalues on {x.size:,} triples", "formula")


def valid_correlations() -> Iterator[Claim]:
    def in_interval(x: Array, y: Array, z: Array) -> Any:
        low, high = correlation_interval(x, y)
        return (low <= z) & (z <= high)

    claim = "Three correlations are valid if their determinant is not negative"
    yield _describes_valid_set("Prop. 4.2", claim, lambda *triple: determinant(*triple) >= 0)
    claim = "Two correlations leave this interval for the third"
    yield _describes_valid_set("Prop. 4.3", claim, in_interval)
    b, root = 2 * 0.3 * 0.4, math.sqrt((2 * 0.3 * 0.4) ** 2 + 4 * (1 - 0.3**2 - 0.4**2))
    roots = (-b + root / -2, (-b + root) / -2)
    theirs, mine = (agree(determinant(0.3, 0.4, end) + 1, 1) for end in roots)
    claim, printed, ours = "The quadratic formula in the proof", "−B ± √D/2A", "(−B ± √D)/(2A)"
    yield slip("Prop. 4.3", claim, printed, ours, theirs=theirs, mine=mine)


def ellipses() -> Iterator[Claim]:
    def in_ellipse(x: Array, y: Array, z: Array) -> Any:
        return (x + y) ** 2 / (1 + z) + (y - x) ** 2 / (1 - z) <= 2

    claim = "For a fixed z, the valid pairs (x, y) fill an ellipse"
    yield _describes_valid_set("Figure 1", claim, in_ellipse)
    where, forced = "§4.2", [correlation_interval(0.3, sign) for sign in (1, -1)]
    yield formula(where, "A correlation z = ±1 forces y = ±x", [[0.3, 0.3], [-0.3, -0.3]], forced)
    along = np.array([-1, 1]) @ np.array([0.3, 0.1])
    theirs, mine = agree(0.3 - 0.1, along), agree(0.1 - 0.3, along)
    claim = "The ellipse's second coordinate v"
    yield slip(where, claim, "(x − y)/√2", "(y − x)/√2", theirs=theirs, mine=mine)
    # The tip of the ellipse for z = 0.5 lies on the diagonal, this far from the centre.
    tips = [length / math.sqrt(2) for length in (math.sqrt(1.5) / 2, math.sqrt(1.5))]
    theirs, mine = (agree(determinant(tip, tip, 0.5) + 1, 1) for tip in tips)
    claim = "What the lengths √(1 ± z) are in the ellipse"
    yield slip(where, claim, "axes", "semi-axes", theirs=theirs, mine=mine)


def valid_volume() -> Iterator[Claim]:
    def width(p: float, q: float) -> float:
        # In the angles whose sines are x and y, the integrand is smooth.
        ends = correlation_interval(math.sin(p), math.sin(q))
        return float(ends[1] - ends[0]) * math.cos(p) * math.cos(q)

    volume = dblquad(width, -math.pi / 2, math.pi / 2, -math.pi / 2, math.pi / 2)[0]
    yield formula("§4.2", "The valid correlations have volume π²/2", math.pi**2 / 2, volume)
    yield number("§4.2", "Share of all triples that are valid correlations", "61.7%", volume / 8)


def appendix() -> Iterator[Claim]:
    def integrals(k: float, a: float) -> list[float]:
        def first(speed: float, s: float) -> float:
            return -math.expm1(-speed * s) / speed if speed else s

        integrands = (
            lambda s: math.exp(-k * s),
            lambda s: first(k, s),
            lambda s: first(k, s) ** 2,
            lambda s: math.exp(-a * s) * first(k, s),
            lambda s: first(k, s) * first(a, s),
        )
        return [quad(f, 0, 10)[0] for f in integrands]

    where, pairs = "App. A", list(product([0, 0.3, -0.3], repeat=2))
    printed = [list(formulas.appendix(k, a, 10).values()) for k, a in pairs]
    claim = "Ψ, Θ, Υ, Γ, Λ equal their integrals, also at zero, equal and negative speeds"
    yield formula(where, claim, printed, [integrals(k, a) for k, a in pairs])
    left = [aux.gamma(0.3, 0, 10), aux.gamma(0.3, 0.3, 10), aux.lambda_(0.3, 0.3, 10)]
    right = [aux.theta(0.3, 10), aux.psi(0.3, 10) ** 2 / 2, aux.upsilon(0.3, 10)]
    yield formula(where, "Γ(κ, 0) = Θ, Γ(κ, κ) = Ψ²/2, Λ(κ, κ) = Υ", left, right)
    yield formula(
        where, "Λ is symmetric in its two speeds", integrals(0.3, 0.1)[4], aux.lambda_(0.1, 0.3, 10)
    )
