"""Numbers and figures as the chapters show them, and as `tests/expected` records them."""

import numpy as np

from fivefactor import notebook as nb


def test_numbers_in_prose_have_a_true_minus_and_no_negative_zero():
    assert nb.num(-1234.567) == "−1,234.57"
    assert nb.num(-1e-9) == "0.00"
    assert nb.pct(-0.025) == "−2.5%"


def picture(y, alt="A line."):
    (ax,) = nb.panels("title", x="years", y="rate")
    ax.plot([0, 1, 5], y, label="curve")
    return nb.figure(ax, caption="Where $a < b$.", alt=alt)


def test_a_figures_text_holds_the_range_and_mean_of_each_curve():
    assert repr(picture([1, 2, 6])).splitlines()[1:] == [
        "[title] rate against years",
        "  curve: 3 points, x 0 2 5, y 1 3 6",
    ]


def test_a_figures_text_ignores_rounding_errors_and_gaps():
    assert repr(picture([1e-17, np.nan, 6])).endswith("y 0 3 6")


def test_a_figures_html_escapes_its_words_and_marks_its_math():
    page = picture([1, 2, 6], alt='A "line" <here>')._repr_html_()
    assert 'alt="A &quot;line&quot; &lt;here&gt;"' in page
    assert r'<span class="math">\(a &lt; b\)</span>' in page


def test_a_slider_reaches_its_end_without_rounding_errors():
    slider = nb.Slider("x", low=0, high=0.3, step=0.1, start=0.1)
    assert slider.values == [0, 0.1, 0.2, 0.3]


def test_an_explorers_text_covers_the_settings_that_it_does_not_start_at():
    def explorer(last_height):
        heights = {0: 0, 1: 1, 2: last_height}
        return nb.explorer(
            lambda setting: {"line": ([0, 1], [0, heights[setting]])},
            axes=("x", "y"),
            caption="A line.",
            alt="A line.",
            setting=nb.Slider("setting", low=0, high=2, step=1, start=1),
        )

    assert repr(explorer(last_height=2)) != repr(explorer(last_height=3))
