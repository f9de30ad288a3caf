"""Policies whose rule is compiled, so that `evaluate` can play whole runs without Python."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.core.rules import NOT_WHOLE, Rule, View, decide_kernel
from aoi_gym.model.actions import check_actions
from aoi_gym.model.observations import Decoder, split
from aoi_gym.model.options import QUEUE_WEIGHTS
from aoi_gym.model.presets import ScenarioLike, make_scenario
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.jit import specialise
from aoi_gym.support.types import Array, Floats, Ints, Observation


class PolicyState(NamedTuple):
    """What `predict` carries from slot to slot, with one row per env."""

    slot: Ints
    sent: Ints
    memory: Floats


class CompiledPolicy:
    """A compiled rule with its parameters, and Stable-Baselines3's `predict`.

    Args:
        scenario: the network that the policy is for.
        rule: `rule(view, params, memory) -> action`, decorated with `aoi_gym.compiled`.
        params: numbers and arrays for the rule, alone or in a (named) tuple.
        memory: the starting value of a float array that the rule may change, one per env.
        queue_weight: the env's V, which sets where Q starts and how it is scaled.
        seed: of `view.coin` in `predict`. In `evaluate`, each run's seed sets it.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        rule: Rule,
        params: Any = (),
        *,
        memory: Any = (),
        queue_weight: float = 1.0,
        seed: int | None = None,
    ) -> None:
        if not hasattr(rule, "py_func"):
            checks.refuse("rule", rule, "a function decorated with @aoi_gym.compiled")
        self.scenario = make_scenario(scenario)
        self.rule = rule
        self.params = params
        self.memory = np.array(memory, dtype=np.float64).ravel()
        self.env_options = {"queue_weight": QUEUE_WEIGHTS.check("queue_weight", queue_weight)}
        self._decode = Decoder(self.scenario, queue_weight)
        self._rng = np.random.default_rng(seed)
        self._kept: PolicyState | None = None
        self._caller_keeps_state = False

    def initial_state(self, lanes: int) -> PolicyState:
        slot, sent = np.zeros(lanes, np.int64), np.zeros(lanes, np.int64)
        return PolicyState(slot, sent, np.tile(self.memory, (lanes, 1)))

    def predict(
        self,
        observation: Observation,
        state: tuple[Array, ...] | None = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, PolicyState]:
        """The action for one observation or a batch, in any observation mode, and the next state.

        Pass the state back in, or never do, and the policy keeps it for you. `episode_start`
        marks the envs that have just been reset. `deterministic` has no effect.
        """
        flat = self._decode(observation)
        seen = split(np.atleast_2d(flat), self.scenario.num_sources)
        lanes = len(seen["queue"])
        slot, sent, memory = self._resume(state, episode_start, lanes)
        coins: Any = self._rng.random(lanes)
        queue: Any = seen["queue"].ravel()
        views = View(seen["belief"], seen["local_age"], queue, slot, sent, coins)
        actions = np.empty(lanes, np.int64)
        self._decide(views, self.params, memory, actions)
        self.check(actions)
        self._kept = PolicyState(slot + 1, sent + (actions > 0), memory)
        return actions.reshape(flat.shape[:-1]), self._kept

    def check(self, actions: Ints) -> None:
        """Raise if the rule has given something that is not an action."""
        if actions.min(initial=0) == NOT_WHOLE:
            raise AoIError("the policy's rule or score gave NaN, or an action that is not whole")
        check_actions(actions, len(actions), self.scenario.num_sources, "the rule's actions")

    def _resume(self, state: Any, episode_start: Any, lanes: int) -> tuple[Any, Any, Floats]:
        """A private copy of the state to go on from, fresh for the envs that have been reset."""
        fresh = self.initial_state(lanes)
        if state is not None:
            self._caller_keeps_state = True
        elif not self._caller_keeps_state and self._kept and len(self._kept.slot) == lanes:
            state = self._kept
        else:
            return fresh
        if [np.shape(part) for part in state] != [part.shape for part in fresh]:
            checks.refuse("state", state, f"what predict last returned for a batch of {lanes}")
        starts = np.asarray(False if episode_start is None else episode_start, dtype=bool).ravel()
        if len(starts) not in (1, lanes):
            checks.refuse("episode_start", episode_start, f"one flag, or {lanes} of them")
        going = ~np.broadcast_to(starts, lanes)
        for new, old in zip(fresh, state, strict=True):
            new[going] = np.asarray(old)[going]
        return fresh

    @cached_property
    def _decide(self) -> Callable[..., None]:
        slot, sent, memory = self.initial_state(1)
        columns: Any = (np.empty((1, 1)), np.empty((1, 1)), np.empty(1), slot, sent, np.empty(1))
        return specialise(decide_kernel(self.rule), View(*columns), self.params, memory, slot)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_decide"}
