import dataclasses
import json
import pickle

import numpy as np
import pytest
from hypothesis import given

from aoi_gym import (
    PRESETS,
    AoIError,
    GilbertElliott,
    MarkovChannel,
    Scenario,
    Trace,
    make_scenario,
    random_scenario,
)
from support import LINKS, markov_channels, markov_scenarios

BURSTY = GilbertElliott(0.05, 0.95, 0.2, 200)


@given(markov_channels(max_states=6))
def test_the_stationary_law_is_left_as_it_is_by_a_slot(channel):
    shares = np.array(channel.stationary)
    assert (shares.sum(), *shares @ channel.transitions) == pytest.approx((1, *shares), abs=1e-12)


def test_a_very_slow_chain_and_one_with_a_state_that_it_leaves_have_exact_shares():
    slow = MarkovChannel([0, 1], [[1 - 1e-13, 1e-13], [3e-13, 1 - 3e-13]])
    assert slow.mean_error == pytest.approx(0.25, rel=1e-12)
    assert MarkovChannel([1, 0.1], [[0.5, 0.5], [0, 1]]).stationary == (0, 1)


def test_the_presets_have_the_reference_channels():
    for name in ("bursty", "outages", "blockage"):
        assert PRESETS[name].channel == (GilbertElliott(**LINKS[name]["channel"]),) * 12


def test_channel_error_reads_back_as_the_mean_loss_in_any_mix():
    scenario = Scenario(channel=[BURSTY, Trace([1, 0, 0, 0]), 0.4, None], channel_error=0.1)
    assert scenario.channel_error == pytest.approx((0.23, 0.75, 0.4, 0.1))
    assert scenario.replace(channel=None) == Scenario(channel_error=scenario.channel_error)
    assert scenario.replace(channel=BURSTY) == Scenario(num_sources=4, channel=BURSTY)


@given(markov_scenarios())
def test_a_scenario_with_channels_survives_json_pickle_and_replace(scenario):
    assert make_scenario(json.loads(json.dumps(scenario.to_dict(), allow_nan=False))) == scenario
    assert {pickle.loads(pickle.dumps(scenario)), dataclasses.replace(scenario)} == {scenario}


def test_a_part_of_a_channel_can_be_overridden():
    assert make_scenario("bursty", **{"channel.bad_length": 1000}) == PRESETS["outages"]
    parts = {f"channel.{name}": value for name, value in BURSTY.to_dict().items()}
    assert make_scenario(**parts) == PRESETS["bursty"]


def test_a_channel_can_be_changed_in_a_mix_and_by_dataclasses_replace():
    mixed = Scenario(channel=[BURSTY, None], channel_error=0.1)
    assert mixed.replace(**{"channel.bad_share": 0}).channel_error == (0.05, 0.1)
    assert Scenario(channel_error=[0.3, 0.1]).replace(channel=[BURSTY, None]) == mixed
    assert dataclasses.replace(PRESETS["bursty"], channel=0.4).channel_error == (0.4,) * 12


@pytest.mark.filterwarnings("ignore:num_sources=12")
def test_weights_stay_unless_the_number_of_sources_changes():
    own = Scenario([1, 4, 9])
    assert own.replace(num_sources=3) == own
    with pytest.warns(UserWarning, match="3 weights do not fit 2 sources"):
        assert own.replace(num_sources=2).weights == (0.5, 0.5)
    assert make_scenario(num_sources=12) == Scenario(num_sources=12) == Scenario([1] * 12)


def test_any_list_sets_the_number_of_sources():
    assert make_scenario("lossy", arrival_prob=[1, 0.5]) == Scenario([1, 1], [1, 0.5], 0.5)
    assert Scenario(feedback_delay=[10] * 12) == Scenario()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: GilbertElliott(0.1, 1.2, 0.2, 5), "bad_error is 1.2"),
        (lambda: GilbertElliott(0, 1, 0.9, 2), "bad_length is 2.0, but must be at least 9"),
        (lambda: GilbertElliott(1, 1, 0.5, 2), "mean loss is 1"),
        (lambda: MarkovChannel([0] * 17, np.eye(17)), "from 1 to 16"),
        (lambda: MarkovChannel([0, 1], [[0.5, 0.4], [0, 1]]), r"sum of transitions\[0\] is 0.9"),
        (lambda: MarkovChannel([0, 1], np.eye(2)), "never lead to each other"),
        (lambda: MarkovChannel([0, 1], [[1, 0]]), "2 rows"),
        (lambda: make_scenario("bursty", channel_error=0.5), "channel_error is 0.5.* left out"),
        (lambda: Scenario(channel=[0.3, None], channel_error=[0.5, 0.1]), "left out"),
        (lambda: make_scenario("lossy", **{"channel.bad_length": 5}), "has none"),
        (lambda: Scenario([1, 2], channel=[BURSTY] * 3), "channel has 3 values"),
    ],
)
def test_a_bad_channel_is_explained(build, message):
    with pytest.raises(AoIError, match=message):
        build()


def test_random_channels_are_opt_in_and_of_both_kinds():
    drawn = [random_scenario(seed, markov=True) for seed in range(60)]
    assert {len(law.errors) for scenario in drawn for law in scenario.laws()} == {2, 3, 4}
    assert (drawn[3].weights, random_scenario(3).channel) == (random_scenario(3).weights, None)
