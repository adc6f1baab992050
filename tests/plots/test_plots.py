"""The plots draw the numbers of their results. Reports' plots are tested beside the reports."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import fivefactor as ff
from tests.cases import MIX, MODEL, STATE, close


@pytest.fixture
def ax():
    return Figure().add_subplot()


def heights_at(band, time):
    """The lowest and the highest point of a shaded band at one time."""
    corners = band.get_paths()[0].vertices
    heights = corners[corners[:, 0] == time, 1]
    return [heights.min(), heights.max()]


# On 101 paths the values are 0 to 100 at year 1, so each quantile is its own percentage.
PERCENTAGES = np.outer(np.arange(101), [0, 1])


def test_a_fan_has_central_bands_with_the_widest_at_the_back(ax):
    ff.plots.fan([0, 1], PERCENTAGES, bands=(0.5, 0.9), ax=ax)
    back, front = ax.collections
    assert (back.get_label(), front.get_label()) == ("middle 90%", "middle 50%")
    close(heights_at(back, time=1), [5, 95])
    close(heights_at(front, time=1), [25, 75])


def test_a_fans_line_is_the_median_and_not_the_mean(ax):
    ff.plots.fan([0, 1], PERCENTAGES**2, ax=ax)
    close(ax.lines[0].get_ydata(), [0, 50**2])


def test_a_fan_keeps_the_labels_of_the_users_axes(ax):
    ax.set(xlabel="age", ylabel="income")
    ff.plots.fan([0, 1], PERCENTAGES, ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("age", "income")


def test_a_fan_refuses_paths_in_columns():
    with pytest.raises(ValueError, match=r"shape \(paths, 2\), not \(2, 101\)"):
        ff.plots.fan([0, 1], PERCENTAGES.T)


@pytest.mark.parametrize("real", [False, True])
def test_a_comparison_marks_each_strategys_median_and_mean(ax, real):
    mixes = {"mix": MIX, "stocks": ff.Portfolio(stock=1)}
    result = ff.compare(MODEL, STATE, [0, 30], [1, 0], mixes, paths=500, seed=1)
    ff.plots.comparison(result, real, ax=ax)
    amounts = [result[name].real if real else result[name].nominal for name in mixes]
    medians, means = ax.lines
    close(medians.get_xdata(), np.median(amounts, axis=1))
    close(means.get_xdata(), np.mean(amounts, axis=1))
    assert [label.get_text() for label in ax.get_yticklabels()] == list(mixes)


def test_a_funding_ratio_and_its_level_are_both_in_percent(ax):
    owed = ff.CashFlows(range(1, 31), nominal=1)
    fund = ff.project_fund(
        MODEL, STATE, owed, assets=25, mix=MIX, times=range(4), paths=500, seed=1
    )
    ff.plots.funding(fund, level=1.05, ax=ax)
    median, level = ax.lines
    close(median.get_ydata(), 100 * np.median(fund.funding_ratio, axis=0))
    close(level.get_ydata(), [105, 105])


def test_a_factor_is_drawn_in_percent_at_the_ends_of_its_periods(ax):
    history = ff.paper.us_history("1980-01", "1989-12")
    fit = ff.calibrate(**history, hold=vars(MODEL))
    ff.plots.factor(fit, "pi", smoothed=False, ax=ax)
    (line,) = ax.lines
    close(line.get_ydata(), 100 * fit.factor("pi", smoothed=False)["estimate"])
    assert line.get_xdata()[-1] == 1990
