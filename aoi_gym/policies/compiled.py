"""Policies whose rule is compiled, so that `evaluate` can play whole runs without Python."""

import re
from typing import Any, NamedTuple, Self

import numpy as np
from numba.core.errors import TypingError
from numpy.typing import ArrayLike

from aoi_gym.core.access_point.rules import NOT_WHOLE, Observed, Parts, Rule, decide_kernel
from aoi_gym.model.presets import ScenarioLike, make_scenario
from aoi_gym.model.scenario import FIELDS
from aoi_gym.policies.hard_budget import Limited, length_within, with_limit
from aoi_gym.policies.price_queue import QUEUE, has_price_queue, with_price_queue
from aoi_gym.spaces.actions import check_actions, count_served, shown_actions
from aoi_gym.spaces.decoding import Decoder
from aoi_gym.spaces.observations import PARTS, model_parts, split
from aoi_gym.spaces.options import OPTION_NAMES, PART_OPTIONS, QUEUE_LIMITS, QUEUE_WEIGHTS
from aoi_gym.support import checks
from aoi_gym.support.compiling.jit import F, specialise
from aoi_gym.support.compiling.snapshot import frozen
from aoi_gym.support.compiling.tuples import named
from aoi_gym.support.errors import AoIError
from aoi_gym.support.provenance import PACKAGES
from aoi_gym.support.types import Array, Floats, Ints, Observation

_MADE_WITH = {*FIELDS, *OPTION_NAMES, "seed", "price_queue"}
# How Numba fails on an assignment to a read-only array, on a ufunc's output, and on `array += 1`.
_WRITES = re.compile(r"modify readonly|setitem\(readonly|that is read-only|no attribute 'args'")
_RULE_HINT = (
    "A rule is Numba code that allocates nothing, so it loops over sources and does no arithmetic "
    "on whole arrays. The view's optional parts are None unless the "
    "policy is made with their option, such as channel_belief=True."
)


class PolicyState(NamedTuple):
    """What `predict` carries from slot to slot, with one row per env."""

    slot: Ints
    sent: Ints
    memory: Floats


class CompiledPolicy:
    """A compiled rule with its parameters, and Stable-Baselines3's `predict`.

    Args:
        scenario: the network that the policy is for, as far as it is told.
        rule: `rule(view, params, memory) -> action`, decorated with `aoi_gym.compiled`. To serve
            several sources in a slot, it passes each to `aoi_gym.policies.offer`.
        params: numbers and arrays for the rule, alone or in a (named) tuple.
        memory: the starting value of a float array that the rule may change, one per env.
        queue_weight: the env's V, which sets where Q starts and how it is scaled.
        price_queue: gives the policy a virtual queue of its own, which starts at this length. The
            rule sees it as `view.queue`, in place of the env's Q. It grows by one with each
            transmission, and falls by the budget in each slot. It is kept in front of the rest in
            the attribute `memory`, where the rule does not see it. Under a `queue_limit`, the
            queue is shortened to fit: see `within`.
        seed: of `view.coin` in `predict`. In `evaluate`, each run's seed sets it.
        in_flight, channel_belief, raw_feedback, learnt_law, penalty_belief: the rule also sees
            those parts of the observation.

    The globals that the rule reads keep the values that they have when the policy is made.
    """

    _READ_ONLY = "The arrays of `view` are what the access point knows"
    _HINT = _RULE_HINT

    def __init__(
        self,
        scenario: ScenarioLike,
        rule: Rule,
        params: Any = (),
        *,
        memory: ArrayLike = (),
        queue_weight: float = 1.0,
        price_queue: float | None = None,
        seed: int | None = None,
        in_flight: bool = False,
        channel_belief: bool = False,
        raw_feedback: bool = False,
        learnt_law: bool = False,
        penalty_belief: bool = False,
    ) -> None:
        self.scenario = make_scenario(scenario)
        self.rule = rule
        self.params = params
        self.memory: Floats = np.array(memory, dtype=np.float64)
        if price_queue is not None:
            start = checks.Range(0, 1e18).check("price_queue", price_queue)
            self.memory = np.append(start, self.memory)
            self.rule = with_price_queue(self.rule)
        self.env_options: dict[str, Any] = {
            "queue_weight": QUEUE_WEIGHTS.check("queue_weight", queue_weight)
        }
        flags = (in_flight, raw_feedback, channel_belief, learnt_law, penalty_belief)
        for name, wanted in zip(PART_OPTIONS, flags, strict=True):
            if checks.flag(name, wanted):
                self.env_options[name] = True
        self.needs = frozenset(self.env_options) - {"queue_weight"}
        self._rng = np.random.default_rng(seed)
        self._decoders: dict[float, Decoder] = {}
        self.reset()

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "rule":
            if not hasattr(value, "py_func"):
                checks.refuse("rule", value, "a function decorated with @aoi_gym.compiled")
            keeps_queue = self.has_price_queue and not has_price_queue(value)
            value = frozen(with_price_queue(value) if keeps_queue else value)
        elif name == "memory":
            value = np.array(value, dtype=np.float64).ravel()
            if self.has_price_queue and len(value) != len(vars(self).get(name, value)):
                checks.refuse(name, value, f"{len(self.memory)} numbers, the price queue first")
            self.reset()
        elif name == "scenario" and "needs" in vars(self):
            if make_scenario(value) != self.scenario:
                checks.refuse(name, value, "the one that its params are for: make a new policy")
            return
        elif name in _MADE_WITH and type(self).__module__.partition(".")[0] in PACKAGES:
            raise AoIError(f"{name} cannot be assigned: pass it to a new policy")
        if name in ("rule", "params"):
            vars(self).pop("_decide", None)  # machine code does not check types
        super().__setattr__(name, value)

    @property
    def has_price_queue(self) -> bool:
        return "rule" in vars(self) and has_price_queue(self.rule)

    def within(self, queue_limit: float) -> Self:
        """A copy of the policy that plays under a hard budget, and adapts its price queue to it.

        `evaluate` and `Scheduler` call this when they are given a limit. A policy without a price
        queue keeps its rule, and the limit blocks what does not fit.
        """
        limit = QUEUE_LIMITS.check("queue_limit", queue_limit)
        limited = object.__new__(type(self))
        vars(limited).update(CompiledPolicy.__getstate__(self))
        limited.env_options = self.env_options | {"queue_limit": limit}
        limited.reset()
        if not self.has_price_queue or self.scenario.is_full_rate:
            return limited
        if isinstance(self.params, Limited):
            own, usual_length = self.params.own, self.params.usual_length
        else:
            own, usual_length = self.params, float(self.memory[QUEUE])
            limited.rule = with_limit(self.rule)
        limited.params = Limited(own, limit, usual_length, length_within(usual_length, limit))
        limited.memory = self.memory  # which copies it
        limited.memory[QUEUE] = limited.params.length
        return limited

    def defining_numbers(self) -> tuple[Any, ...]:
        """What tells it from another policy with the same rule, the same on any machine."""
        return self.params, self.memory

    def reset(self) -> None:
        """Forget the state that `predict` keeps for a caller who does not pass it back."""
        self._kept: PolicyState | None = None
        self._kept_before: PolicyState | None = None

    def attach(self, env: object) -> Self:
        """Have `predict` read observations as this env says that they are laid out and scaled."""
        weight = self.env_options.get("queue_weight", 1.0)
        self._decoders = {weight: Decoder.of_env(env, self.scenario, weight)}
        return self

    def _decoder(self) -> Decoder:
        weight = self.env_options.get("queue_weight", 1.0)
        if weight not in self._decoders:
            self._decoders = {weight: Decoder(self.scenario, weight)}
        return self._decoders[weight]

    def parts(self) -> Parts:
        """Room for what the rule sees beyond ĥ, w and Q."""
        return Parts.allocate(self.scenario, **dict.fromkeys(self.needs, True))

    def specialise(self, kernel: F, *arguments: object) -> F:
        """The machine code of a kernel that holds this policy's rule."""
        try:
            return specialise(kernel, *arguments)
        except (TypingError, AttributeError) as error:
            if _WRITES.search(str(error)):
                raise AoIError(
                    f"the rule writes to a read-only array. {self._READ_ONLY}: keep numbers of "
                    "your own in `memory`"
                ) from error
            error.__notes__ = [self._HINT]  # Numba raises the same error object each time
            raise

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
        marks the envs that have just been reset. `deterministic` has no effect. For an env with
        `actions="scores"`, call `attach` first.
        """
        flat, layout = self._decoder().read(observation, self.needs)
        seen: Any = split(np.atleast_2d(flat), self.scenario, layout)
        lanes = len(seen["queue"])
        slot, sent, memory = self._resume(state, episode_start, lanes)
        observed = Observed(
            belief=seen["belief"],
            local_age=seen["local_age"],
            queue=seen["queue"].ravel(),
            slot=slot,
            sent=sent,
            coin=self._rng.random(lanes),
            parts=self._parts_in(seen),
            of_model=self.scenario.dynamics and self._model_parts_in(seen),
        )
        most = self.scenario.max_per_slot
        actions = np.empty(lanes * most, np.int64)
        if "_decide" not in vars(self):
            arguments = (observed, self.params, memory, actions)
            self._decide = self.specialise(decide_kernel(self.rule), *arguments)
        self._decide(observed, self.params, memory, actions)
        self.check(actions)
        rows = actions.reshape(*flat.shape[:-1], most)
        played = actions
        if "can_send" in seen:
            played = actions * (seen["can_send"][np.arange(lanes).repeat(most), actions - 1] > 0)
        sent = sent + (count_served(played.reshape(lanes, most)) if most > 1 else played > 0)
        after = PolicyState(slot + 1, sent, memory)
        self._keep(state, after)
        return shown_actions(rows, self.scenario, self._decoder().takes_scores), after

    def _keep(self, given: tuple[Array, ...] | None, after: PolicyState) -> None:
        """Keep the next state for a caller who has `given` none."""
        if given is None:
            self._kept_before, self._kept = self._kept, after
        elif self._kept is not None and given[0] is self._kept.slot:
            self._kept = self._kept_before  # that call began a loop that keeps its own state

    def _parts_in(self, seen: dict[str, Array]) -> Parts:
        """The optional parts that the rule sees, in tables of shape (lanes, parts, sources)."""
        tables = {}
        for option in self.needs:
            names = PARTS[option]
            if names[0] not in seen:
                raise AoIError(f"this policy sees {names[0]}: make the env with {option}=True")
            rows = np.concatenate([seen[name] for name in names], axis=1)
            tables[option] = rows.reshape(len(rows), len(names), self.scenario.num_sources)
        return Parts.from_tables(self.scenario, tables)

    def _model_parts_in(self, seen: dict[str, Array]) -> Any:
        """The arrays that `dynamics` add, in the model's own shapes and types, or None."""
        arrays = {
            name: seen[name].reshape(-1, *shape).astype(dtype)
            for name, shape, dtype in model_parts(self.scenario)
        }
        return named("Observed", arrays) if arrays else None

    def check(self, actions: Ints) -> None:
        """Raise if the rule has given something that is not an action."""
        if actions.min(initial=0) == NOT_WHOLE:
            raise AoIError("the policy's rule or score gave NaN, or an action that is not whole")
        check_actions(actions, len(actions), self.scenario.num_sources, "the rule's actions")

    def _resume(self, state: Any, episode_start: Any, lanes: int) -> tuple[Any, Any, Floats]:
        """A private copy of the state to go on from, fresh for the envs that have been reset."""
        fresh = self.initial_state(lanes)
        if state is None:
            if self._kept is None or len(self._kept.slot) != lanes:
                return fresh
            state = self._kept
        if [np.shape(part) for part in state] != [part.shape for part in fresh]:
            checks.refuse("state", state, f"what predict last returned for a batch of {lanes}")
        starts = np.asarray(False if episode_start is None else episode_start, dtype=bool).ravel()
        if len(starts) not in (1, lanes):
            checks.refuse("episode_start", episode_start, f"one flag, or {lanes} of them")
        going = ~np.broadcast_to(starts, lanes)
        for new, old in zip(fresh, state, strict=True):
            new[going] = np.asarray(old)[going]
        return fresh

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_decide"}
