"""The mean over a finite horizon: slots 0 to T - 1, from a given start.

The transient is then the answer. So there is no warm-up, nothing has to settle, and the interval is
Student's over the runs.
"""

import numpy as np

from aoi_gym.core.measuring.details import first_ages
from aoi_gym.evaluation.lengths.defaults import Lengths
from aoi_gym.evaluation.playing.runner import RunRecords
from aoi_gym.evaluation.statistics.intervals import ROUNDING
from aoi_gym.model.scenario import Scenario
from aoi_gym.support import checks

# By default the runs hold about so many slots of one source in all, which take a second or so.
_SOURCE_SLOTS = 5_000_000
_FEWEST_RUNS, _MOST_RUNS = 64, 10_000


def check_horizon(horizon: int, runs: int | None, **left_out: object) -> int:
    """Return the horizon, after refusing the settings that do not go with one."""
    for name, value in left_out.items():
        if value is not None:
            checks.refuse(name, value, "left out, since a horizon measures slots 0 to horizon - 1")
    if runs == 1:
        checks.refuse("runs", runs, "at least 2 with a horizon, to give an interval")
    return checks.whole("horizon", horizon, 1)


def horizon_lengths(scenario: Scenario, horizon: int, runs: int | None) -> Lengths:
    """They are the same for every policy, so that a comparison is paired."""
    affordable = _SOURCE_SLOTS // (horizon * scenario.num_sources)
    return Lengths(horizon, runs or min(max(affordable, _FEWEST_RUNS), _MOST_RUNS), 0)


def from_slot_zero(records: RunRecords, scenario: Scenario) -> RunRecords:
    """Move the sums back by a slot. They count the ages after each step, so of slots 1 to T.

    The true ages then stand for the expected ones too.
    """
    weights, totals = scenario.arrays().weights, records.readings.totals
    first, last = records.first_ages, records.last_ages  # per source and run
    aoi, penalty = totals.aoi.copy(), totals.penalty.copy()
    aoi[-1] += weights @ (first - last)
    penalty[-1] -= records.penalty_rise
    totals = totals._replace(aoi=aoi, expected_aoi=aoi, penalty=penalty, expected_penalty=penalty)
    records = records._replace(readings=records.readings._replace(totals=totals))
    if records.detail_counts is None or records.age_histogram is None:
        return records

    counts, histogram = records.detail_counts.copy(), records.age_histogram.copy()
    counts["ages"] += first - last
    runs = np.arange(first.shape[1])
    for ages, sign in ((first, 1), (last, -1)):
        bins = np.searchsorted(first_ages(), ages, side="right") - 1
        np.add.at(histogram, (bins, runs), sign * weights[:, None])
    histogram[histogram < ROUNDING * weights.min()] = 0
    return records._replace(detail_counts=counts, age_histogram=histogram)
