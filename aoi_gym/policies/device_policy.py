"""A compiled rule by which each device of an uplink decides alone."""

from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.core.access_point.device import Device
from aoi_gym.core.kernels.devices import DeviceRule, decide_kernel
from aoi_gym.model.presets import ScenarioLike, make_scenario
from aoi_gym.model.scenario import Scenario
from aoi_gym.policies.compiled import CompiledPolicy, PolicyState
from aoi_gym.spaces import device_rows
from aoi_gym.spaces.observations import layout_of
from aoi_gym.spaces.options import configure
from aoi_gym.support.checks import counted
from aoi_gym.support.compiling.jit import F, with_checked_indices
from aoi_gym.support.errors import AoIError, NotApplicableError
from aoi_gym.support.types import Array, Observation, read_only

BAD_ANSWER = "a device's rule must return True or False, or 1 or 0, but gave another number"
_CHARGE, _COIN = map(Device._fields.index, ("charge", "coin"))


def uplink_scenario(scenario: ScenarioLike) -> Scenario:
    """The scenario, which must have collisions. It is `uplink` by default."""
    network = make_scenario(scenario or "uplink")
    if network.has_unknown:
        raise NotApplicableError("devices that decide alone do not support unknown links")
    configure(network, {"devices": True})
    return network


class DevicePolicy(CompiledPolicy):
    """One compiled rule for all devices of an uplink, with Stable-Baselines3's `predict`.

    Args:
        scenario: one with collisions, which every device is told.
        rule: `rule(device, params, memory) -> bool`, decorated with `aoi_gym.compiled`. It sees
            one `Device`, and says whether that sends. `aoi_gym.policies.draw(device, 1)` gives a
            further random number.
        params: numbers and arrays for the rule, alone or in a (named) tuple. All devices share
            them, so they are read-only.
        memory: the starting value of a float array that the rule may change. Each device has its
            own copy. The rule's indices are checked.
        seed: of `device.coin` in `predict`. In `evaluate`, each run's seed sets it.
    """

    _READ_ONLY = "All devices share `params`, and must not signal through them"
    _HINT = (
        "A device's rule is Numba code that allocates nothing. Each field of `device` is one "
        f"number: {', '.join(Device._fields)}. The rule returns True to send."
    )

    def __init__(
        self,
        scenario: ScenarioLike,
        rule: DeviceRule,
        params: Any = (),
        *,
        memory: ArrayLike = (),
        seed: int | None = None,
    ) -> None:
        super().__init__(
            uplink_scenario(scenario), cast(Any, rule), params, memory=memory, seed=seed
        )
        self.env_options = {"devices": True}
        self._is_seeded = seed is not None
        self._observed: Scenario | None = None  # that of the env, if `attach` has been called

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "params":
            value = _read_only(value)
        elif name == "rule":  # past the end of its memory lies that of the next device
            value = with_checked_indices(value)
        super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle makes the arrays writable again. Copies must not all draw the same coins."""
        vars(self).update(state, params=_read_only(state["params"]))
        if not self._is_seeded:
            self._rng = np.random.default_rng()

    def specialise(self, kernel: F, *arguments: object) -> F:
        """The machine code of a kernel that holds the rule, with an error for a wrong index."""
        code, cells = super().specialise(kernel, *arguments), len(self.memory)

        def run(*given: object) -> Any:
            try:
                return code(*given)
            except IndexError:
                raise AoIError(
                    "the device's rule reads or writes past the end of an array. Its `memory` has "
                    f"{counted(cells, 'number')}: pass as many starting values as it uses"
                ) from None

        return cast(F, run)

    def within(self, queue_limit: float) -> Self:
        raise NotApplicableError("devices that decide alone do not support the option queue_limit")

    def attach(self, env: Any) -> Self:
        """Have `predict` read scaled observations as this env scales them."""
        if hasattr(env, "possible_agents"):
            space = env.observation_space(env.possible_agents[0])
        else:
            space = getattr(env, "single_observation_space", env.observation_space)
        layout = layout_of(space)
        if layout is None or not layout.options.devices:
            raise AoIError(f"{env} does not give the observations of aoi-gym's devices")
        self._observed = layout.scenario
        return self

    def predict(
        self,
        observation: Observation,
        state: tuple[Array, ...] | None = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, PolicyState]:
        """1 to send or 0 to wait, for a batch of rows in any observation mode, and the next state.

        The state has a row for each device. Pass it back in, or never do, and the policy keeps it
        for you. To ask for one device at a time, keep a state for each, and start it with
        `initial_state(1)`. `deterministic` has no effect.
        """
        given = device_rows.in_slots(observation, self._observed or self.scenario)
        seen = np.atleast_2d(given)
        if given.ndim == 1 and state is None and len(self.memory) and self.scenario.num_sources > 1:
            raise AoIError(
                "this policy has a memory for each device, and one row does not say whose it is: "
                "pass all rows at once, or each device's own state, from initial_state(1)"
            )
        rows = np.full((len(seen), len(Device._fields)), np.inf)
        rows[:, : seen.shape[1]] = seen
        rows[:, _COIN] = self._rng.random(len(rows))
        slot, sent, memory = self._resume(state, episode_start, len(rows))
        answers = np.empty(len(rows))
        if "_decide" not in vars(self):
            arguments = (rows, self.params, memory, answers)
            self._decide = self.specialise(decide_kernel(self.rule), *arguments)
        self._decide(rows, self.params, memory, answers)
        if not np.isin(answers, (0, 1)).all():
            raise AoIError(BAD_ANSWER)
        actions = answers.astype(np.int64)
        after = PolicyState(slot + 1, sent + actions * (rows[:, _CHARGE] >= 1), memory)
        self._keep(state, after)
        return actions.reshape(given.shape[:-1]), after


def _read_only(params: Any) -> Any:
    """The same numbers, in tuples nested to any depth, with no array that can be written to."""
    if isinstance(params, np.ndarray):
        return read_only(params)
    if not isinstance(params, tuple):
        return params
    items = map(_read_only, params)
    return type(params)(*items) if hasattr(params, "_fields") else tuple(items)
