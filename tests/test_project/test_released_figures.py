"""The same seeds give the trajectories, actions and figures that they gave at commit 829a7f4."""

import pytest

import released
from released import assert_holds, cases, expected

TRAJECTORIES, PLAYS, LENGTHS = map(expected, ("trajectories", "plays", "open-lengths"))
QUICK_LENGTHS = ["one-run", "hastened-dpp", "longer-warmup-rule", "precision", "starving"]


@pytest.mark.parametrize("preset", cases(TRAJECTORIES, quick=["bursty", "lorawan"]))
def test_a_preset_keeps_its_trajectory_under_each_option(preset):
    for entry in TRAJECTORIES[preset]:
        sums = released.trajectory({"scenario": preset} | entry["options"])
        assert_holds(sums, entry["sums"], str(entry["options"]))


@pytest.mark.parametrize("case", cases(PLAYS, quick=[]))
def test_a_policy_keeps_its_actions_and_figures(case):
    policy = released.policy_for(*case.split(" on "))
    assert_holds(released.play(policy), PLAYS[case])


@pytest.mark.parametrize("case", cases(LENGTHS, quick=QUICK_LENGTHS))
def test_evaluate_chooses_the_same_lengths_and_gives_the_same_figures(case):
    if released.OTHER_VECTORS and "generalist" in case:
        pytest.skip("another processor's rounding may set so long a run on another path")
    assert_holds(released.figures(released.with_open_lengths(case)), LENGTHS[case])
