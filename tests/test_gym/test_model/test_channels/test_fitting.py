import itertools
import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from aoi_gym import GilbertElliott, Trace
from aoi_gym.model.channels.ages import POLLING, chain_ages, trace_ages
from aoi_gym.model.channels.likelihood import Chain, _expected_counts, as_symbols
from aoi_gym.model.channels.recordings import recorded_links
from support import python

spells = st.lists(st.tuples(st.integers(1, 40), st.integers(0, 40)), min_size=1, max_size=12)
traces = spells.map(lambda pairs: Trace("".join("1" * up + "0" * down for up, down in pairs)))


def ages_of(law):
    return chain_ages(*map(np.array, (law.errors, law.transitions, law.stationary)))


def test_the_expected_counts_equal_a_sum_over_all_paths():
    delivered = np.array([1, 0, 0, 1, 1, 0, 1, 1, 0, 1], bool)
    chain = Chain(np.array([0.2, 0.7]), np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([3.0, 1.0]))
    emits = np.stack([chain.errors, 1 - chain.errors])
    counts, likelihood = np.zeros((2, 2, 2)), 0
    first, last = np.zeros(2), np.zeros(2)
    for path in itertools.product(range(2), repeat=len(delivered) + 1):
        moves = list(zip(delivered.astype(int), path, path[1:], strict=False))
        chance = math.prod(emits[o, i] * chain.transitions[i, j] for o, i, j in moves)
        chance *= chain.visits[path[0]] / 4
        likelihood += chance
        first[path[0]] += chance
        last[path[-1]] += chance
        for move in moves:
            counts[move] += chance
    closing = emits[:, :, None] * np.outer(last, first) / likelihood**2
    found, log_likelihood = _expected_counts(chain, as_symbols(delivered))
    np.testing.assert_allclose(found, counts / likelihood + closing)
    assert log_likelihood == pytest.approx(math.log(likelihood))


@settings(max_examples=20)
@given(traces)
def test_a_traces_ages_equal_a_plain_loop(trace):
    slots = len(trace.delivered)
    for polling, found in zip(POLLING, trace_ages(trace.delivered), strict=True):
        ages = [0]
        for delivered in np.tile(trace.delivered, 2 + 400 // trace.delivered.sum()).tolist():
            ages.append(1 + ages[-1] * (1 - polling * delivered))
        assert found == pytest.approx(np.mean(ages[-slots:]))


def test_a_chains_ages_meet_the_closed_forms():
    assert ages_of(GilbertElliott(0.3, 0.3, 0.2, 50).law) == pytest.approx(
        1 / (0.7 * np.array(POLLING))
    )
    assert ages_of(GilbertElliott(0, 1, 0.2, 50).law)[0] == pytest.approx(1 + 0.2 * 50)


@settings(max_examples=25)
@given(traces)
@example(Trace("1"))
@example(Trace("1" * 5000))
@example(Trace("10" * 500))
@example(Trace("1110" * 500))
@example(Trace("0" * 5000 + "1"))
@example(Trace("1" * 5000 + "0"))
def test_a_fit_keeps_the_mean_loss_rules_nothing_out_and_repeats(trace):
    law = trace.law
    assert law.mean_error == pytest.approx(trace.mean_error, abs=1e-5)
    assert 0 < min(law.errors) <= max(law.errors) < 1
    assert Trace(trace.delivered).law == law


def test_the_fit_finds_a_gilbert_elliott_channel_again():
    random = np.random.default_rng(0)
    stays = random.geometric(np.tile([1 / 200, 1 / 50], 1000))
    errors = np.repeat(np.tile([0.05, 0.9], 1000), stays)
    law = Trace(random.random(len(errors)) >= errors).law
    assert law.errors == pytest.approx((0.05, 0.9), abs=0.01)
    assert 1 / law.transitions[1][0] == pytest.approx(50, rel=0.1)


def test_independent_losses_get_one_state_and_alternating_ones_two():
    assert len(Trace(np.random.default_rng(0).random(20_000) < 0.7).law.errors) == 1
    assert Trace("10" * 500).law.transitions[0][1] > 0.99


def test_one_outage_in_a_long_trace_gets_a_state():
    delivered = np.random.default_rng(0).random(200_000) < 0.9
    delivered[5000:5600] = False
    assert ages_of(Trace(delivered).law) == pytest.approx(trace_ages(delivered), rel=0.05)


@pytest.mark.parametrize(("preset", "within"), [("lorawan", 0.04), ("lyon", 0.07)])
def test_the_shipped_models_have_their_links_loss_and_age(preset, within):
    for link in recorded_links(preset).values():
        assert link.law.mean_error == pytest.approx(link.mean_error, abs=1e-5)
        assert ages_of(link.law)[1] == pytest.approx(trace_ages(link.delivered)[1], rel=within)


@pytest.mark.slow
def test_the_fit_gives_the_shipped_models_again():
    for link in [*recorded_links("lorawan").values(), *recorded_links("lyon").values()]:
        law = Trace(link.delivered).law
        np.testing.assert_allclose(law.errors, link.law.errors, rtol=1e-4)
        np.testing.assert_allclose(law.transitions, link.law.transitions, rtol=1e-4)


@pytest.mark.slow
def test_the_lorawan_preset_fits_nothing():
    code = (
        "import aoi_gym; from aoi_gym.model.channels import likelihood;"
        "scenario = aoi_gym.make_scenario('lorawan'); scenario.laws(); scenario.to_dict();"
        "print(likelihood._compiled.cache_info().misses)"
    )
    assert python("-c", code).strip() == "0"
