"""What the reader of a model file makes of the notes at its top."""

from datetime import date

import pytest

import fivefactor as ff
from fivefactor.files.model_file import read_stored_model
from fivefactor.files.model_history import STALE_VIEWS, ModelHistory
from tests.cases import MODEL, STATE

# Spelt out, because files that earlier releases wrote must go on being understood.
CALIBRATED = "== fivefactor calibrate\nstock: s.csv; Index; 1990-01-31 to 2018-12-31; levels."
VIEWS = "== fivefactor views\n  before  after\nstock_return at year 10  5.10%  6.90%"
MATCHED = f"== fivefactor match\n{STALE_VIEWS}"


@pytest.fixture
def history_of(tmp_path):
    def read(*paragraphs):
        ff.write_model(MODEL, STATE, tmp_path / "model.toml", comment="\n\n".join(paragraphs))
        return read_stored_model(tmp_path / "model.toml").history

    return read


def test_a_users_own_notes_tell_nothing(history_of):
    assert history_of("Agreed by the board") == ModelHistory("Agreed by the board")


def test_the_steps_are_found(history_of):
    history = history_of(CALIBRATED, VIEWS)
    assert history.calibrated_until == date(2018, 12, 31)
    assert history.view_subjects == {"stock_return"}


@pytest.mark.parametrize(
    ("steps", "stand"),
    [([VIEWS], True), ([VIEWS, MATCHED], False), ([VIEWS, MATCHED, VIEWS], True)],
)
def test_views_stand_until_a_match_has_doubted_them(history_of, steps, stand):
    assert history_of(*steps).views_stand == stand


def test_a_spoilt_date_in_a_comment_does_not_close_the_file(history_of):
    assert history_of(CALIBRATED.replace("2018-12", "2018-13")).calibrated_until is None
