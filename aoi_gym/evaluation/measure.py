"""`evaluate`: the long-run AoI and rate of any policy."""

import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from aoi_gym.evaluation.results import Result
from aoi_gym.evaluation.runner import play_runs
from aoi_gym.model import scales
from aoi_gym.model.options import OPTION_NAMES
from aoi_gym.model.presets import ScenarioLike
from aoi_gym.model.scenario import FIELDS, Scenario
from aoi_gym.policies.matching import env_for
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_RUNS
from aoi_gym.support.types import Floats

_STRETCHES = 20  # samples that a single run is cut into


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def default_warmup(scenario: Scenario) -> int:
    """Three times the slots that DPP's queue (or one of 400) takes to relax; at most 200,000."""
    relaxation = max(400, scales.fluid_price(scenario)) / scenario.max_rate
    return min(200_000, 1_000 * math.ceil(3 * relaxation / 1_000))


def evaluate(
    policy: Any,
    scenario: ScenarioLike = None,
    *,
    slots: int = 1_000_000,
    runs: int = 10,
    seed: int = 0,
    warmup: int | None = None,
    deterministic: bool = True,
    threads: int | None = None,
    progress: bool | Callable[[float], None] = True,
    **options: Any,
) -> Result:
    """Measure a policy's AoI and rate. Policies given the same seed meet the same random draws.

    Args:
        policy: a baseline or other `CompiledPolicy`, anything with Stable-Baselines3's `predict`,
            or a function from a batch of observations to a batch of actions.
        scenario: as in `gym.make`. By default the policy's own, if it has one.
        slots: measured slots per run, after the warm-up.
        runs: independent runs. Run i is the episode of `env.reset(seed=seed + i)`.
        warmup: slots played before measuring. By default `default_warmup(scenario)`.
        deterministic: passed to `predict`.
        threads: for a compiled policy; all cores by default. It changes no result.
        progress: True shows progress for a policy that is not compiled. A function is called now
            and then with the share of the work that is done.
        options: env options (`start`, `observation`, `queue_limit`, ...) and scenario overrides.
            The policy's own `env_options`, if it has any, are the defaults.
    """
    own = ("slots", "runs", "seed", "warmup", "deterministic", "threads", "progress")
    checks.known_names("option", options, (*own, *FIELDS, *OPTION_NAMES))
    network, env_options = env_for(policy, scenario, options)
    slots = checks.whole("slots", slots, 1)
    runs = checks.whole("runs", runs, 1, MAX_RUNS)
    seed = checks.whole("seed", seed, 0)
    warmup = default_warmup(network) if warmup is None else checks.whole("warmup", warmup, 0)
    threads = available_cores() if threads is None else checks.whole("threads", threads, 1)
    if runs * slots == 1:
        checks.refuse("slots", slots, "at least 2 in a single run, to give an interval")

    stretches = min(_STRETCHES, slots) if runs == 1 else 1
    marks = [warmup + slots * part // stretches for part in range(stretches + 1)]
    seeds = range(seed, seed + runs)
    sums = play_runs(policy, network, env_options, seeds, marks, deterministic, threads, progress)
    aoi, expected_aoi, rate = sums.reshape(3, -1) / (slots / stretches)
    if stretches > 1:
        # Stretches may differ in length by a slot, which must not read as noise.
        lengths = np.diff(marks)
        aoi, expected_aoi, rate = (_even(row, lengths) for row in (aoi, expected_aoi, rate))
    return Result(network, slots, runs, seed, warmup, env_options.start, aoi, expected_aoi, rate)


def _even(samples: Floats, lengths: Any) -> Floats:
    """Take out of each sample the part that is due to its length alone. The mean is unchanged."""
    evened: Floats = samples - samples.mean() * (lengths / lengths.mean() - 1)
    return evened
