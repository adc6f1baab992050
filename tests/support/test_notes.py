"""Notes and doubts share one list, and only the doubts become warnings."""

from fivefactor.support.notes import Note, collected_doubts, doubt, warn_of_doubts

NOTES = ["Plain text.", doubt("Confirm it ({}).", option="unit"), Note("A note."), doubt("Odd.")]


def test_only_the_doubts_are_warned_of_and_in_their_order():
    with collected_doubts() as warned:
        warn_of_doubts(NOTES)
    assert warned == ["Confirm it (unit).", "Odd."]


def test_a_doubt_about_a_file_can_still_be_reworded_for_the_command_line():
    with collected_doubts() as warned:
        warn_of_doubts(NOTES, subject="{odd}.csv")
    assert warned[0].worded({"unit": "--unit"}) == "{odd}.csv: Confirm it (--unit)."
