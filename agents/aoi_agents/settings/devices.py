"""What a training run on an uplink is told to do."""

import dataclasses
import math
from dataclasses import dataclass

from aoi_agents.settings.defaults import Given
from aoi_gym import Scenario
from aoi_gym.model import scales
from aoi_gym.support import checks

DEVICE_NETWORK = "device"

# The defaults were chosen in trials on the three presets, with seeds from 100 on.
_GENERATIONS = 400
_STAGE_GENERATIONS = 20
# An episode is so many cycles long, in each of which a device delivers about once. A small network
# gets more, so that it has as many deliveries to be judged by.
_LEAST_CYCLES = 10
_DELIVERIES = 1200

_WHOLE = {
    "steps": (1, 10**15),
    "seed": (0, 2**32 - 1),
    "width": (1, 256),
    "population": (4, 4096),
    "episode_slots": (2, 10**12),
}


@dataclass(frozen=True)
class DeviceSettings:
    """The settings of the evolution strategy that trains one network for all devices.

    Attributes:
        steps: the slots of all episodes together, rounded up to whole generations. By default
            there are 400 of those.
        episode_slots: of one episode, of which the second part is judged. By default they follow
            the time between a device's deliveries.
        width: the units in the hidden layer.
        population: the networks that play one episode each in a generation. It must be even.
        noise: the standard deviation with which their weights differ at first.
    """

    steps: int
    episode_slots: int
    seed: int = 0
    network: str = DEVICE_NETWORK
    width: int = 8
    population: int = 32
    noise: float = 0.15

    def __post_init__(self) -> None:
        for name, (low, high) in _WHOLE.items():
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), low, high))
        object.__setattr__(self, "noise", checks.Range(1e-6, 100).check("noise", self.noise))
        if self.population % 2:
            checks.refuse("population", self.population, "even, since its members come in pairs")
        if self.network != DEVICE_NETWORK:
            allowed = (
                f"{DEVICE_NETWORK!r} in a scenario with collisions. A central agent is trained "
                "with collisions=False, and then plays on the uplink too"
            )
            checks.refuse("network", self.network, allowed)

    @classmethod
    def for_training(cls, values: Given, scenario: Scenario) -> "DeviceSettings":
        cls.check_names(values)
        cycles = _LEAST_CYCLES + max(_LEAST_CYCLES, _DELIVERIES / scenario.num_sources)
        usual: Given = {"steps": 1, "episode_slots": round(cycles * scales.device_cycle(scenario))}
        settings = cls(**usual | values)  # type: ignore[arg-type]  # `__post_init__` checks them
        if "steps" in values:
            return settings
        return dataclasses.replace(settings, steps=_GENERATIONS * settings.rollout_steps)

    @classmethod
    def check_names(cls, values: Given) -> None:
        names = [field.name for field in dataclasses.fields(cls)]
        checks.known_names("training setting for an uplink", values, names)

    def stored(self) -> Given:
        """The settings as `run.json` holds them."""
        return dataclasses.asdict(self)

    @property
    def rollout_steps(self) -> int:
        """The slots of one generation."""
        return self.population * self.episode_slots

    @property
    def total_steps(self) -> int:
        return math.ceil(self.steps / self.rollout_steps) * self.rollout_steps

    @property
    def stage_steps(self) -> int:
        """The slots between two checkpoints."""
        return _STAGE_GENERATIONS * self.rollout_steps
