"""Models as a user would write them, and the closed forms of those that we ship.

Each closed form is for one source with a packet in every slot, which sends whenever it can.
"""

from dataclasses import dataclass

import numpy as np

from aoi_gym import Dynamics


@dataclass(frozen=True)
class Unchanged(Dynamics):
    """Every method but `cost` is defined, and does what the default does."""

    def packet_age(self, state, n, newest):
        return newest

    def can_send(self, state, n):
        return True

    def loss(self, state, n, chance, senders):
        return chance


@dataclass(frozen=True)
class SharedBattery(Dynamics):
    harvest: float = 0.3
    capacity: float = 5
    observed = ("charge", "spent")

    def start(self, num_sources):
        return {"charge": np.zeros(1), "spent": np.zeros((num_sources, 2), dtype=int)}

    def advance(self, state, n, arrived, draws):
        if n == 0 and draws[0] < self.harvest:
            state.charge[0] = min(state.charge[0] + 1, self.capacity)

    def can_send(self, state, n):
        return state.charge[0] >= 1

    def sent(self, state, n, delivered):
        state.charge[0] -= 1
        state.spent[n, int(delivered)] = (state.spent[n, int(delivered)] + 1) % 4


def with_battery(scenario):
    """Each unit is spent as it comes, so the slots between deliveries are geometric."""
    return 1 / (scenario.dynamics.harvest * (1 - scenario.channel_error[0]))


def with_service_times(times, chances):
    """By renewal: a service of L slots follows one that has left the age at its own length."""
    mean = np.dot(chances, times)
    return mean + np.dot(chances, np.multiply(times, np.subtract(times, 1))) / (2 * mean)


def incorrect_age(scenario):
    """A wrong copy stays wrong if the packet is lost and the bit stays, so spells are geometric."""
    change, error = scenario.dynamics.change, scenario.channel_error[0]
    stays_wrong = error * (1 - change)
    share_wrong = change / (1 - stays_wrong + change * error)
    return share_wrong / (1 - stays_wrong)
