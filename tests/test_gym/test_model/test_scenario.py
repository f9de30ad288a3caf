import dataclasses
import json
import math

import pytest
from hypothesis import given

from aoi_gym import AoIError, Scenario, make_scenario, random_scenario
from aoi_gym.model import PAPER_PRESETS
from support import REFERENCE, make, scenarios, table_scenario


def test_presets_are_the_reference_scenarios():
    expected = {
        name: Scenario(**entry["overrides"]) for name, entry in REFERENCE["presets"].items()
    }
    assert expected | {"gaw": table_scenario(0.5)} == PAPER_PRESETS


def test_weights_are_normalised_and_num_sources_alone_makes_them_equal():
    assert Scenario(weights=[1, 3]).weights == (0.25, 0.75)
    assert make_scenario("lossy", num_sources=8) == Scenario([2] * 8, channel_error=0.5)


def test_a_scenario_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Scenario().max_rate = 1


@given(scenarios())
def test_a_scenario_survives_strict_json(scenario):
    assert make_scenario(json.loads(json.dumps(scenario.to_dict(), allow_nan=False))) == scenario


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"arrival_prob": 0}, "arrival_prob is 0, but must be a number from"),
        ({"channel_error": 1}, "channel_error is 1"),
        ({"feedback_error": math.nan}, "feedback_error is nan"),
        ({"feedback_delay": 1.5}, "feedback_delay is 1.5"),
        ({"feedback_delay": 100_001}, "from 0 to 100000, or inf"),
        ({"weights": [1, -2]}, r"weights\[1\] is -2"),
        ({"weights": []}, "length of weights is 0"),
        ({"weights": [1, 2], "num_sources": 3}, "weights has 2 values.* 3 sources"),
        ({"arrival_prob": [1] * 3, "channel_error": [0, 0]}, "channel_error has 2 values.* 3 sou"),
        ({"max_rate": True}, "max_rate is True"),
        ({"max_rate": "0.5"}, "max_rate is '0.5'"),
        ({"num_sources": 10**9}, "from 1 to 10000"),
        ({"feedback": "nack"}, "one of 'ack_nack', 'ack', 'none'"),
        ({"max_rat": 1}, "did you mean 'max_rate'"),
    ],
)
def test_a_bad_field_is_named_with_its_value_and_what_is_allowed(fields, message):
    with pytest.raises(AoIError, match=message):
        Scenario(**fields)


@pytest.mark.slow
def test_the_stated_limits_work():
    env = make(num_sources=10_000, feedback_delay=100_000)
    env.reset(seed=0)
    assert env.observation_space.contains(env.step(10_000)[0])


def test_random_scenarios_are_seeded_and_cover_the_stated_family():
    drawn = [random_scenario(seed) for seed in range(400)]
    assert drawn[0] == random_scenario(0)
    assert {min(sizes := [s.num_sources for s in drawn]), max(sizes)} == {2, 32}
    assert {s.feedback for s in drawn} == {"ack", "ack_nack", "none"}
    assert 0.1 <= min(s.max_rate for s in drawn) < 0.12
