"""What the package does without threads or Altair, as in a browser."""

import sys
import threading

import pytest

from fivefactor import notebook as nb
from fivefactor.simulation.parallel import run_tasks


def test_work_stays_on_one_thread_under_emscripten(monkeypatch):
    monkeypatch.setattr(sys, "platform", "emscripten")
    found = []
    run_tasks([threading.get_ident] * 3, found.append, workers=4, executor=None)
    assert found == [threading.get_ident()] * 3


def lines(high):
    return nb.explorer(
        lambda slope: {"line": ([0, 1], [1, 1 + slope])},
        slope=nb.Slider("slope", 0, high, step=1, start=1),
        axes=("x", "y"),
        caption="A line.",
        alt="It rises.",
    )


def test_a_slider_without_altair_is_its_static_figure(monkeypatch):
    usual = lines(2)
    assert "data-spec" in usual._repr_html_()
    monkeypatch.setitem(sys.modules, "altair", None)
    still = lines(2)
    assert repr(still) == repr(usual)
    assert "data-spec" not in (page := still._repr_html_())
    assert "<img" in page and "Shown for slope = 1." in page


@pytest.mark.parametrize(("high", "domain"), [(2, [1, 3]), (9, {"unionWith": [1, 2]})])
def test_an_axis_is_fixed_unless_that_flattens_the_first_curves(high, domain):
    assert lines(high).chart.to_dict()["encoding"]["y"]["scale"]["domain"] == domain
