"""The same seeds give the trajectories, actions and figures that they gave in each release."""

import pytest

import aoi_agents
import released
import released_models
from corrected import assert_holds_or_is_corrected
from released import CHANNELS, MODELS, assert_holds, pins
from support import SCHEDULERS, cases

# The cheapest case of each policy. At full rate, generalist-3 needs no pilot runs.
QUICK_PLAYS = {name: f"{name} on plain" for name in (*SCHEDULERS, *aoi_agents.SHIPPED)}
QUICK_PLAYS |= {"eus": "eus on gaw", "cyclic": "cyclic on gaw"}
QUICK_PLAYS |= {"generalist-3": "generalist-3 on plain-full-rate"}
QUICK_LENGTHS = ["one-run", "hastened-dpp", "longer-warmup-rule", "precision", "starving"]


@pytest.mark.parametrize(("release", "preset"), pins("trajectories", ["bursty", "lorawan"]))
def test_a_preset_keeps_its_trajectory_under_each_option(release, preset):
    scenario = released_models.EVERY_KIND if preset == "every-kind" else preset
    for entry in release.expected("trajectories")[preset]:
        sums = released.trajectory({"scenario": scenario} | entry["options"])
        assert_holds(sums, entry["sums"], str(entry["options"]))


@pytest.mark.parametrize(("release", "case"), pins("plays", QUICK_PLAYS.values()))
def test_a_policy_keeps_its_actions_and_figures(release, case):
    policy = released.policy_for(*case.split(" on "))
    assert_holds_or_is_corrected(
        released.play(policy), release.expected("plays")[case], "plays", case
    )


@pytest.mark.slow
@pytest.mark.parametrize("case", MODELS.expected("queue-limits"))
def test_a_priced_policy_keeps_its_figures_under_a_queue_limit(case):
    result = released.briefly(released.policy_for(*case.split(" on ")), queue_limit=20)
    stored = MODELS.expected("queue-limits")[case]
    assert_holds_or_is_corrected(released_models.conclusions(result), stored, "queue-limits", case)


@pytest.mark.parametrize("case", cases(CHANNELS.expected("open-lengths"), QUICK_LENGTHS))
def test_evaluate_chooses_the_same_lengths_and_gives_the_same_figures(case):
    if CHANNELS.other_vectors and "generalist" in case:
        pytest.skip("another processor's rounding may set so long a run on another path")
    figures = released.figures(released.with_open_lengths(case))
    assert_holds(figures, CHANNELS.expected("open-lengths")[case])


@pytest.mark.parametrize("case", cases(MODELS.expected("open-lengths"), ["assumed-losses"]))
def test_evaluate_draws_the_same_conclusions_under_penalties_and_rare_states(case):
    conclusions = released_models.conclusions(released_models.with_open_lengths(case))
    stored = MODELS.expected("open-lengths")[case]
    assert_holds_or_is_corrected(conclusions, stored, "open-lengths", case)


@pytest.mark.parametrize("case", cases(MODELS.expected("theory"), ["whittle-index"]))
def test_a_bound_or_an_exact_result_keeps_its_value(case):
    stored = MODELS.expected("theory")[case]
    assert_holds_or_is_corrected(released_models.THEORY[case](), stored, "theory", case)
