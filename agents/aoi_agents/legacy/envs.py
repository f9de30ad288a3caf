"""Many envs, perhaps of many scenarios, seen as one list of sources. Nothing is padded.

A row is one source of one env.
"""

from collections.abc import Callable, Sequence

import numpy as np

from aoi_agents.legacy import inputs
from aoi_gym import Scenario
from aoi_gym.envs import Batch
from aoi_gym.model import scales
from aoi_gym.spaces import sections_of
from aoi_gym.support.types import Array, Bools, Ints

# In training, Q moves the price this much faster, so that an episode soon finds its level.
PRICE_SPEEDUP = 2.0


class SourceEnvs:
    """Steps batches of envs together, and pays each source its own part of the reward.

    A source pays for its own age, and the going price for each of its transmissions. The unit is
    the nominal price, ΣαG / 2ρ. The parts that no action changes are left out: the local age w,
    and what the source would pay at its nominal rate η*.
    """

    def __init__(self, batches: Sequence[Batch]) -> None:
        self._batches = batches
        scenarios = [batch.told for batch in batches]
        lanes = [batch.lanes for batch in batches]
        counts = np.repeat([scenario.num_sources for scenario in scenarios], lanes)
        self.num_envs = len(counts)
        self.first_rows: Ints = np.cumsum(counts) - counts
        self.env_of_row: Ints = np.repeat(np.arange(len(counts)), counts)
        self._first_envs = np.cumsum([0, *lanes]).tolist()
        self._full_rate = np.repeat([s.max_rate == 1 for s in scenarios], lanes).astype(np.float32)

        self.may_idle = 1 - self._full_rate

        def rows(describe: Callable[[Scenario], Array]) -> Array:
            tables = [np.concatenate([describe(b.told)] * b.lanes) for b in batches]
            return np.concatenate(tables)

        self.fixed = rows(inputs.fixed)
        self.units = rows(lambda scenario: inputs.units(scenario).T).T.copy()
        self.rates = rows(scales.randomized_rates).astype(np.float32)
        self.even_chance = rows(lambda s: np.full(s.num_sources, s.max_rate / s.num_sources))
        arrival_prob = np.concatenate([b.scenario.arrival_prob * b.lanes for b in batches])
        self._no_arrival = 1 - arrival_prob.astype(np.float32)
        self._exact = all(map(_believes_exactly, batches))
        self._places = _places(batches)
        self._read([batch.observe() for batch in batches])
        self.reprice()

    def reset(self) -> None:
        """Stable-Baselines3 calls this before it learns. Episodes never end, so they go on."""

    def step(self, actions: Ints, served: Bools) -> tuple[Array, tuple[Array, Array]]:
        """Play each env's action, which serves the rows `served`.

        Returns each row's reward and its two control variates, whose mean is 0 under any policy:
        how much later its packet came than expected, and how much older feedback showed it to be.
        """
        price, local_age, per_interval = self._pressure**2, self._parts["local_age"], self.units[0]
        left = self._parts["gap"] - served * self._parts["expected_drop"]
        spans = zip(self._batches, self._first_envs, self._first_envs[1:], strict=False)
        self._read([batch.step(actions[first:end])[0] for batch, first, end in spans])
        late = self._parts["local_age"] - self._no_arrival * (local_age + 1)
        older = self._parts["gap"] + self._parts["local_age"] - (left + local_age + 1)
        if not self._exact:  # fooling its own belief must not pay
            ages = np.concatenate([batch.full_info()["age"].ravel() for batch in self._batches])
            left, older = ages - 1 - local_age, 0 * older
        reward = self.rates * (1 - 2 * left * per_interval) - price * (served - self.rates)
        return reward, (late * per_interval, older * per_interval)

    def reprice(self) -> None:
        """Let the price catch up with Q.

        It holds between calls. If each transmission moved it, a source would learn what that does
        to its own bill, which is no cost to the network.
        """
        pressure = inputs.pressure(self._parts["queue"] * PRICE_SPEEDUP, self._full_rate)
        self._pressure = pressure.take(self.env_of_row)
        self.idle = inputs.idle_score(self._pressure, 0)  # per row, where its env may idle

    def look(self) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        """Each row's `inputs.changing` and `inputs.value_terms`."""
        state = [self._parts[name] for name in inputs.STATE] + [self._pressure]
        return inputs.changing(*state, *self.units), inputs.value_terms(
            self._parts, *self.units[:2]
        )

    def _read(self, flats: list[Array]) -> None:
        values = np.concatenate([flat.ravel() for flat in flats])
        parts = {name: values.take(places) for name, places in self._places.items()}
        self._parts = inputs.completed(parts, self.units[1])


def _believes_exactly(batch: Batch) -> bool:
    """Whether the age that the agent sees is the true one's expectation."""
    scenario = batch.scenario
    if batch.options.assumed:
        return False
    return not scenario.has_memory or (batch.options.channel_belief and not scenario.has_trace)


def _places(batches: Sequence[Batch]) -> dict[str, Ints]:
    """Where each part's values lie, once all the flat observations are joined."""
    found: dict[str, list[Ints]] = {}
    start = 0
    for batch in batches:
        places = start + np.arange(batch.lanes * batch.width).reshape(batch.lanes, -1)
        start += places.size
        for name, part in sections_of(batch.scenario.num_sources, batch.options).items():
            found.setdefault(name, []).append(places[:, part].ravel())
    return {name: np.concatenate(pieces) for name, pieces in found.items()}
