"""The checks that the chapters rely on fail when the two sides disagree."""

import numpy as np
import pytest

import fivefactor as ff
from fivefactor import notebook as nb


def test_a_check_prints_its_bound_and_not_the_difference(capsys):
    nb.check("two routes", [1, 2], [1, 2 + 3e-10], within=1e-9)
    assert capsys.readouterr().out == "two routes: difference below 1e-9\n"


@pytest.mark.parametrize("second", [2 + 2e-9, 2 - 2e-9, np.nan, np.inf])
def test_a_check_fails_if_any_one_value_is_off_or_is_no_number(second, capsys):
    with pytest.raises(ValueError, match="expected errors below 1e-09"):
        nb.check("two routes", [1, 2], [1, second], within=1e-9)
    assert capsys.readouterr().out == ""


def test_a_relative_check_scales_with_the_second_value():
    nb.check("large", 1e6 + 1e-4, 1e6, within=1e-9, relative=True)
    with pytest.raises(ValueError, match="but one is 1$"):
        nb.check("small", 2e-12, 1e-12, within=1e-9, relative=True)


def test_a_check_of_nothing_fails():
    with pytest.raises(ValueError):
        nb.check("no values", [], [], within=1e-9)


# Their mean is 2, and their sample variance is 4/3.
SAMPLES = np.array([1.0, 3.0, 1.0, 3.0])
STANDARD_ERROR = np.sqrt(4 / 3 / 4)


def test_a_monte_carlo_table_gives_the_gap_in_standard_errors():
    table = nb.monte_carlo({"mean": (2 - 3.9 * STANDARD_ERROR, SAMPLES)})
    assert table["mean", "gap"] == pytest.approx(3.9)


@pytest.mark.parametrize("gap", [4.1, -4.1, np.nan])
def test_a_monte_carlo_table_fails_beyond_four_standard_errors(gap):
    rows = {"right": (2, SAMPLES), "wrong": (2 + gap * STANDARD_ERROR, SAMPLES)}
    with pytest.raises(ValueError, match="^wrong is"):
        nb.monte_carlo(rows)


def test_a_monte_carlo_table_uses_an_estimates_own_error():
    table = nb.monte_carlo({"price": (0.5, ff.Estimate(0.512, 0.004, degrees_of_freedom=999))})
    assert table["price", "gap"] == pytest.approx(3)
    with pytest.raises(ValueError, match="^price is 0.5,"):
        nb.monte_carlo({"price": (0.5, ff.Estimate(0.512, 0.002, degrees_of_freedom=999))})
