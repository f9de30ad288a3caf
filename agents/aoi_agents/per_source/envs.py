"""Many envs, perhaps of many scenarios, seen as one list of sources. Nothing is padded."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from aoi_agents.per_source import inputs
from aoi_gym import Scenario, Trace
from aoi_gym.envs import Batch
from aoi_gym.model import scales, sections
from aoi_gym.support.types import Array, Bools, Ints


class Seen(NamedTuple):
    """One slot's observations. A row is one source of one env."""

    changing: tuple[Array, ...]  # `inputs.changing`, per row
    gap: Array  # per row, in units of G
    idle: Array  # `inputs.idle_score`, per env, where it may idle


class SourceEnvs:
    """Steps batches of envs together, and pays each source its own part of the reward.

    A source pays for its own age, and the going price for each of its transmissions. The unit is
    the nominal price, ΣαG / 2ρ. The parts that no action changes are left out: the local age w,
    and what the source would pay at its nominal rate η*.
    """

    def __init__(self, batches: Sequence[Batch]) -> None:
        self._batches = batches
        scenarios = [batch.scenario for batch in batches]
        lanes = [batch.lanes for batch in batches]
        counts = np.repeat([scenario.num_sources for scenario in scenarios], lanes)
        self.first_rows: Ints = np.cumsum(counts) - counts
        self.env_of_row: Ints = np.repeat(np.arange(len(counts)), counts)
        self._first_envs = np.cumsum([0, *lanes]).tolist()
        self._full_rate = np.repeat([s.max_rate == 1 for s in scenarios], lanes).astype(np.float32)

        self.may_idle = 1 - self._full_rate

        def rows(describe: Callable[[Scenario], Array]) -> Array:
            tables = [np.concatenate([describe(b.scenario)] * b.lanes) for b in batches]
            return np.concatenate(tables)

        self.fixed = rows(inputs.fixed)
        self.units = rows(lambda scenario: inputs.units(scenario).T).T.copy()
        self.rates = rows(scales.randomized_rates).astype(np.float32)
        self.even_chance = rows(lambda s: np.full(s.num_sources, s.max_rate / s.num_sources))
        self._replayed = any(isinstance(c, Trace) for s in scenarios for c in s.channel or ())
        self._places = _places(batches)
        self._read([batch.observe() for batch in batches])

    def step(self, actions: Ints, served: Bools) -> Array:
        """Play each env's action, which serves the rows `served`. Returns each row's reward."""
        price, local_age = self._price, self._parts["local_age"]
        left = self.seen.gap - served * self._parts["expected_drop"] * self.units[0]
        spans = zip(self._batches, self._first_envs, self._first_envs[1:], strict=False)
        self._read([batch.step(actions[first:end])[0] for batch, first, end in spans])
        if self._replayed:  # the filter is not exact on a trace, and fooling it must not pay
            ages = np.concatenate([batch.full_info()["age"].ravel() for batch in self._batches])
            left = (ages - 1 - local_age) * self.units[0]
        reward: Array = self.rates * (1 - 2 * left) - price * (served - self.rates)
        return reward

    def _read(self, flats: list[Array]) -> None:
        values = np.concatenate([flat.ravel() for flat in flats])
        parts = {name: values.take(places) for name, places in self._places.items()}
        pressure = inputs.pressure(parts["queue"], self._full_rate)
        each = pressure.take(self.env_of_row)
        self._parts = inputs.completed(parts, self.units[1])
        self._price = each * each
        state = [self._parts[name] for name in inputs.STATE]
        self.seen = Seen(
            inputs.changing(*state, each, *self.units),
            self._parts["gap"] * self.units[0],
            inputs.idle_score(pressure, 0),
        )


def _places(batches: Sequence[Batch]) -> dict[str, Ints]:
    """Where each part's values lie, once all the flat observations are joined."""
    found: dict[str, list[Ints]] = {}
    start = 0
    for batch in batches:
        places = start + np.arange(batch.lanes * batch.width).reshape(batch.lanes, -1)
        start += places.size
        options = batch.options
        parts = sections(batch.scenario.num_sources, options.in_flight, options.channel_belief)
        for name, part in parts.items():
            found.setdefault(name, []).append(places[:, part].ravel())
    return {name: np.concatenate(pieces) for name, pieces in found.items()}
