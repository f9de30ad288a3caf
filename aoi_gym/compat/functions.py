"""Functions of earlier releases that today's code no longer calls."""

from functools import partial

import numpy as np

from aoi_gym.core.channel_state import Channels
from aoi_gym.evaluation.attempts import Plan
from aoi_gym.evaluation.lengths import Lengths
from aoi_gym.evaluation.measure import measure
from aoi_gym.evaluation.queues import Queues, find_queues
from aoi_gym.evaluation.results import Result
from aoi_gym.evaluation.runner import Task, record
from aoi_gym.model.options import Options
from aoi_gym.model.scenario import Scenario
from aoi_gym.policies.protocols import Policy
from aoi_gym.support.jit import inline
from aoi_gym.support.progress import Report, reporter
from aoi_gym.support.types import Floats
from aoi_gym.theory.assumptions import GENERATE_AT_WILL, ZERO_FEEDBACK, admit

require_generate_at_will = partial(admit, supported=GENERATE_AT_WILL)
require_zero_feedback = partial(admit, supported=ZERO_FEEDBACK)


def play_runs(
    policy: Policy,
    scenario: Scenario,
    options: Options,
    seeds: range,
    marks: list[int],
    deterministic: bool,
    threads: int,
    progress: bool | Report,
) -> Floats:
    """`Player.totals` between consecutive marks, with shape (figure, stretch, run)."""
    with reporter(progress, "evaluating") as report:
        task = Task(policy, scenario, options, deterministic, threads)
        return np.diff(record(task, seeds, marks, Queues(), False, report).totals, axis=1)


def conclusive_result(
    task: Task, lengths: Lengths, seed: int, left_open: frozenset[str], report: Report
) -> Result:
    slots = lengths.runs * (lengths.slots + lengths.warmup) // 100
    queues = find_queues(task.policy, task.scenario, task.options, slots)
    return measure(Plan(task, queues, lengths, seed, None, left_open), report)


@inline
def is_trace(channels: Channels | None, n: int) -> bool:
    if channels is None:
        return False
    return bool(channels.chains[n].trace_length > 0)
