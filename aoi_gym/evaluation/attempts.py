"""Whether a result will do, and if not, how to measure again. Nothing here plays a slot."""

import dataclasses
from typing import NamedTuple

from aoi_gym.evaluation.lengths.defaults import Lengths, is_slow, lengthened, longest
from aoi_gym.evaluation.lengths.rare_states import rare_state_error
from aoi_gym.evaluation.notes import note_of, runs_away, start_error
from aoi_gym.evaluation.playing.queues import Queues
from aoi_gym.evaluation.playing.runner import Task
from aoi_gym.evaluation.precision import PILOT_RUNS, PILOT_SEED, runs_needed, with_missed_precision
from aoi_gym.evaluation.results import Result
from aoi_gym.policies.protocols import is_trained

_MOST_WARMUPS = 5
_MOST_LENGTHENINGS = 3
_SHRINKING = 0.75  # a drift that a longer warm-up has not cut to this share is there to stay
_SHARE_OF_INTERVAL = 0.1  # an error below this is lost in the interval


class Plan(NamedTuple):
    """What is the same for all attempts."""

    task: Task
    queues: Queues
    lengths: Lengths  # to begin with
    seed: int
    precision: float | None
    may_grow: frozenset[str]  # the lengths that the caller left to us


class Attempt(NamedTuple):
    """How to measure, and what has been tried before."""

    lengths: Lengths
    seed: int
    hastened: bool
    slow: bool  # whether DPP's queue could not settle by itself in the first of these warm-ups
    drifts: tuple[float, ...] = ()  # what the shorter warm-ups left
    lengthenings: int = 0
    rounds: int = 0  # of runs added for `precision`; 0 in its pilot


def first_attempt(plan: Plan) -> Attempt:
    if plan.precision is None:
        return _begun(plan, plan.lengths, plan.seed)
    return _begun(plan, plan.lengths._replace(runs=PILOT_RUNS), plan.seed + PILOT_SEED)


def next_attempt(plan: Plan, last: Attempt, result: Result) -> Attempt | None:
    """None if `result` stands. Drift is cured first, then a noisy rate, then a wide interval."""
    return (
        _longer_warmup(plan, last, result)
        or _longer_runs(plan, last, result)
        or _more_runs(plan, last, result)
    )


def concluded(plan: Plan, last: Attempt, result: Result) -> Result:
    """The result that stands, with its note."""
    if not plan.queues.known and result.drift.queue > 0 and not _has_shrunk(last, result):
        # A policy in Python that overspends steadily may never look at Q.
        result = dataclasses.replace(result, drift=result.drift._replace(queue=0.0))
    error = rare_state_error(result.scenario, result.slots, result.runs)
    error = max(error, start_error(result))
    if result.measured_penalty:
        error = max(error, result.measured_penalty.rare_error)
    if error > _SHARE_OF_INTERVAL * result.estimate_ci:
        result = dataclasses.replace(result, rare_state_error=error)
    could_sample = plan.task.deterministic and is_trained(plan.task.policy)
    note = note_of(result, "warmup" in plan.may_grow, could_sample)
    result = dataclasses.replace(result, note=note)
    return with_missed_precision(result, None, plan.precision) if plan.precision else result


def _longer_warmup(plan: Plan, last: Attempt, result: Result) -> Attempt | None:
    is_stuck = runs_away(result) or (last.drifts and not _has_shrunk(last, result))
    is_spent = "warmup" not in plan.may_grow or len(last.drifts) + 1 == _MOST_WARMUPS
    if is_stuck or is_spent or not result.drift.size:
        return None
    queues, (slots, _, warmup) = plan.queues, last.lengths
    # A plain warm-up comes first where it can suffice, since its length alone repeats it.
    hastened = queues.gentle and (last.slow or bool(last.drifts)) if queues.known else last.slow
    if hastened == last.hastened:
        warmup = min(3 * warmup + slots, 4 * longest(plan.task.scenario, plan.task.compiled))
        if warmup <= last.lengths.warmup:
            return None
    lengths, drifts = last.lengths._replace(warmup=warmup), (*last.drifts, result.drift.size)
    return last._replace(lengths=lengths, hastened=hastened, drifts=drifts)


def _longer_runs(plan: Plan, last: Attempt, result: Result) -> Attempt | None:
    if last.lengthenings == _MOST_LENGTHENINGS or result.starved or runs_away(result):
        return None
    task, times = plan.task, result.rate_shortfall
    lengths = lengthened(last.lengths, times, task.scenario, task.compiled, plan.may_grow)
    return lengths and _begun(plan, lengths, last.seed, last.lengthenings + 1, last.rounds)


def _more_runs(plan: Plan, last: Attempt, result: Result) -> Attempt | None:
    if plan.precision is None or not (
        runs := runs_needed(result, None, plan.precision, last.rounds)
    ):
        return None
    return _begun(plan, plan.lengths._replace(runs=runs), plan.seed, rounds=last.rounds + 1)


def _begun(
    plan: Plan, lengths: Lengths, seed: int, lengthenings: int = 0, rounds: int = 0
) -> Attempt:
    """The first attempt at these lengths."""
    slow = is_slow(plan.task.scenario, plan.task.options.queue_weight, lengths.warmup)
    hastened = slow and plan.queues.gentle and "warmup" in plan.may_grow
    return Attempt(lengths, seed, hastened, slow, (), lengthenings, rounds)


def _has_shrunk(last: Attempt, result: Result) -> bool:
    return bool(last.drifts) and result.drift.size <= _SHRINKING * last.drifts[-1]
