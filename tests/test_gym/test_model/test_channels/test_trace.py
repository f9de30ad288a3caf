import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aoi_gym import AoIError, GilbertElliott, MarkovChannel, Scenario, Trace, make_scenario

MODEL = GilbertElliott(0.1, 0.9, 0.2, 10)


@pytest.mark.parametrize(
    "given_as",
    [[1, 0, 1], (True, False, True), "10 1\n", np.array([1.0, 0, 1]), pd.Series([1, 0, 1])],
)
def test_a_trace_takes_any_flat_list_of_outcomes(given_as):
    assert Trace(given_as).delivered.tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("delivered", "message"),
    [
        ([], "length of delivered is 0"),
        ([0, 0], "delivers in 0 of its 2 slots"),
        ([1, 2, 4], r"delivered\[1\] is 2.*read_trace"),
        ([1, None], r"delivered\[1\] is nan"),
        ([1, 0.5], r"delivered\[1\] is 0.5"),
        ("log.csv", "read_trace reads a file"),
        ([[1, 0], [1]], "flat list"),
        ([[1, 0]], "flat list"),
        (["1", "0"], "flat list"),
        (1, "flat list"),
    ],
)
def test_other_entries_are_refused(delivered, message):
    with pytest.raises(AoIError, match=message):
        Trace(delivered)


def test_a_trace_does_not_change_with_the_array_that_it_came_from():
    entries = np.array([True, False])
    trace = Trace(entries)
    entries[1] = True
    assert trace.mean_error == 0.5
    assert not trace.delivered.flags.writeable


@given(st.lists(st.booleans(), max_size=200))
def test_a_stored_trace_reads_back_with_its_model(entries):
    scenario = Scenario(channel=Trace([*entries, True], MODEL))
    again = make_scenario(json.loads(json.dumps(scenario.to_dict())))
    assert again == scenario == pickle.loads(pickle.dumps(scenario))
    assert hash(again) == hash(scenario)
    assert again.laws()[0] == MODEL.law


def test_traces_are_equal_if_their_entries_and_models_are():
    trace = Trace("1100")
    assert trace == Trace([1, 1, 0, 0]) == Trace.from_dict(trace.to_dict())
    assert trace != Trace("1100", MODEL) != Trace("1101", MODEL)


def test_a_million_slots_take_under_170_kilobytes():
    trace = Trace(np.random.default_rng(0).random(10**6) < 0.5, MODEL)
    assert len(json.dumps(trace.to_dict())) < 170_000


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"packed": "AAAA", "slots": 100}, "100 bits in Base64"),
        ({"packed": 5, "slots": 8}, "8 bits in Base64"),
        ({"packed": "/w=="}, "packed and slots"),
        ({"delivered": "10", "model": 0.5}, "model is 0.5"),
        ({"delivered": "10", "model": MarkovChannel.independent(0)}, "able to lose"),
    ],
)
def test_a_damaged_trace_is_refused(table, message):
    with pytest.raises(AoIError, match=message):
        Scenario(channel=table)
