from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

import fivefactor as ff
from fivefactor.paper import claims_portfolios, formulas, verdicts
from tests.cases import MODEL, close


def mismatches(claims):
    return [claim for claim in claims if claim.verdict == verdicts.MISMATCH]


def test_no_claim_of_the_paper_is_a_mismatch():
    claims = ff.paper.claims()
    assert mismatches(claims) == []
    everything = {f"{kind} {n}" for kind in ("Figure", "Table") for n in range(1, 5)}
    # Table 2 holds only parameters; Figure 2 holds its claims.
    assert everything - {claim.where for claim in claims} == {"Table 2"}


def test_a_wrong_parameter_is_a_mismatch(monkeypatch):
    monkeypatch.setattr(claims_portfolios, "MODEL", replace(MODEL, a=0.032))
    wrong = [claim.claim for claim in mismatches(claims_portfolios.prices_of_risk())]
    assert "Initial price of rate risk, −λ^r" in wrong


def test_a_remark_that_holds_in_part_gives_its_range():
    found = {claim.claim: claim.recomputed for claim in ff.paper.claims()}
    assert found["BEI in case 4 is below case 1 at π₀ = 3%"].endswith("above 2.12%")
    assert found["In case 2, log S/I varies less than log S over the long run"].endswith(
        "beyond 13.5 years"
    )
    assert found["The only case whose nominal volatility ends below Black–Scholes"] == (
        "5; in real terms, 3 and 5"
    )


def test_no_claim_repeats_another_or_leans_on_its_neighbour():
    labels = [claim.claim for claim in ff.paper.claims()]
    assert len(set(labels)) == len(labels)
    assert [label for label in labels if label.startswith(("Its ", "Also "))] == []


def test_the_printed_formulas_hold_at_zero_negative_and_equal_speeds():
    functions = [ff.psi, ff.theta, ff.upsilon]
    for kappa, alpha in product([0, 0.3, -0.3], repeat=2):
        ours = [f(kappa, 10) for f in functions]
        ours += [ff.gamma(kappa, alpha, 10), ff.lambda_(kappa, alpha, 10)]
        close(list(formulas.appendix(kappa, alpha, 10).values()), ours, 4e-15)


def test_verdicts_can_fail():
    assert not mismatches([verdicts.judge_number("", "", "8.6%", 0.08649)])
    correction = partial(verdicts.judge_correction, "", "", printed="", corrected="")
    wrong = [
        verdicts.judge_number("", "", "8.6%", 0.08651),
        verdicts.judge_number("", "", "0.20", np.nan),
        verdicts.judge_formula("", "", [1, np.nan], [1, np.nan]),
        correction(printed_holds=True, corrected_holds=True),
        correction(printed_holds=False, corrected_holds=False),
    ]
    assert mismatches(wrong) == wrong


def test_the_claims_print_on_a_legacy_console():
    assert b"erratum" in repr(ff.paper.claims()).encode("cp1252")
