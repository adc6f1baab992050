"""The reproduction report: every claim of the paper, recomputed and judged."""

from itertools import chain

from .verdicts import Claim


def by_topic() -> dict[str, tuple[Claim, ...]]:
    """Judge every claim of the paper, and group the claims by topic.

    Each key, such as "table-1", is the label of the section of the book that shows those claims.
    """
    # Imported here to keep SciPy's integrators and optimisers out of `import fivefactor`.
    from . import claims_bonds as bonds
    from . import claims_indices as indices
    from . import claims_portfolios as portfolios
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
        "nominal-bond": bonds.nominal_bond,
        "pricing-kernel": bonds.pricing_kernel,
        "inflation-bond": bonds.inflation_bond,
        "ageing-bond": bonds.bond_returns,
        "break-even": bonds.break_even_curve,
        "five-curves": bonds.break_even_cases,
        "three-distributions": indices.index_distributions,
        "volatility-limits": indices.volatility_limits,
        "five-cases": indices.volatility_cases,
        "long-run-order": indices.long_run_order,
        "four-prices": portfolios.prices_of_risk,
        "three-assets": portfolios.three_assets,
        "factor-investing": portfolios.factor_weights,
        "random-sharpe": portfolios.sharpe_distribution,
        "five-functions": theory.appendix,
    }
    return {label: tuple(judge_claims()) for label, judge_claims in topics.items()}


def claims() -> tuple[Claim, ...]:
    """Recompute and judge every claim of the paper, section by section.

    Returns
    -------
    tuple
        Each claim has ``where``, ``claim``, ``printed``, ``recomputed`` and a ``verdict``:
        "reproduced", "erratum", "slip" (a typographical error) or "MISMATCH".

    Examples
    --------
    >>> sorted({claim.verdict for claim in ff.paper.claims()})
    ['erratum', 'reproduced', 'slip']
    """
    return tuple(chain.from_iterable(by_topic().values()))
