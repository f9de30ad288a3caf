"""The choice of the next lengths, on made-up results."""

import numpy as np

from aoi_gym import Result, Scenario
from aoi_gym.evaluation.attempts import Plan, first_attempt, next_attempt
from aoi_gym.evaluation.lengths.defaults import Lengths
from aoi_gym.evaluation.playing.queues import Queues
from aoi_gym.evaluation.playing.runner import Task
from aoi_gym.evaluation.statistics.settling import Drift
from aoi_gym.spaces import Options

FIRST = Lengths(slots=1000, runs=16, warmup=3000)


def attempts(results, may_grow=("slots", "runs", "warmup"), precision=None):
    """The lengths that are tried, given each attempt's drift and its noise in the AoI and rate."""
    task = Task(len, Scenario(), Options())
    plan = Plan(task, Queues(), FIRST, 0, precision, frozenset(may_grow))
    attempt, tried = first_attempt(plan), []
    for drift, aoi_noise, rate_noise in results:
        tried.append(attempt.lengths)
        slots, runs, warmup = attempt.lengths
        signs = (-1.0) ** np.arange(runs)
        aoi, rates = 15 + aoi_noise * signs, 0.5 + rate_noise * signs
        result = Result(
            task.scenario, slots, runs, 0, warmup, "steady", aoi, aoi, rates, drift=Drift(age=drift)
        )
        if (attempt := next_attempt(plan, attempt, result)) is None:
            return tried
    raise AssertionError(f"it would go on after {tried}")


def test_the_warm_up_grows_while_the_drift_shrinks_and_at_most_four_times():
    def warmups(drifts, **given):
        return [lengths.warmup for lengths in attempts([(d, 0, 0) for d in drifts], **given)]

    assert warmups([0]) == warmups([0.1], may_grow=["slots"]) == [3000]
    assert warmups([0.1, 0.05, 0]) == [3000, 10_000, 31_000]
    assert warmups([0.1, 0.09, 0]) == [3000, 10_000]
    assert len(warmups(0.5 ** np.arange(1, 9))) == 5


def test_a_noisy_rate_is_measured_again_with_the_warm_up_that_settled():
    _, settled, longer = attempts([(0.1, 0, 0.02), (0, 0, 0.02), (0, 0, 0)])
    assert settled == FIRST._replace(warmup=10_000)
    assert (longer.warmup, longer.runs > 100) == (10_000, True)


def test_precision_never_reports_its_pilot():
    assert attempts([(0, 0, 0)] * 2, ["slots"], precision=1) == [FIRST, FIRST]
    _, measured = attempts([(0, 1.5, 0)] * 2, ["slots"], precision=1)
    assert measured.runs > (1.96 * 10) ** 2
