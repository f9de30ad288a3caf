"""`evaluate`: the long-run AoI and rate of any policy."""

import math
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from aoi_gym import checks, scales
from aoi_gym.batch import Batch
from aoi_gym.errors import NotApplicableError
from aoi_gym.limits import MAX_RUNS
from aoi_gym.observations import observation_space
from aoi_gym.options import OPTION_NAMES, Options, configure
from aoi_gym.players import CompiledPlayer, Player, PythonPlayer
from aoi_gym.policy import CompiledPolicy
from aoi_gym.presets import ScenarioLike
from aoi_gym.results import Result
from aoi_gym.scenario import FIELDS, Scenario
from aoi_gym.types import Floats

_STRETCHES = 20  # samples that a single run is cut into
_GROUP_CELLS = 512  # lanes times sources in one compiled group, to stay in the L1 cache
_CHUNK_CELLS = 20_000_000  # compiled work between looks at progress and Ctrl-C
_CHUNK_PYTHON_SLOTS = 500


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
    progress: Callable[[float], None] | None = None,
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
        progress: called now and then with the share of the work that is done.
        options: env options (`start`, `observation`, `queue_limit`, ...) and scenario overrides.
            The policy's own `env_options`, if it has any, are the defaults.
    """
    own = ("slots", "runs", "seed", "warmup", "deterministic", "threads", "progress")
    checks.known_names("option", options, (*own, *FIELDS, *OPTION_NAMES))
    if scenario is None:
        scenario = getattr(policy, "scenario", None)
    network, env_options = configure(scenario, options_of(policy) | options)
    check_fit(policy, network, env_options)
    slots = checks.whole("slots", slots, 1)
    runs = checks.whole("runs", runs, 1, MAX_RUNS)
    seed = checks.whole("seed", seed, 0)
    warmup = default_warmup(network) if warmup is None else checks.whole("warmup", warmup, 0)
    threads = available_cores() if threads is None else checks.whole("threads", threads, 1)
    if runs * slots == 1:
        checks.refuse("slots", slots, "at least 2 in a single run, to give an interval")

    stretches = min(_STRETCHES, slots) if runs == 1 else 1
    marks = [warmup + slots * part // stretches for part in range(stretches + 1)]
    tracker = _Tracker(runs * marks[-1], progress)
    seeds = range(seed, seed + runs)
    if isinstance(policy, CompiledPolicy):
        sums = _play_compiled(policy, network, env_options, seeds, marks, threads, tracker)
    else:
        player = PythonPlayer(Batch.seeded(network, env_options, seeds), policy, deterministic)
        sums = _measure(player, marks, _CHUNK_PYTHON_SLOTS, tracker)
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


def options_of(policy: Any) -> dict[str, Any]:
    """The env options that a policy states, or that its observation space gives away."""
    if hasattr(policy, "env_options"):
        return dict(policy.env_options)
    space = getattr(policy, "observation_space", None)
    actions = getattr(getattr(policy, "action_space", None), "n", None)
    if space is None or actions is None:
        return {}
    if hasattr(space, "spaces"):
        return {"observation": "dict", "in_flight": "at_stake" in space.spaces}
    raw = hasattr(space, "low") and not space.low.any()
    in_flight = space.shape == (4 * (actions - 1) + 1,)
    return {"observation": "raw" if raw else "scaled", "in_flight": bool(in_flight)}


def check_fit(policy: Any, scenario: Scenario, options: Options) -> None:
    if not (hasattr(policy, "predict") or callable(policy)):
        checks.refuse(
            "policy", policy, "a function, or have `predict`, like aoi_baselines.make('dpp')"
        )
    own = getattr(policy, "scenario", None)
    if isinstance(own, Scenario) and own.num_sources != scenario.num_sources:
        raise NotApplicableError(
            f"the policy was made for {own.num_sources} sources, "
            f"but the scenario has {scenario.num_sources}"
        )
    space = getattr(policy, "observation_space", None)
    if space is None:
        return
    shown = observation_space(scenario, options)
    actions = getattr(getattr(policy, "action_space", None), "n", scenario.num_sources + 1)
    if space.shape != shown.shape or actions != scenario.num_sources + 1:
        raise NotApplicableError(
            f"the model takes observations of shape {space.shape} and has {actions} actions, but "
            f"this scenario gives {shown.shape} and has {scenario.num_sources + 1}"
        )


class _Tracker:
    """Counts finished slots across threads, and tells them when to give up."""

    def __init__(self, total: int, report: Callable[[float], None] | None) -> None:
        self.cancelled = False
        self._total, self._done, self._report = total, 0, report
        self._lock = threading.Lock()

    def add(self, slots: int) -> None:
        with self._lock:
            self._done += slots
            if self._report is not None:
                self._report(self._done / self._total)


def _measure(player: Player, marks: list[int], chunk: int, tracker: _Tracker) -> Floats:
    """Sums between consecutive marks, with shape (figure, stretch, lane)."""
    totals, played = [], 0
    for mark in marks:
        while played < mark and not tracker.cancelled:
            slots = min(chunk, mark - played)
            player.play(slots)
            played += slots
            tracker.add(slots * player.batch.lanes)
        totals.append(player.totals())
    return np.diff(np.stack(totals, axis=1), axis=1)


def _play_compiled(
    policy: CompiledPolicy,
    scenario: Scenario,
    options: Options,
    seeds: range,
    marks: list[int],
    threads: int,
    tracker: _Tracker,
) -> Floats:
    """Share the runs among threads. They end with the call, so forking afterwards is safe."""
    rounds = math.ceil(len(seeds) * scenario.num_sources / _GROUP_CELLS / threads)
    count = min(len(seeds), rounds * threads)
    groups = [seeds[len(seeds) * i // count : len(seeds) * (i + 1) // count] for i in range(count)]

    def work(group: range) -> Floats:
        player = CompiledPlayer(Batch.seeded(scenario, options, group), policy)
        chunk = max(1, _CHUNK_CELLS // (len(group) * scenario.num_sources))
        return _measure(player, marks, chunk, tracker)

    with ThreadPoolExecutor(min(threads, count)) as pool:
        try:
            return np.concatenate(list(pool.map(work, groups)), axis=-1)
        finally:
            tracker.cancelled = True
