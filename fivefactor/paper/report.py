"""The reproduction report."""

from .verdicts import Claim


def by_topic() -> dict[str, tuple[Claim, ...]]:
    """The claims in the paper's order, under the label of the book's section that shows them."""
    # Imported here to keep SciPy's integrators and optimisers out of `import fivefactor`.
    from . import claims_markets as markets
    from . import claims_theory as theory

    topics = {
        "vasicek-solution": theory.term_structure,
        "curve-shapes": theory.curve_shapes,
        "linear-relation": theory.linear_relation,
        "table-1": theory.moments,
        "missing-rank": theory.six_normals,
        "full-rank": theory.full_rank,
        "singular-correlations": theory.singular_correlations,
        "one-inequality": theory.valid_correlations,
        "ellipses": theory.ellipses,
        "valid-volume": theory.valid_volume,
        "nominal-bond": markets.nominal_bond,
        "pricing-kernel": markets.pricing_kernel,
        "inflation-bond": markets.inflation_bond,
        "ageing-bond": markets.bond_returns,
        "break-even": markets.break_even_curve,
        "five-curves": markets.break_even_cases,
        "three-distributions": markets.index_distributions,
        "volatility-limits": markets.volatility_limits,
        "five-cases": markets.volatility_cases,
        "long-run-order": markets.long_run_order,
        "four-prices": markets.prices_of_risk,
        "three-assets": markets.three_assets,
        "factor-investing": markets.factor_weights,
        "random-sharpe": markets.sharpe_distribution,
        "five-functions": theory.appendix,
    }
    return {label: tuple(judge()) for label, judge in topics.items()}


def claims() -> tuple[Claim, ...]:
    """Recompute and judge every claim of the paper, section by section.

    Returns
    -------
    tuple
        Each claim has ``where``, ``claim``, ``printed``, ``recomputed`` and a ``verdict``:
        "reproduced", "erratum", "slip" for a typographical one, or "MISMATCH".

    Examples
    --------
    >>> sorted({claim.verdict for claim in ff.paper.claims()})
    ['erratum', 'reproduced', 'slip']
    """
    return tuple(claim for topic in by_topic().values() for claim in topic)
