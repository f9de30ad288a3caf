"""Finding out whether the devices of an uplink jam each other.

Random access can be bistable. While few devices contend, each soon gets through. Once many do,
nearly every slot has a collision, so that none leaves and ever more join. A cold start leads into
that state, since all devices then want to send at once. So a figure from spread-out ages is checked
against a few runs from a cold start.
"""

import dataclasses
import math

from aoi_gym.evaluation.attempts import Attempt
from aoi_gym.evaluation.lengths.defaults import Lengths, default_warmup
from aoi_gym.evaluation.playing.queues import Queues
from aoi_gym.evaluation.playing.runner import Task
from aoi_gym.evaluation.results import Result
from aoi_gym.evaluation.summary import result_of
from aoi_gym.support.progress import Report

# All three were chosen. ALOHA at its best has a collision in about a quarter of the slots.
_JAMMED_SHARE = 0.6
_COLD_RUNS = 16
_FAR_HIGHER = 1.5  # times the figure from spread-out ages


def with_collapse_noted(result: Result, task: Task, queues: Queues, report: Report) -> Result:
    note = _in_step(result) or _jammed(result) or _worse_from_cold(result, task, queues, report)
    if not note:
        return result
    return dataclasses.replace(result, collapses=True, note=f"{note} {result.note}".strip())


def _in_step(result: Result) -> str:
    """Nothing is ever delivered, and each collision is one of all devices."""
    all_at_once = result.scenario.num_sources * result.collision_share
    if not (result.starved and all_at_once and math.isclose(result.rate, all_at_once)):
        return ""
    return (
        "It collapses: all devices send in the same slots. If they are meant to draw at random, "
        "each needs numbers of its own, as from the argument `rng`, and a model must be sampled."
    )


def _jammed(result: Result) -> str:
    assert result.collision_samples is not None
    is_jammed = result.collision_samples > _JAMMED_SHARE
    if not is_jammed.any():
        return ""
    runs = "the run" if result.runs == 1 else f"{is_jammed.sum()} of the {result.runs} runs"
    share = result.collision_samples[is_jammed].mean()
    return f"It collapses: in {runs}, {share:.0%} of the slots have a collision."


def _worse_from_cold(result: Result, task: Task, queues: Queues, report: Report) -> str:
    if result.start == "cold":
        return ""
    warmup = max(result.warmup, default_warmup(task.scenario, compiled=task.compiled))
    lengths = Lengths(slots=min(warmup, result.slots), runs=_COLD_RUNS, warmup=warmup)
    attempt = Attempt(lengths, result.seed, accelerated=False, is_queue_slow=False)

    def played_from(start: str) -> Result:
        options = dataclasses.replace(task.options, start=start)
        return result_of(task._replace(options=options, details=False), attempt, queues, report)

    def is_far_below_cold(steady: Result) -> bool:
        """This goes by the ages, since in so few runs a rare penalty can be far off by chance."""
        return cold.aoi > _FAR_HIGHER * (steady.aoi + steady.aoi_ci)

    cold = played_from("cold")
    # The result's own runs may be too short to have settled, so the same lengths must agree.
    if not (is_far_below_cold(result) and is_far_below_cold(played_from("steady"))):
        return ""
    return (
        f"It collapses from a cold start: {warmup:,} slots after one, the AoI is "
        f"{cold.aoi:.4g} ± {cold.aoi_ci:.2g}, and {cold.collision_share:.0%} of the slots have a "
        "collision. The figures here hold only from spread-out ages."
    )
