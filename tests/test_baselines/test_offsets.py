import itertools
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aoi_baselines import EUS, NoScheduleError, SearchGaveUpError, find_offsets
from aoi_baselines.eus.offsets import searched_offsets, tree_offsets
from aoi_gym import Scenario, evaluate, theory

SEVEN_SOURCES = [4, 6, 20, 20, 20, 12, 12]


def collide(periods, offsets):
    cycle = math.lcm(*periods)
    slots = [t for p, x in zip(periods, offsets, strict=True) for t in range(x % p, cycle, p)]
    return len(set(slots)) < len(slots)


def test_the_papers_seven_sources_get_its_offsets_from_a_tree():
    assert tree_offsets(SEVEN_SOURCES) == [0, 1, 2, 6, 10, 3, 9]


def test_periods_6_10_15_have_offsets_but_no_tree():
    assert tree_offsets([6, 10, 15]) is None
    assert not collide([6, 10, 15], find_offsets([6, 10, 15]))


@pytest.mark.parametrize(
    ("periods", "reason"),
    [([2, 4, 6, 12], "every choice"), ([4, 9], "coprime"), ([2, 2, 4], "more than one")],
)
def test_where_none_exists_it_says_why(periods, reason):
    with pytest.raises(NoScheduleError, match=reason):
        find_offsets(periods)


def test_giving_up_is_not_mistaken_for_a_proof():
    with pytest.raises(SearchGaveUpError, match="may still exist"):
        find_offsets([6, 10, 15], max_steps=10)


def test_thousands_of_sources_are_placed():
    periods = [4000] * 2000 + [8000] * 4000
    assert not collide(periods, find_offsets(periods))


@settings(max_examples=200)
@given(st.lists(st.sampled_from([2, 3, 4, 6, 8, 10, 12, 15]), min_size=1, max_size=5))
def test_offsets_are_found_exactly_when_brute_force_finds_some(periods):
    choices = itertools.product([0], *map(range, periods[1:]))
    if all(collide(periods, offsets) for offsets in choices):
        with pytest.raises(NoScheduleError):
            find_offsets(periods)
    else:
        assert not collide(periods, find_offsets(periods))
        assert not collide(periods, searched_offsets(periods))  # which a tree would forestall


def test_the_search_may_give_a_longer_period_an_earlier_offset():
    periods = [4, 6, 6, 6, 8, 8]
    assert not collide(periods, searched_offsets(periods))


def test_a_period_that_is_nearly_whole_is_not_rounded():
    with pytest.raises(NoScheduleError, match=r"4\.004004 slots"):
        EUS(Scenario([1], 1, feedback="none", max_rate=0.24975))


@pytest.mark.parametrize("periods", [SEVEN_SOURCES, [6, 10, 15]])
def test_eus_meets_the_zero_feedback_bound(periods):
    rates = [1 / period for period in periods]
    scenario = Scenario([rate**2 for rate in rates], 1, 0.3, feedback="none", max_rate=sum(rates))
    result = evaluate(EUS(scenario), slots=600, runs=2)
    assert result.expected_aoi == pytest.approx(theory.zero_feedback_bound(scenario), rel=1e-9)
