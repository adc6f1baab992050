"""What `simulate_batches` returns, and how other code can tell it from any other stream."""

import inspect
import weakref
from itertools import islice

import fivefactor as ff
from fivefactor.simulation.generate import is_simulated_stream
from tests.cases import MODEL, STATE


def stream():
    return ff.simulate_batches(MODEL, STATE, [1], 10, seed=1, batch_size=4)


def test_the_stream_is_a_generator_and_is_recognised_also_after_its_start():
    batches = stream()
    assert inspect.isgenerator(batches)
    assert is_simulated_stream(batches)
    next(batches)
    assert is_simulated_stream(batches)


def test_nothing_else_is_taken_for_it():
    assert not is_simulated_stream(batch for batch in stream())
    assert not is_simulated_stream(islice(stream(), 1))
    assert not is_simulated_stream(list(stream()))
    assert not is_simulated_stream(next(stream()))


def test_an_abandoned_stream_is_freed():
    batches = stream()
    next(batches)
    reference = weakref.ref(batches)
    del batches
    assert reference() is None
