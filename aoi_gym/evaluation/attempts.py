"""Deciding whether a result will do, and if not, how to measure again. Nothing here plays a slot.

An attempt is one set of runs. The first of these faults that it has decides the next attempt:

1. Drift: the AoI, the transmission rate or the virtual queue Q, which counts the overspending,
   still had a trend while it was measured. The warm-up gets longer, or is accelerated, which means
   that Q is moved towards its long-run level.
2. The transmission rate is too noisy to tell whether it keeps to the budget. The runs get longer.
3. The interval's half-width, in percent, is over `precision`. There will be more runs.

The second and third remedies start the earlier ones afresh. Only the last attempt is reported, and
only lengths that the caller left out may change. With a `precision`, `runs` is always left out.
"""

import dataclasses
from typing import NamedTuple

from aoi_gym.evaluation.lengths.defaults import (
    Lengths,
    lengthened,
    most_slots,
    queue_settling_slots,
)
from aoi_gym.evaluation.lengths.rare_states import cold_start_error, rare_state_error
from aoi_gym.evaluation.notes import diverges, note_of
from aoi_gym.evaluation.playing.queues import Queues
from aoi_gym.evaluation.playing.runner import Task
from aoi_gym.evaluation.precision import PILOT_RUNS, PILOT_SEED, runs_needed, with_missed_precision
from aoi_gym.evaluation.results import Result
from aoi_gym.policies.protocols import is_trained

# These were set by judgement, and not fitted. The first four bound the work on a policy that never
# settles.
_MOST_WARMUPS = 5  # for one length and number of runs
_MOST_LENGTHENINGS = 3  # for one number of runs
_LONGEST_WARMUP = 4  # times `most_slots`, which is the longest that a first warm-up may be
_SHRUNK = 0.75  # a drift that a better warm-up has not cut to this share is there to stay
_WARMUP_GROWTH = 3  # the next warm-up is so many times the last, plus the measured slots
_NEGLIGIBLE_ERROR = 0.1  # an error below this share of the interval's half-width is not reported


class Plan(NamedTuple):
    """What is the same for all attempts."""

    task: Task
    queues: Queues
    lengths: Lengths  # to begin with
    seed: int
    precision: float | None
    may_grow: frozenset[str]  # the names of the lengths that may change
    accelerate: bool | None = None  # the caller's choice, if any


class Attempt(NamedTuple):
    """How to measure, and what has been tried before."""

    lengths: Lengths
    seed: int
    accelerated: bool  # whether the warm-up moves the queues, as in `playing/acceleration.py`
    is_queue_slow: bool  # whether these runs' first warm-up is too short for Q under the DPP policy
    earlier_drifts: tuple[float, ...] = ()  # the size of the drift after each earlier warm-up
    lengthenings: int = 0  # how often the runs have grown for a noisy rate
    precision_round: int = 0  # 0 in the pilot for `precision`, and then counting from 1


def first_attempt(plan: Plan) -> Attempt:
    """The attempt at the plan's own lengths, or the pilot if a precision was asked for."""
    if plan.precision is None:
        return _attempt_at(plan, plan.lengths, plan.seed)
    return _attempt_at(plan, plan.lengths._replace(runs=PILOT_RUNS), plan.seed + PILOT_SEED)


def next_attempt(plan: Plan, last: Attempt, result: Result) -> Attempt | None:
    """The attempt that follows `last`, or None if its `result` stands."""
    return (
        _with_better_warmup(plan, last, result)
        or _with_longer_runs(plan, last, result)
        or _with_more_runs(plan, last, result)
    )


def final_result(plan: Plan, last: Attempt, result: Result) -> Result:
    """The last attempt's result, completed with its error from rare states and its note."""
    if result.horizon is None:
        result = _with_long_run_doubts(plan, last, result)
    if not plan.precision:
        return result
    return with_missed_precision(result, reference=None, precision=plan.precision)


def _with_long_run_doubts(plan: Plan, last: Attempt, result: Result) -> Result:
    if not plan.queues.is_probed and result.drift.queue > 0 and not _has_shrunk(last, result):
        # A policy in Python may never look at Q, which then rises for ever if it overspends. So a
        # rising Q counts as drift only once a better warm-up has been seen to slow it.
        result = dataclasses.replace(result, drift=result.drift._replace(queue=0.0))

    # Long outages and high penalties can be rare, and yet carry the mean. Each of these says by how
    # much the runs may be off for having met too few, and the worst is reported.
    error = max(
        rare_state_error(result.scenario, result.slots, result.runs),
        cold_start_error(result.scenario, result.slots, result.warmup, result.start),
        result.measured_penalty.rare_error if result.measured_penalty else 0.0,
    )
    if error > _NEGLIGIBLE_ERROR * result.estimate_ci:
        result = dataclasses.replace(result, rare_state_error=error)

    note = note_of(
        result,
        is_warmup_default="warmup" in plan.may_grow,
        could_sample=plan.task.deterministic and is_trained(plan.task.policy),
    )
    return dataclasses.replace(result, note=note)


def _with_better_warmup(plan: Plan, last: Attempt, result: Result) -> Attempt | None:
    """After drift, switch the acceleration on if that is due, or else warm up for longer."""
    if not result.drift.size or "warmup" not in plan.may_grow:
        return None
    warmups_tried = len(last.earlier_drifts) + 1
    has_stalled = warmups_tried > 1 and not _has_shrunk(last, result)
    if warmups_tried == _MOST_WARMUPS or has_stalled or diverges(result):
        return None

    accelerated = _accelerates_after_drift(plan, last)
    warmup = last.lengths.warmup
    if accelerated == last.accelerated:
        longest = _LONGEST_WARMUP * most_slots(plan.task.scenario, plan.task.compiled)
        if warmup >= longest:
            return None
        warmup = min(_WARMUP_GROWTH * warmup + last.lengths.slots, longest)
    return last._replace(
        lengths=last.lengths._replace(warmup=warmup),
        accelerated=accelerated,
        earlier_drifts=(*last.earlier_drifts, result.drift.size),
    )


def _accelerates_after_drift(plan: Plan, last: Attempt) -> bool:
    """Whether the next warm-up is accelerated.

    That works only if the policy's rate falls in proportion as Q rises. A compiled policy has been
    probed for that. One in Python cannot be, and is taken to respond as the DPP policy does.
    """
    if plan.accelerate is not None:
        return plan.accelerate
    if not plan.queues.is_probed:
        return last.is_queue_slow
    # Where a plain warm-up may suffice, a longer one is tried first, because a user can repeat it
    # by passing its length.
    has_tried_longer = bool(last.earlier_drifts)
    return plan.queues.is_proportional and (last.is_queue_slow or has_tried_longer)


def _with_longer_runs(plan: Plan, last: Attempt, result: Result) -> Attempt | None:
    """Lengthen runs whose rate is too noisy to judge, unless their ages have no long-run mean.

    They have none if a source is starved, which means that the policy has stopped serving it.
    """
    if last.lengthenings == _MOST_LENGTHENINGS or result.starved or diverges(result):
        return None
    growth = result.rate_shortfall  # how many times longer the runs would have to be
    lengths = lengthened(
        last.lengths, growth, plan.task.scenario, plan.task.compiled, plan.may_grow
    )
    if lengths is None:
        return None
    return _attempt_at(plan, lengths, last.seed)._replace(
        lengthenings=last.lengthenings + 1, precision_round=last.precision_round
    )


def _with_more_runs(plan: Plan, last: Attempt, result: Result) -> Attempt | None:
    """Start again from the plan's lengths and seed, with as many runs as its precision needs."""
    if plan.precision is None:
        return None
    runs = runs_needed(
        result, reference=None, precision=plan.precision, rounds=last.precision_round
    )
    if not runs:
        return None
    attempt = _attempt_at(plan, plan.lengths._replace(runs=runs), plan.seed)
    return attempt._replace(precision_round=last.precision_round + 1)


def _attempt_at(plan: Plan, lengths: Lengths, seed: int) -> Attempt:
    """The first attempt at these lengths, which is accelerated if it is known to need that."""
    settling_slots = queue_settling_slots(plan.task.scenario, plan.task.options.queue_weight)
    is_queue_slow = settling_slots > lengths.warmup
    accelerated = plan.accelerate
    if accelerated is None:
        accelerated = is_queue_slow and plan.queues.is_proportional and "warmup" in plan.may_grow
    return Attempt(lengths, seed, accelerated, is_queue_slow)


def _has_shrunk(last: Attempt, result: Result) -> bool:
    """Whether the drift is clearly less than after the warm-up before, if there was one."""
    return bool(last.earlier_drifts) and result.drift.size <= _SHRUNK * last.earlier_drifts[-1]
