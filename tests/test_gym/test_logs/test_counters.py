import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aoi_gym import AoIError
from aoi_gym.logs.options import checked_options
from aoi_gym.logs.slots.counters import slots_of


def slots(counts, **rules):
    counts = np.array(counts)
    return slots_of(counts, np.arange(1, len(counts) + 1), checked_options(**rules)).tolist()


@given(
    st.integers(0, 2**32),
    st.sampled_from([2**8, 2**12, 2**16, 2**32]),
    st.booleans(),
    st.booleans(),
)
def test_wraps_repeats_and_late_packets_leave_each_row_its_slot(seed, wrap, backwards, told):
    random = np.random.default_rng(seed)
    sent = np.cumsum(random.integers(0, 4, 600))
    arrived = sent[np.argsort(np.arange(600) + 3 * random.random(600))][:: -1 if backwards else 1]
    counts = (arrived + wrap - random.integers(1, 800)) % wrap
    assert slots(counts, wrap=wrap if told else None) == (arrived - sent[0]).tolist()


@pytest.mark.parametrize("first", [8, 20, 100, 200, 5000, 40_000])
@pytest.mark.parametrize("backwards", [False, True])
def test_a_restart_joins_two_stretches_with_no_loss_between(first, backwards):
    order = slice(None, None, -1 if backwards else 1)
    counts = [*range(first + 1), 1, 2, 4, 5]
    assert slots(counts[order]) == [*range(first + 3), first + 4, first + 5][order]


def test_a_log_can_both_wrap_and_restart():
    assert slots([65534, 65535, *range(1, 300), 0, 1]) == [0, 1, *range(3, 304)]


def test_a_small_counter_needs_only_its_wrap():
    assert slots([5, 7, 1, 2, 6, 0], wrap=8) == [0, 2, 4, 5, 9, 11]


@pytest.mark.parametrize(
    ("counts", "message", "rules", "expected"),
    [
        (
            [59999, 60000, 3, 4],
            "line 2 to 3 in line 3.*set wrap to 65536",
            {"wrap": 2**16, "max_gap": 6000},
            [0, 1, 5540, 5541],
        ),
        ([59999, 60000, 3, 4], "restarted, set restart", {"max_gap": 100}, [0, 1, 2, 3]),
        (
            [1, 2, 9000, 9001],
            "from 2 in line 2 to 9000 in line 3",
            {"max_gap": 8997},
            [0, 1, 8999, 9000],
        ),
        ([1, 2, 9000, 9001], "restarted, set restart", {"max_gap": 8996}, [0, 1, 2, 3]),
        ([899, 900, 500, 501], "set restart to '3'", {"restart": 3}, [0, 1, 2, 3]),
        ([99, 100, 0, 101, 102], "set reorder to 100", {"reorder": 100}, [99, 100, 0, 101, 102]),
    ],
)
def test_an_unclear_step_is_refused_and_the_option_that_it_names_settles_it(
    counts, message, rules, expected
):
    with pytest.raises(AoIError, match=message):
        slots(counts)
    assert slots(counts, **rules) == expected


@pytest.mark.parametrize(
    ("counts", "rules", "message"),
    [
        ([900, 1, 901, 2, 902, 3, 903], {}, "several devices"),
        ([900, 1, 901, 2, 902, 3, 903], {"max_gap": 10}, "several devices"),
        ([100, 101, 900, 102, 103], {}, "from 900 in line 3 to 102"),
        ([254, 255, *range(200), 3, 4], {}, "59 were lost, set wrap to 256"),
        ([72, 75, 71, 74, 70, 76] * 5, {}, "does not count"),
        ([1, 2, 10**12], {"max_gap": 10**13}, "over the limit of 10,000,000"),
        ([1, 300], {"wrap": 256}, "wrap is 256.*line 2 has 300"),
        ([1, 2], {"reorder": -1}, "reorder is -1"),
    ],
)
def test_what_is_no_single_counter_is_refused(counts, rules, message):
    with pytest.raises(AoIError, match=message):
        slots(counts, **rules)


def test_the_step_after_a_late_packet_is_no_leap():
    counts = [*range(5), *range(6, 20), 5, 20, 21]
    assert slots(counts, max_gap=3) == counts


def test_a_counter_that_skips_in_strides_gets_a_warning():
    with pytest.warns(UserWarning, match="multiples of 10"):
        slots(range(0, 500, 10))


def test_a_counter_that_runs_backwards_only_by_one_fall_gets_a_warning():
    with pytest.warns(UserWarning, match="newest first.* 20 in line 2 to 1 .*set restart to '3'"):
        slots([19, 20, 1, 2])
    with warnings.catch_warnings(action="error"):
        assert slots([19, 20, 1, 2], restart=3) == [0, 1, 2, 3]
        assert slots([20, 19, 2, 1]) == [19, 18, 1, 0]
        assert slots([1, 0, 7, 6], wrap=8) == [3, 2, 1, 0]
