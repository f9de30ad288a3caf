"""What a training run is told to do."""

import dataclasses
import math
from dataclasses import dataclass
from typing import NotRequired, TypedDict

from aoi_gym import AoIError, NotApplicableError, Scenario
from aoi_gym.model import other_models, refuse_fields, scales
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_SOURCES

STAGE_SLOTS = 512
_PER_SOURCE_STAGE_SLOTS = 2048  # long beside the time that Q takes to settle
NETWORKS = ("shared", "mlp", "per-source")
# The Q at which "per-source" pays the nominal price for a transmission. Q settles in about this
# many transmissions: fewer make the price jitter, and more make short runs miss the budget.
QUEUE_LEVEL = 300.0

# The same for revision 2. With memory it is long enough to pay for an outage with a steady price.
_SLOW_QUEUE, _SLOW_QUEUE_WITH_MEMORY = 1000.0, 4000.0
_SHORTEST_QUEUE = 20.0

Given = dict[str, object]  # a user's keywords for `Settings`, before they are checked

_WHOLE = {
    "steps": (1, 10**12),
    "seed": (0, 2**32 - 1),
    "min_sources": (1, MAX_SOURCES),
    "max_sources": (1, MAX_SOURCES),
    "width": (1, 4096),
    "num_envs": (2, 2**16),
    "n_steps": (1, STAGE_SLOTS),
    "batch_size": (2, 2**25),
    "n_epochs": (1, 100),
    "revision": (1, 2),
}
_FRACTIONS = ("gamma", "gae_lambda", "learning_rate", "ent_coef", "markov_share", "models_share")
_SPANS = ("horizon", "lookahead")


class EnvOptions(TypedDict):
    in_flight: bool
    channel_belief: NotRequired[bool]
    queue_weight: NotRequired[float]
    learnt_law: NotRequired[bool]
    penalty_belief: NotRequired[bool]


def queue_weight(scenario: Scenario, level: float = QUEUE_LEVEL) -> float:
    """The env's V with which an episode starts with Q at this level."""
    return scales.working_queue(scenario, level) or 1.0


def check_trained_for(own: Scenario, other: Scenario, what: str) -> None:
    """Refuse another penalty than the one that it learnt to lower, and a new kind of traffic."""
    if set(own.penalties()) != set(other.penalties()):
        raise NotApplicableError(
            f"{what} was trained for another value of the scenario field penalty; train a new one"
        )
    if not own.traffic:
        refuse_fields(other, f"{what} was trained on independent arrivals, so it", "traffic")


@dataclass(frozen=True)
class Settings:
    """A run's settings. `num_envs` to `ent_coef` are PPO's, under Stable-Baselines3's names.

    The defaults here are the "shared" network's. `given` knows those of each network.

    Attributes:
        steps: env steps, rounded up to whole rollouts of `num_envs * n_steps`.
        network: "per-source" for `PerSourcePolicy`, which is trained with one advantage for each
            source, "shared" for `SharedScorerPolicy`, or "mlp" for SB3's `MlpPolicy`.
        in_flight, channel_belief: train with these parts of the env's observation.
        randomize: train on `aoi_gym.random_scenario`s of `min_sources` to `max_sources`. The run's
            own scenario then only draws the learning curve.
        width: units in each of the two hidden layers.
        learning_rate, ent_coef: at the start. Both fall linearly to zero.
        markov_share: of the random scenarios, the share whose channels have memory.
        horizon, lookahead: for "per-source". Beside `gamma` and `gae_lambda`, a source's rewards
            and its advantage's terms decay by a factor e in this many of its delivery intervals G.
        revision: of "per-source". `train` uses 2, which knows penalties, other traffic, several a
            slot and learnt laws, has a slower price, and collects its rollouts in compiled code.
        models_share: of the random scenarios, the share with one of those first three.
    """

    steps: int = 6_000_000
    seed: int = 0
    network: str = "shared"
    in_flight: bool = False
    randomize: bool = False
    min_sources: int = 2
    max_sources: int = 32
    width: int = 32
    num_envs: int = 512
    n_steps: int = 32
    batch_size: int = 2048
    n_epochs: int = 1
    gamma: float = 0.9
    gae_lambda: float = 0.9
    learning_rate: float = 3e-3
    ent_coef: float = 0.2
    channel_belief: bool = False
    markov_share: float = 0.0
    horizon: float | None = None
    lookahead: float | None = None
    revision: int = 1
    models_share: float = 0.0

    def __post_init__(self) -> None:
        for name, (low, high) in _WHOLE.items():
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), low, high))
        for name in _FRACTIONS:
            object.__setattr__(self, name, checks.Range(0, 1).check(name, getattr(self, name)))
        checks.choice("network", self.network, NETWORKS)
        checks.flag("in_flight", self.in_flight)
        checks.flag("channel_belief", self.channel_belief)
        checks.whole("max_sources", self.max_sources, self.min_sources, MAX_SOURCES)
        if checks.flag("randomize", self.randomize) and self.network == "mlp":
            raise AoIError(
                "randomize needs network 'shared' or 'per-source': an 'mlp' fits one number of "
                "sources"
            )
        if self.channel_belief and self.network == "shared":
            raise AoIError("channel_belief needs network 'per-source' or 'mlp'")
        if self.markov_share and not (self.randomize and self.per_source):
            raise AoIError("markov_share needs randomize and network 'per-source'")
        if self.revision == 2 and not self.per_source:
            raise AoIError("revision 2 needs network 'per-source'")
        if self.models_share and not (self.randomize and self.revision == 2):
            raise AoIError("models_share needs randomize and revision 2 of network 'per-source'")
        for name in _SPANS:
            if self.per_source:
                span = checks.Range(1e-3, 1e6).check(name, getattr(self, name))
                object.__setattr__(self, name, span)
            elif getattr(self, name) is not None:
                raise AoIError(f"{name} needs network 'per-source'")

    @classmethod
    def given(cls, values: Given, scenario: Scenario | None = None) -> "Settings":
        """Settings from a user's keywords, with the defaults of the network that they name.

        If they name none, it is "per-source" where channels have memory, and "shared" elsewhere.
        """
        cls.check_names(values)
        memory = scenario is not None and scenario.has_memory
        network = values.get("network", "per-source" if memory else "shared")
        defaults: Given = {}
        if network == "mlp":
            defaults = _MLP_DEFAULTS | {"channel_belief": memory}
        elif network == "per-source":
            own = _GENERALIST_DEFAULTS if values.get("randomize") else {"channel_belief": memory}
            defaults = _PER_SOURCE_DEFAULTS | own
            if values.get("revision") == 2:
                alone = _REVISION_2_DEFAULTS | ({"steps": _STEPS_WITH_MEMORY} if memory else {})
                defaults |= _RANDOM_REVISION_2_DEFAULTS if values.get("randomize") else alone
        return cls(**defaults | values)  # type: ignore[arg-type]  # `__post_init__` checks them

    @classmethod
    def for_training(cls, values: Given, scenario: Scenario) -> "Settings":
        """As `given`, but "per-source" is the default network, and has its latest revision.

        Where no network is named, an agent for the paper's model needs no env option. It is
        "shared" for random scenarios, and where `gamma` or `gae_lambda` is set, since "per-source"
        has discounts of its own.
        """
        is_plain = not ("network" in values or scenario.has_memory or other_models(scenario))
        is_shared = values.get("randomize") or (is_plain and {"gamma", "gae_lambda"} & {*values})
        named = values.get("network", "shared" if is_shared else "per-source")
        if named != "per-source":
            return cls.given(values, scenario)
        chosen: Given = {"network": named, "revision": 2} | (
            {"in_flight": False} if is_plain else {}
        )
        return cls.given(chosen | values, scenario)

    @classmethod
    def check_names(cls, values: Given) -> None:
        checks.known_names("training setting", values, [f.name for f in dataclasses.fields(cls)])

    @property
    def per_source(self) -> bool:
        return self.network == "per-source"

    def check_scenario(self, scenario: Scenario) -> None:
        """Refuse what this network cannot learn or play."""
        if self.revision == 2:
            if self.randomize and not self.models_share:
                refuse_fields(scenario, "this agent's training", "penalty", "traffic")
            return
        what, advice = f"the network {self.network!r}", "generalist-3 and the default training do"
        refuse_fields(scenario, what, "max_per_slot", advice=advice)
        if self.per_source:
            refuse_fields(scenario, what, "penalty", "traffic", advice=advice)
        if self.randomize:
            refuse_fields(scenario, "randomize", "penalty", "traffic")

    def env_options(self, scenario: Scenario) -> EnvOptions:
        """What `gym.make` needs, beside the scenario, to give the network its observations."""
        options: EnvOptions = {"in_flight": self.in_flight}
        if self.channel_belief and (self.revision == 1 or scenario.has_memory):
            options["channel_belief"] = True
        if self.revision == 2:
            if self.channel_belief and scenario.has_unknown:
                options["learnt_law"] = True
            if scenario.penalty:
                options["penalty_belief"] = True
            if self.in_flight or self.channel_belief:
                options["queue_weight"] = queue_weight(scenario, self.price_queue(scenario)[0])
        elif self.per_source:
            options["queue_weight"] = queue_weight(scenario)
        return options

    def price_queue(self, scenario: Scenario) -> tuple[float, float]:
        """For revision 2: where Q starts, and the rise in Q that doubles the root of the price."""
        if scenario.is_full_rate:
            return 0.0, math.inf
        length = _SLOW_QUEUE_WITH_MEMORY if scenario.has_memory else _SLOW_QUEUE
        if self.in_flight or self.channel_belief:
            return length, length
        # As in the plain env, unless that leaves Q no room to fall.
        start = max(scales.working_queue(scenario, 1.0), _SHORTEST_QUEUE)
        return start, min(length, 5 * start)

    def stored(self) -> Given:
        """As in a run folder, where revision 1 has the settings that it was released with."""
        later = ("revision", "models_share") if self.revision == 1 else ()
        return {k: value for k, value in dataclasses.asdict(self).items() if k not in later}

    @property
    def rollout_steps(self) -> int:
        return self.num_envs * self.n_steps

    @property
    def minibatch_size(self) -> int:
        return min(self.batch_size, self.rollout_steps)

    @property
    def total_steps(self) -> int:
        return math.ceil(self.steps / self.rollout_steps) * self.rollout_steps

    @property
    def stage_steps(self) -> int:
        """Steps between checkpoints."""
        slots = _PER_SOURCE_STAGE_SLOTS * self.revision if self.per_source else STAGE_SLOTS
        return self.rollout_steps * (slots // self.n_steps)


_MLP_DEFAULTS: Given = {
    "width": 64,
    "n_epochs": 3,
    "gae_lambda": 0.8,
    "learning_rate": 2e-3,
    "ent_coef": 0.02,
}
_PER_SOURCE_DEFAULTS: Given = {
    "network": "per-source",
    "steps": 4_000_000,
    "in_flight": True,
    "num_envs": 256,
    "n_steps": 64,
    "batch_size": 1024,
    "gamma": 1.0,
    "gae_lambda": 1.0,
    "learning_rate": 8e-3,
    "ent_coef": 0.01,
    "horizon": 5.0,
    "lookahead": 1.0,
}
# One critic fits all scenarios less closely, so advantages look further before they rely on it.
_GENERALIST_DEFAULTS: Given = {
    "steps": 48_000_000,
    "channel_belief": True,
    "markov_share": 0.6,
    "width": 48,
    "n_steps": 128,
    "batch_size": 2048,
    "learning_rate": 4e-3,
    "horizon": 6.0,
    "lookahead": 1.5,
}
_STEPS_WITH_MEMORY = 5_000_000
_REVISION_2_DEFAULTS: Given = {
    "steps": 2_000_000,
    "num_envs": 128,
    "n_steps": 128,
    "batch_size": 2048,
    "learning_rate": 3e-3,
    "horizon": 6.0,
}
_RANDOM_REVISION_2_DEFAULTS: Given = {
    "steps": 120_000_000,
    "learning_rate": 2e-3,
    "batch_size": 4096,
    "markov_share": 0.65,
    "models_share": 0.3,
    "lookahead": 1.0,
}
