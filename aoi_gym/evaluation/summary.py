"""From the sums that runs kept to a `Result`."""

import math

import numpy as np

from aoi_gym.core.measuring.penalty_tallies import EXPECTED, GUESSED, SLOPE, TRUE
from aoi_gym.evaluation.attempts import Attempt
from aoi_gym.evaluation.lengths.defaults import marks_of, sample_marks
from aoi_gym.evaluation.playing.queues import Queues
from aoi_gym.evaluation.playing.runner import Task, record
from aoi_gym.evaluation.results import MeasuredPenalty, Result, WindowErrors
from aoi_gym.evaluation.statistics.details import Details
from aoi_gym.evaluation.statistics.estimates import at_the_budget, usable_controls, with_controls
from aoi_gym.evaluation.statistics.intervals import window_error
from aoi_gym.evaluation.statistics.settling import find_drift
from aoi_gym.evaluation.statistics.starving import starved_runs
from aoi_gym.evaluation.statistics.tails import lacks_variance, rare_penalty_error
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.progress import Report
from aoi_gym.support.types import Floats

_EXPECTED_AOI, _SENT, _PENALTY = 1, 2, 3  # rows of `Player.totals`
_FULL_QUEUE = 100  # too far from 0 to reach it between two looks
_ENOUGH_SAMPLES = 10  # to tell which of two figures is the noisier


def result_of(task: Task, attempt: Attempt, queues: Queues, report: Report) -> Result:
    """Play the runs of one attempt."""
    (slots, runs, warmup), seed, hastened = attempt.lengths, attempt.seed, attempt.hastened
    scenario, marks = task.scenario, marks_of(attempt.lengths)
    course = record(task, range(seed, seed + runs), marks, queues, hastened, report)
    stretches, sums = np.diff(marks).astype(np.float64), np.diff(course.totals, axis=1)
    controls = usable_controls(
        course.controls, course.lagged, scenario, runs * slots, sums[_SENT].sum()
    )
    base = [_PENALTY + EXPECTED if scenario.penalty else _EXPECTED_AOI, _SENT]  # of the estimates
    controlled = with_controls(sums[base], np.diff(controls, axis=1), stretches)

    cuts = sample_marks(marks) if runs == 1 else [0, len(marks) - 1]
    sizes = np.repeat(np.diff(np.array(marks, dtype=np.float64)[cuts]), runs)
    plain = _samples(np.diff(course.totals[:, cuts], axis=1), sizes)
    corrected = _samples(np.add.reduceat(controlled, cuts[:-1], axis=1), sizes)
    penalty = _penalty_of(plain, sums, stretches, scenario) if scenario.penalty else None
    is_noisier = len(sizes) >= _ENOUGH_SAMPLES and corrected[0].var() >= plain[base[0]].var()
    if is_noisier or (penalty and (penalty.rare_error or corrected[0].mean() <= 0)):
        corrected, controlled = plain[base], sums[base]
    errors = [window_error(figure, stretches) for figure in (*sums[:_PENALTY], controlled[0])]
    if course.sizes is not None:
        for figure in (TRUE, EXPECTED):
            is_wild = lacks_variance(course.sizes[figure].sum(axis=1), scenario)
            errors.append(math.inf if is_wild else window_error(sums[_PENALTY + figure], stretches))
        errors[_PENALTY] = errors[_PENALTY] if errors[-1] < math.inf else math.inf

    gains = np.diff(course.queue, axis=0)
    drift = find_drift(controlled[0], sums[_SENT], gains, stretches, scenario.max_rate, queues)
    # Each hastened run keeps a small error in its queue, and so in its rate, which is most of its
    # noise. A queue that neither empties nor drifts makes the long-run rate exactly the budget.
    is_held = hastened and queues.gentle and not drift.size and course.queue.min() > _FULL_QUEUE
    if is_held and runs >= _ENOUGH_SAMPLES and corrected[1].min() > 0:
        aoi = at_the_budget(
            corrected[0], corrected[1], scenario.max_rate, penalty.slope if penalty else None
        )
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
        measured_penalty=penalty,
        given_up=starved_runs(course.last_ages, scenario, slots, bounded=True),
        borrowed=float(course.borrowed.max()),
    )


def _penalty_of(
    plain: Floats, sums: Floats, lengths: Floats, scenario: Scenario
) -> MeasuredPenalty:
    own = plain[_PENALTY:]
    rare = rare_penalty_error(sums[_PENALTY + EXPECTED], lengths, scenario)
    slope, is_guessed = float(own[SLOPE].mean()), bool(own[GUESSED].any())
    return MeasuredPenalty(own[TRUE], own[EXPECTED], slope, rare, is_guessed)


def _samples(sums: Floats, sizes: Floats) -> Floats:
    """Each figure's means per slot, with a column per sample."""
    means = sums.reshape(len(sums), -1) / (sizes.sum() / len(sizes))
    # Stretches may differ in length by a slot, which must not read as noise. The mean is unchanged.
    evened: Floats = means - np.outer([row.mean() for row in means], sizes / sizes.mean() - 1)
    return evened
