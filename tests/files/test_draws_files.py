"""Ensembles in files, in plans and on the command line."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fivefactor as ff
from fivefactor.cli import main

MODEL, STATE = ff.paper.MODEL, ff.paper.STATE
SAMPLES = Path(__file__).parents[1] / "formats" / "v3"
VIEWS = ff.Ensemble(
    (replace(MODEL, x_bar=x, h=h), replace(STATE, x=x))
    for x, h in ((0.02, 0.0), (0.04, -0.001), (0.06, 0.001))
)


def matched(worlds):
    return worlds.map(lambda m, s: ff.match_curves(m, s, {1: 0.02, 10: 0.03}, {10: 0.02}))


def content(worlds):
    return list(worlds), worlds.model, worlds.state, worlds.sample


def test_the_stored_sample_opens():
    assert content(ff.read_ensemble(SAMPLES / "draws.toml")) == content(matched(VIEWS))


def test_draws_in_every_number_come_back_bit_for_bit_beyond_a_megabyte(tmp_path):
    rng = np.random.default_rng(1)

    def shaken(thing):
        return replace(thing, **{k: v * rng.uniform(0.9, 1) for k, v in vars(thing).items()})

    members = [(shaken(MODEL), shaken(STATE)) for _ in range(2200)]
    with pytest.warns(ff.PlausibilityWarning):
        members.append((replace(MODEL, sigma_x=0.1 + 0.2), STATE))
    worlds = ff.Ensemble(members, typical=(MODEL, STATE))
    ff.write_ensemble(worlds, path := tmp_path / "d.toml", comment="ours")
    assert path.stat().st_size > 10**6 and "\nformat = 3\n" in path.read_text()
    assert content(ff.read_ensemble(path)) == content(worlds)


def test_read_model_says_what_it_leaves_out():
    with pytest.warns(ff.PlausibilityWarning, match="3 draws, which are left out"):
        assert ff.read_model(SAMPLES / "draws.toml") == matched(VIEWS)[1]


def test_members_with_other_curves_are_refused(tmp_path):
    with pytest.raises(ValueError, match="member 1 has other curves"):
        worlds = ff.Ensemble([VIEWS[0], matched(VIEWS)[0]], typical=VIEWS[0])
        ff.write_ensemble(worlds, tmp_path / "d.toml")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[0.06, ", "[", "row 3: it needs a number for each of the 4 columns"),
        ("[0.06, ", "[6, ", "row 3: x_bar = 6 looks like percent"),
        ("[0.06, ", "[nan, ", "row 3: x_bar must be a number"),
        ('["x_bar"', '["xbar"', "unknown key 'xbar'; did you mean 'x_bar'"),
        ('["x_bar"', '["h"', "columns has a name twice"),
        ("sample = false", "", "sample is missing"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    (path := tmp_path / "d.toml").write_text((SAMPLES / "draws.toml").read_text().replace(old, new))
    with pytest.raises(ValueError, match=rf"d.toml: \[draws\]: {message}"):
        ff.read_ensemble(path)


PLAN = """{}
paths = 300
seed = 1
[saving]
deposit = 1
saving_years = 5
[[strategy]]
name = "stocks"
stock = 1
[[strategy]]
name = "budget"
risks = {{ equity = 40, rate = 40, inflation = 20 }}
"""


@pytest.mark.parametrize("key", ["draws", "model"])
def test_a_plan_runs_on_the_draws_that_it_names(tmp_path, capsys, key):
    ff.write_ensemble(VIEWS, tmp_path / "d.toml")
    (path := tmp_path / "plan.toml").write_text(PLAN.format(f'{key} = "d.toml"'))
    flows, budget = ff.savings_plan(1, 5), ff.factor_portfolio(VIEWS.model, 40, 40, 20)
    expected = VIEWS.project(flows.times, flows, budget, 300, 1)
    assert np.array_equal(ff.read_plan(path).run()["budget"].nominal, expected.nominal)
    assert main(["project", str(path)]) == 0
    out = capsys.readouterr().out
    assert "typical model set the weights of 'budget';" in out and "3 equally likely views" in out


def test_a_plan_that_is_unclear_about_its_draws_is_told(tmp_path):
    (path := tmp_path / "plan.toml").write_text(PLAN.format('draws = "m.toml"\nmodel = "m.toml"'))
    with pytest.raises(ValueError, match="keep model or draws"):
        ff.read_plan(path)
    ff.write_model(MODEL, STATE, tmp_path / "m.toml")
    path.write_text(PLAN.format('draws = "m.toml"'))
    with pytest.warns(ff.PlausibilityWarning, match="one model and no draws"):
        ff.read_plan(path)


def test_match_matches_every_draw(tmp_path):
    ff.write_ensemble(VIEWS, source := tmp_path / "d.toml")
    (curve := tmp_path / "c.csv").write_text("maturity,rate\n1,2.0\n5,2.5\n10,3.0\n")
    flags = ["--yields", curve, "--kind", "zero", "--out", out := tmp_path / "out.toml"]
    assert main(["match", *map(str, [source, *flags])]) == 0
    worlds = ff.read_ensemble(out)
    assert [model.x_bar for model, _ in worlds] == [0.02, 0.04, 0.06] and not worlds.sample
    assert [ff.zero_yield(m, s.r, 10) for m, s in worlds] == pytest.approx([0.03] * 3)
