"""The env's options, apart from the network itself."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from aoi_gym.model.presets import ScenarioLike, make_scenario
from aoi_gym.model.scenario import FIELDS, Scenario
from aoi_gym.support import checks

EPISODE_STEPS = 2000
QUEUE_WEIGHTS = checks.Range(1e-9, 1e12)


@dataclass(frozen=True)
class Options:
    """What an env shows and rewards. `DownlinkEnv` describes each field."""

    observation: str = "scaled"
    reward: str = "dpp"
    queue_weight: float = 1.0
    queue_limit: float | None = None
    start: str = "steady"
    full_info: bool = False
    in_flight: bool = False
    channel_belief: bool = False
    curriculum: bool = False

    def __post_init__(self) -> None:
        checks.choice("observation", self.observation, ("scaled", "raw", "dict"))
        checks.choice("reward", self.reward, ("dpp", "aoi"))
        checks.choice("start", self.start, ("steady", "cold"))
        for name in ("full_info", "in_flight", "channel_belief", "curriculum"):
            object.__setattr__(self, name, checks.flag(name, getattr(self, name)))
        weight = QUEUE_WEIGHTS.check("queue_weight", self.queue_weight)
        object.__setattr__(self, "queue_weight", weight)
        if self.queue_limit is not None:
            limit = checks.Range(0, 1e18).check("queue_limit", self.queue_limit)
            object.__setattr__(self, "queue_limit", limit)


OPTION_NAMES = tuple(field.name for field in dataclasses.fields(Options))


def configure(scenario: ScenarioLike, keywords: dict[str, Any]) -> tuple[Scenario, Options]:
    """Split an env's keyword arguments into scenario overrides and options, and check both."""
    others = ("scenario", "render_mode", "max_episode_steps")
    checks.known_keywords("option", keywords, (*FIELDS, *OPTION_NAMES, *others))
    network = make_scenario(
        scenario, **{name: value for name, value in keywords.items() if name not in OPTION_NAMES}
    )
    options = Options(**{name: value for name, value in keywords.items() if name in OPTION_NAMES})
    if options.queue_limit is not None:
        # Below 1 - ρ, even an empty queue would have no room for one transmission.
        lowest = round(1 - network.max_rate, 12)
        checks.Range(lowest, 1e18).check("queue_limit", options.queue_limit)
    return network, options
