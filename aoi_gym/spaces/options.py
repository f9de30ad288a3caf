"""The env's options, apart from the network itself."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from aoi_gym.model.assumed import Changes, assumed_changes, check_described, told
from aoi_gym.model.presets import ScenarioLike, make_scenario
from aoi_gym.model.scenario import FIELDS, Scenario
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError, NotApplicableError

EPISODE_STEPS = 2000
# Each adds parts to the observation, in this order.
PART_OPTIONS = ("in_flight", "raw_feedback", "channel_belief", "learnt_law", "penalty_belief")
DEVICE_OPTIONS = ("devices", "observation", "start", "full_info")  # all that an uplink env takes
QUEUE_LIMITS = checks.Range(0, 1e18)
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
    raw_feedback: bool = False
    learnt_law: bool = False
    assumed: Scenario | None = None  # None if the access point is told the truth
    penalty_belief: bool = False
    actions: str = "sources"
    devices: bool = False  # whether each device of an uplink decides alone

    def __post_init__(self) -> None:
        checks.choice("observation", self.observation, ("scaled", "raw", "dict"))
        checks.choice("reward", self.reward, ("dpp", "aoi"))
        checks.choice("start", self.start, ("steady", "cold"))
        checks.choice("actions", self.actions, ("sources", "scores"))
        for name in ("full_info", "curriculum", "devices", *PART_OPTIONS):
            object.__setattr__(self, name, checks.flag(name, getattr(self, name)))
        weight = QUEUE_WEIGHTS.check("queue_weight", self.queue_weight)
        object.__setattr__(self, "queue_weight", weight)
        if self.queue_limit is not None:
            limit = QUEUE_LIMITS.check("queue_limit", self.queue_limit)
            object.__setattr__(self, "queue_limit", limit)
        if self.learnt_law and not self.channel_belief:
            checks.refuse("channel_belief", False, "True, since learnt_law is the filter's")

    @property
    def parts(self) -> tuple[bool, ...]:
        """The values of `PART_OPTIONS`."""
        return tuple(getattr(self, name) for name in PART_OPTIONS)


OPTION_NAMES = tuple(field.name for field in dataclasses.fields(Options))


def check_keywords(keywords: dict[str, Any]) -> None:
    others = ("scenario", "render_mode", "max_episode_steps")
    checks.known_keywords("option", keywords, (*FIELDS, *OPTION_NAMES, *others))


def configure(scenario: ScenarioLike, keywords: dict[str, Any]) -> tuple[Scenario, Options]:
    """Split an env's keyword arguments into scenario overrides and options, and check both."""
    check_keywords(keywords)
    network, changes = truth_and_changes(scenario, keywords)
    check_described(network)
    believed = told(network, changes)
    given = {name: value for name, value in keywords.items() if name in OPTION_NAMES}
    given["assumed"] = None if believed == network else believed
    options = Options(**given)
    if options.devices:
        _check_for_devices(network, options)
    if options.learnt_law and not believed.has_unknown:
        raise AoIError('learnt_law needs links that are not described: pass assumed="unknown"')
    if options.penalty_belief and network.defines("cost"):
        checks.refuse("penalty_belief", True, "False, since it knows nothing of a model's cost")
    if options.queue_limit is not None:
        # Below 1 - ρ, even an empty queue would have no room for one transmission.
        lowest = max(0, round(1 - network.max_rate, 12))
        checks.Range(lowest, 1e18).check("queue_limit", options.queue_limit)
    return network, options


def _check_for_devices(scenario: Scenario, options: Options) -> None:
    if not scenario.collisions:
        raise NotApplicableError(
            "devices decide alone only in a scenario with collisions=True, such as 'uplink'"
        )
    for name in OPTION_NAMES:
        if name not in DEVICE_OPTIONS and getattr(options, name) != getattr(Options, name):
            raise NotApplicableError(f"devices that decide alone do not support the option {name}")


def truth_and_changes(scenario: ScenarioLike, keywords: dict[str, Any]) -> tuple[Scenario, Changes]:
    """The scenario with its overrides, and what `assumed` changes of that."""
    base = make_scenario(scenario)
    network = make_scenario(base, **{k: v for k, v in keywords.items() if k not in OPTION_NAMES})
    return network, assumed_changes(keywords.get("assumed"), base, network)
