"""The projections and their twins on an Ensemble name their keywords, and name the same ones."""

import inspect
import warnings

import pytest

import fivefactor as ff
from tests.cases import MIX, MODEL, STATE

VIEWS = ff.Ensemble([(MODEL, STATE)] * 2)
OWED = ff.CashFlows([1, 2], nominal=1)
PENSION = ff.VariableAnnuity([1, 0.5, 0], rate=0.02)
PEOPLE = {"age": [60], "balance": [10], "deposit": [1]}
#: For each call, its arguments after the model and the state.
ARGUMENTS = {
    "project": ([0, 1], 1, MIX, 8),
    "compare": ([0, 1], 1, {"mix": MIX}, 8),
    "project_annuity": ([0, 1], 1, MIX, PENSION, 8),
    "project_fund": (OWED, 2, MIX, [0, 1], 8),
    "compare_fund": (OWED, 2, {"mix": ff.Policy(MIX)}, [0, 1], 8),
    "project_members": (PEOPLE, MIX, 200),
    "outlook": (),
    "set_views": (),
}


@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_typo_blames_the_call_that_the_user_made(name):
    with pytest.raises(TypeError, match=rf"^{name}\(\) got an unexpected keyword argument 'fees'"):
        getattr(ff, name)(MODEL, STATE, *ARGUMENTS[name], fees=0.01)
    with pytest.raises(TypeError, match=rf"^Ensemble\.{name}\(\) got an unexpected .* 'fees'"):
        getattr(VIEWS, name)(*ARGUMENTS[name], fees=0.01)


@pytest.mark.parametrize("keyword", ["last", "last_dates", "sample", "settings"])
@pytest.mark.parametrize("name", ARGUMENTS)
def test_internal_keywords_are_refused(name, keyword):
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{keyword}'"):
        getattr(VIEWS, name)(*ARGUMENTS[name], **{keyword: 2})


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [(parameter.name, parameter.kind, parameter.default) for parameter in found]


@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_method_takes_what_its_function_takes_after_the_model_and_state(name):
    assert parameters(getattr(VIEWS, name)) == parameters(getattr(ff, name))[2:]


def test_map_sums_up_the_members_doubts_and_passes_other_warnings_on():
    def change(model, state):
        warnings.warn("odd", ff.PlausibilityWarning, stacklevel=1)
        warnings.warn("other", RuntimeWarning, stacklevel=1)
        return model, state

    with warnings.catch_warnings(record=True, action="always") as seen:
        VIEWS.map(change)
    of_typical = ["odd", "other"]
    of_members = ["other", "other", "the 2 members gave 2 warning(s), first: odd"]
    assert [str(warning.message) for warning in seen] == of_typical + of_members
