"""A batch of lanes: the thin Python layer over the compiled state."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from aoi_gym.core.dynamics_state import explaining
from aoi_gym.core.kernels import envs as kernels
from aoi_gym.core.learning_state import BATCH
from aoi_gym.core.slot import QUEUE_SLACK
from aoi_gym.core.state import NEVER, allocate
from aoi_gym.model import scales
from aoi_gym.model.scenario import Scenario
from aoi_gym.spaces import observations
from aoi_gym.spaces.options import Options
from aoi_gym.support.compiling.jit import specialise
from aoi_gym.support.types import Array, Bools, Floats, Ints, Observation


class Batch:
    """Independent copies of one network. Every array that it returns is new."""

    first_seed = 0  # of a batch from `seeded`. A policy in Python draws from it too
    _first: Sequence[Array] = ()  # the arrays with which a model starts

    def __init__(
        self, scenario: Scenario, options: Options, lanes: int, drawn: bool = False
    ) -> None:
        self.scenario = scenario
        self.options = options
        self.lanes = lanes
        self.sim = allocate(scenario, options, lanes, drawn)
        self._first = [array[0].copy() for array in self._model_arrays]
        self.width = len(self.sim.scale)
        self.dtype = np.dtype(np.float64 if options.observation == "dict" else np.float32)

    @classmethod
    def seeded(
        cls, scenario: Scenario, options: Options, seeds: Sequence[int], drawn: bool = False
    ) -> Self:
        """One lane per seed, each where `env.reset(seed=seed)` would put it."""
        batch = cls(scenario, options, len(seeds), drawn)
        batch.first_seed = seeds[0]
        batch.restart(range(len(seeds)), [np.random.default_rng(seed) for seed in seeds])
        return batch

    @property
    def told(self) -> Scenario:
        """The scenario as the access point knows it."""
        return self.options.assumed or self.scenario

    @property
    def _model_arrays(self) -> Sequence[Array]:
        return (self.sim.dynamics and self.sim.dynamics.arrays) or ()

    def restart(
        self,
        lanes: Sequence[int] | Array,
        rngs: Sequence[np.random.Generator],
        forget: bool | Bools = True,
    ) -> None:
        """Begin a new episode in each of `lanes`, keyed by one draw from its generator.

        Those that do not `forget` keep what they have learnt of unknown links.
        """
        keys = np.array([rng.bit_generator.random_raw() for rng in rngs], dtype=np.uint64)
        places = np.array(lanes, dtype=np.int64)
        is_new = self.sim.belief[places, 0] + self.sim.lanes["slot"][places] == 0
        for array, first in zip(self._model_arrays, self._first, strict=True):
            array[places] = first
        self._restart(self.sim, places, keys, ~(is_new | forget))

    def stop_learning(self, mask: Bools) -> None:
        """Keep these lanes from learning in the next slot, which their restart will undo."""
        if self.sim.channels is not None and (learning := self.sim.channels.learning) is not None:
            links = learning.links.reshape(self.lanes, -1)
            links["count"][mask] = links["unanswered"][mask] = 0
            links["batch"][mask] = BATCH

    def step(self, actions: Ints) -> tuple[Array, Floats, Floats, Floats, int]:
        """Play checked actions: flat observations, reward, AoI, cost, the oldest episode's slot."""
        flat = np.empty((self.lanes, self.width), self.dtype)
        reward, aoi, cost = np.empty(self.lanes), np.empty(self.lanes), np.empty(self.lanes)
        oldest = self._step(self.sim, actions, flat, reward, aoi, cost)
        return flat, reward, aoi, cost, oldest

    def observe(self) -> Array:
        flat = np.empty((self.lanes, self.width), self.dtype)
        self._observe(self.sim, flat)
        return flat

    def present(self, flat: Array) -> Observation:
        """A flat observation, or a batch of them, in the form that the options ask for."""
        if self.options.observation == "dict":
            return observations.split(flat, self.scenario, self.options)
        return flat

    def info(self) -> dict[str, Array]:
        info = {name: self.sim.lanes[name].copy() for name in ("aoi", "cost")}
        if self.sim.penalties is not None:
            info["penalty"] = self.sim.penalties.lanes["penalty"].copy()
        return info | self.full_info() if self.options.full_info else info

    def ages(self) -> Floats:
        """The true ages, per lane and source."""
        ages: Floats = self.sim.lanes["slot"][:, None] - self.sim.links["delivered_birth"]
        return ages

    def weighted_penalties(self) -> Floats:
        """Each lane's Σ α f(h) in this slot, with a model's `cost` for f if it has one."""
        sim, weights = self.sim, self.scenario.arrays().weights
        if sim.dynamics is not None and sim.dynamics.costs is not None:
            return sim.dynamics.costs @ weights
        ages, groups = self.ages(), scales.by_penalty(self.scenario).items()
        return sum((f(ages[:, own]) @ weights[own] for f, own in groups), np.zeros(self.lanes))

    def full_info(self) -> dict[str, Array]:
        """The true ages, and the feedback heard at the end of the last slot."""
        age, delay = self.ages(), self.sim.sources["delay"]
        due = self.logged(delay).reshape(len(delay), self.lanes, -1).T
        heard = (due["action"] == np.arange(1, len(delay) + 1)) & (delay != NEVER)
        feedback = np.where(heard, due["signal"], 0).sum(axis=0)
        return {"age": age.astype(np.int64), "feedback": feedback.astype(np.int64, order="C")}

    def logged(self, slots_ago: int | Ints) -> Array:
        """Each lane's columns of the log, that many slots before the last one played."""
        sim = self.sim
        records: Array = sim.log[(sim.settings["clock"][0] - 1 - slots_ago) % len(sim.log)]
        return records

    @property
    def can_be_drawn(self) -> bool:
        channels = self.sim.channels
        return channels is None or self.options.devices or bool(channels.chains["filtered"].all())

    def action_masks(self) -> Bools:
        """Per lane, the masks of its `max_per_slot` places, end to end.

        Where actions are scores, it is a flag for each source: whether it could be served.
        """
        settings, most = self.sim.settings[0], self.scenario.max_per_slot
        after = self.sim.lanes["queue"][:, None] + np.arange(1, most + 1) - settings["max_rate"]
        masks = np.ones((self.lanes, most, self.scenario.num_sources + 1), dtype=np.bool_)
        masks[after > settings["queue_limit"] + QUEUE_SLACK, 1:] = False
        if self.sim.dynamics is not None and self.sim.dynamics.can_send is not None:
            masks[:, :, 1:] &= self.sim.dynamics.can_send[:, None] > 0
        if self.options.actions == "scores":
            return masks[:, 0, 1:].copy()
        return masks.reshape(self.lanes, -1)

    def _kernel(self, kernel: Any, *arguments: object) -> Any:
        return explaining(specialise(kernel, self.sim, *arguments), self.sim.dynamics)

    @cached_property
    def step_single(self) -> Any:
        return self._kernel(kernels.step_single, 0, np.empty(0, self.dtype))

    @cached_property
    def _step(self) -> Any:
        actions, flat, column = np.empty(0, np.int64), np.empty((0, 0), self.dtype), np.empty(0)
        return self._kernel(kernels.step_lanes, actions, flat, column, column, column)

    @cached_property
    def _observe(self) -> Any:
        return self._kernel(kernels.observe_lanes, np.empty((0, 0), self.dtype))

    @cached_property
    def _restart(self) -> Any:
        lanes, keys = np.empty(0, np.int64), np.empty(0, np.uint64)
        return self._kernel(kernels.restart_lanes, lanes, keys, np.empty(0, np.bool_))

    def __getstate__(self) -> dict[str, Any]:
        """Machine code cannot be pickled; the cached properties fetch it again."""
        return {name: value for name, value in vars(self).items() if not callable(value)}
