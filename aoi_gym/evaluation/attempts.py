"""From runs to a `Result`, and again with a longer warm-up or longer runs while that helps."""

import dataclasses

import numpy as np

from aoi_gym.evaluation.details import Details
from aoi_gym.evaluation.estimates import at_the_budget, usable_luck, without_luck
from aoi_gym.evaluation.intervals import window_error
from aoi_gym.evaluation.lengths import (
    Lengths,
    is_slow,
    lengthened,
    longest,
    marks_of,
    sample_marks,
)
from aoi_gym.evaluation.notes import note_of, runs_away
from aoi_gym.evaluation.queues import Queues, find_queues
from aoi_gym.evaluation.results import Result, WindowErrors
from aoi_gym.evaluation.runner import Task, record
from aoi_gym.evaluation.settling import find_drift
from aoi_gym.evaluation.starving import starved_runs
from aoi_gym.support.progress import Report
from aoi_gym.support.types import Floats

_MOST_ATTEMPTS = 5
_SHRINKING = 0.75  # a drift that a longer warm-up has not cut to this share is there to stay
_MOST_LENGTHENINGS = 3
_FULL_QUEUE = 100  # too far from 0 to reach it between two looks
_ENOUGH_SAMPLES = 10  # to tell which of two figures is the noisier


def conclusive_result(
    task: Task, lengths: Lengths, seed: int, left_open: frozenset[str], report: Report
) -> Result:
    """Measure, and lengthen what is `left_open` while the rate is too noisy to judge."""
    may_go_on = "warmup" in left_open
    result = _settled_result(task, lengths, seed, may_go_on, report)
    for _ in range(_MOST_LENGTHENINGS):
        lengths = lengths._replace(warmup=result.warmup)
        longer = lengthened(lengths, result.rate_shortfall, task.scenario, task.compiled, left_open)
        if longer is None or result.starved or runs_away(result):
            break
        lengths, result = longer, _settled_result(task, longer, seed, may_go_on, report)
    return dataclasses.replace(result, note=note_of(result, may_go_on))


def _settled_result(
    task: Task, lengths: Lengths, seed: int, may_go_on: bool, report: Report
) -> Result:
    """Measure. If `may_go_on`, start again with a longer warm-up while the runs still drift."""
    slots, runs, warmup = lengths
    queues = find_queues(task.policy, task.scenario, task.options, runs * (slots + warmup) // 100)
    slow = is_slow(task.scenario, task.options.queue_weight, warmup)
    result = _attempt(task, lengths, seed, queues, may_go_on and slow and queues.gentle, report)
    limit, previous = max(warmup, 4 * longest(task.scenario, task.compiled)), None
    for attempt in range(1, _MOST_ATTEMPTS if may_go_on else 0):
        is_stuck = runs_away(result) or (previous and not _shrank(previous, result))
        if is_stuck or not result.drift.size:
            break
        # A plain warm-up comes first where it can suffice, since its length alone repeats it.
        hastened = (slow and not queues.known) or (queues.gentle and (slow or attempt > 1))
        if hastened == result.hastened:
            warmup = min(3 * warmup + slots, limit)
        if (warmup, hastened) == (result.warmup, result.hastened):
            break
        previous = result
        result = _attempt(task, Lengths(slots, runs, warmup), seed, queues, hastened, report)
    if not queues.known and result.drift.queue > 0 and not (previous and _shrank(previous, result)):
        # A policy in Python that overspends steadily may never look at Q.
        result = dataclasses.replace(result, drift=result.drift._replace(queue=0.0))
    return result


def _shrank(before: Result, after: Result) -> bool:
    return after.drift.size <= _SHRINKING * before.drift.size


def _attempt(
    task: Task, lengths: Lengths, seed: int, queues: Queues, hastened: bool, report: Report
) -> Result:
    scenario, marks = task.scenario, marks_of(lengths)
    slots, runs, warmup = lengths
    course = record(task, range(seed, seed + runs), marks, queues, hastened, report)
    stretches, sums = np.diff(marks).astype(np.float64), np.diff(course.totals, axis=1)
    luck = usable_luck(course.luck, course.faded, scenario, runs * slots, sums[2].sum())
    luckless = without_luck(sums[1:], np.diff(luck, axis=1), stretches)

    cuts = sample_marks(marks) if runs == 1 else [0, len(marks) - 1]
    sizes = np.repeat(np.diff(np.array(marks, dtype=np.float64)[cuts]), runs)
    plain = _samples(np.diff(course.totals[:, cuts], axis=1), sizes)
    corrected = _samples(np.add.reduceat(luckless, cuts[:-1], axis=1), sizes)
    if len(sizes) >= _ENOUGH_SAMPLES and corrected[0].var() >= plain[1].var():
        corrected, luckless = plain[1:], sums[1:]

    errors = (window_error(figure, stretches) for figure in (*sums, luckless[0]))
    gains = np.diff(course.queue, axis=0)
    drift = find_drift(luckless[0], sums[2], gains, stretches, scenario.max_rate, queues)
    # Each hastened run keeps a small error in its queue, and so in its rate, which is most of its
    # noise. A queue that neither empties nor drifts makes the long-run rate exactly the budget.
    is_held = hastened and queues.gentle and not drift.size and course.queue.min() > _FULL_QUEUE
    if is_held and runs >= _ENOUGH_SAMPLES and corrected[1].min() > 0:
        aoi = at_the_budget(corrected[0], corrected[1], scenario.max_rate)
        if aoi.var() < corrected[0].var() / 2:
            corrected = np.stack([aoi, np.full(runs, scenario.max_rate)])
    details = None
    if course.counts is not None and course.histogram is not None:
        details = Details.of(scenario, sizes, course.counts, course.histogram)
    return Result(
        *(scenario, slots, runs, seed, warmup, task.options.start),
        *(plain[0], plain[1], plain[2]),
        luckless_samples=corrected,
        window_errors=WindowErrors(*errors),
        drift=drift,
        starved=starved_runs(course.last_ages, scenario, slots),
        hastened=hastened,
        queue_limit=task.options.queue_limit,
        details=details,
    )


def _samples(sums: Floats, sizes: Floats) -> Floats:
    """Each figure's means per slot, with a column per sample."""
    means = sums.reshape(len(sums), -1) / (sizes.sum() / len(sizes))
    # Stretches may differ in length by a slot, which must not read as noise. The mean is unchanged.
    evened: Floats = means - np.outer([row.mean() for row in means], sizes / sizes.mean() - 1)
    return evened
