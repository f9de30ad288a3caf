"""What a training run is told to do, and what follows from that for the agent's env."""

import dataclasses
import math
from dataclasses import dataclass
from typing import NotRequired, TypeAlias, TypedDict

from aoi_agents.settings import model_inputs, queues, revision_1
from aoi_agents.settings.defaults import WITH_DYNAMICS, defaults_for
from aoi_agents.settings.defaults import Given as Given
from aoi_agents.settings.devices import DeviceSettings as DeviceSettings
from aoi_gym import AoIError, NotApplicableError, Scenario
from aoi_gym.model import other_models, refuse_fields
from aoi_gym.spaces import model_parts
from aoi_gym.support import checks
from aoi_gym.support.errors import warn_caller
from aoi_gym.support.limits import MAX_SOURCES

NETWORKS = ("shared", "mlp", "per-source")

# The slots that each env plays between two checkpoints. A stage of "per-source" is longer, since
# it begins by letting its prices settle.
STAGE_SLOTS = 512
_PER_SOURCE_STAGE_SLOTS = 4096

# The settings that are whole numbers, each with its least and its largest value.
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
_PER_SOURCE_ONLY = ("horizon", "lookahead")


class EnvOptions(TypedDict):
    """The keywords for `gym.make` that a network needs."""

    in_flight: bool
    channel_belief: NotRequired[bool]
    queue_weight: NotRequired[float]
    learnt_law: NotRequired[bool]
    penalty_belief: NotRequired[bool]


def check_trained_for(own: Scenario, other: Scenario, what: str) -> None:
    """Refuse to move `what` to another penalty or kind of dynamics, or a new kind of traffic."""
    if _kind_of_dynamics(own) != _kind_of_dynamics(other):
        raise NotApplicableError(
            f"{what} was trained with dynamics {own.dynamics!r}, and cannot read the observations "
            f"of {other.dynamics!r}; train a new one"
        )
    if set(own.penalties()) != set(other.penalties()):
        raise NotApplicableError(
            f"{what} was trained for another value of the scenario field penalty; train a new one"
        )
    if not own.traffic:
        refuse_fields(other, f"{what} was trained on independent arrivals, so it", "traffic")


def _kind_of_dynamics(scenario: Scenario) -> object:
    """What must stay the same for a network. The model's fields, and N, may change."""
    parts = [part.name for part in model_parts(scenario)]
    return scenario.described and (
        scenario.described.name,
        parts,
        model_inputs.input_count(scenario),
    )


@dataclass(frozen=True)
class Settings:
    """A run's settings. `num_envs` to `ent_coef` are PPO's, under Stable-Baselines3's names.

    The defaults here are the "shared" network's. `given` knows those of each network.

    Attributes:
        steps: env steps, rounded up to whole rollouts of `num_envs * n_steps`.
        network: "per-source", which is trained with one advantage for each source, "shared" for
            `SharedScorerPolicy`, or "mlp" for SB3's `MlpPolicy`.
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
            The other networks have only revision 1.
        models_share: of the random scenarios, the share with a penalty, other traffic or several
            transmissions a slot.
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
        self._check_values()
        self._check_combinations()
        for name in _PER_SOURCE_ONLY:
            value = getattr(self, name)
            if self.per_source:
                object.__setattr__(self, name, checks.Range(1e-3, 1e6).check(name, value))
            elif value is not None:
                raise AoIError(f"{name} needs network 'per-source'")

    def _check_values(self) -> None:
        """Refuse a value that is out of its range, and store each number as a plain one."""
        for name, (low, high) in _WHOLE.items():
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), low, high))
        for name in _FRACTIONS:
            object.__setattr__(self, name, checks.Range(0, 1).check(name, getattr(self, name)))
        checks.choice("network", self.network, NETWORKS)
        checks.flag("in_flight", self.in_flight)
        checks.flag("channel_belief", self.channel_belief)
        checks.whole("max_sources", self.max_sources, self.min_sources, MAX_SOURCES)
        checks.flag("randomize", self.randomize)

    def _check_combinations(self) -> None:
        if self.randomize and self.network == "mlp":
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

    @classmethod
    def given(cls, values: Given, scenario: Scenario | None = None) -> "Settings":
        """Settings from a user's keywords, with the defaults of the network that they name.

        If they name none, it is "per-source" where channels have memory, and "shared" elsewhere.
        """
        cls.check_names(values)
        defaults = defaults_for(values, has_memory=scenario is not None and scenario.has_memory)
        defaults |= WITH_DYNAMICS if scenario is not None and scenario.dynamics else {}
        return cls(**defaults | values)  # type: ignore[arg-type]  # `__post_init__` checks them

    @classmethod
    def for_training(cls, values: Given, scenario: Scenario) -> "Settings":
        """The settings that `train` uses, in which "per-source" has its latest revision.

        That is also the network if none is named, and on the paper's model it then needs no env
        option. But `randomize` selects another, and on the paper's model so do `gamma` and
        `gae_lambda`, since "per-source" has discounts of its own. A warning then says so.

        It cannot see a scenario's `dynamics`. There the network is "shared", or "mlp" where the
        channels have memory or the model shows each source more than "shared" takes.
        """
        if scenario.dynamics and "network" not in values:
            fits = model_inputs.input_count(scenario) <= model_inputs.MOST_INPUTS
            wants_belief = values.get("channel_belief", scenario.has_memory)
            values = values | {"network": "shared" if fits and not wants_belief else "mlp"}
        chosen: Given = {"network": "per-source", "revision": 2}
        if "network" in values:
            return cls.given(
                chosen | values if values["network"] == "per-source" else values, scenario
            )

        switches = ["randomize"] if values.get("randomize") else []
        if not (switches or scenario.has_memory or other_models(scenario)):
            switches = [name for name in ("gamma", "gae_lambda") if name in values]
            chosen["in_flight"] = False
        if not switches:
            return cls.given(chosen | values, scenario)
        settings = cls.given(values, scenario)
        network = (
            f"revision 1 of {settings.network!r}" if settings.is_legacy else repr(settings.network)
        )
        warn_caller(
            f"with {' and '.join(switches)} set and no network named, this trains {network}, and "
            "not the usual 'per-source'. Choose one with `network` (--network)"
        )
        return settings

    @classmethod
    def check_names(cls, values: Given) -> None:
        """Refuse a keyword that is no setting."""
        names = [field.name for field in dataclasses.fields(cls)]
        checks.known_names("training setting", values, names)

    @property
    def per_source(self) -> bool:
        return self.network == "per-source"

    @property
    def is_legacy(self) -> bool:
        """Whether the network is revision 1 of "per-source", whose code is in `legacy/`."""
        return self.per_source and self.revision == 1

    def check_scenario(self, scenario: Scenario) -> None:
        """Refuse what this network cannot learn or play."""
        if scenario.dynamics:
            self._check_dynamics(scenario)
        if self.revision == 2:
            if self.randomize and not self.models_share:
                refuse_fields(scenario, "this agent's training", "penalty", "traffic")
            return
        what = f"the network {self.network!r}"
        advice = "generalist-3 and the default training do"
        refuse_fields(scenario, what, "max_per_slot", advice=advice)
        if self.is_legacy:
            refuse_fields(scenario, what, "penalty", "traffic", advice=advice)
        if self.randomize:
            refuse_fields(scenario, "randomize", "penalty", "traffic")

    def _check_dynamics(self, scenario: Scenario) -> None:
        if self.per_source or self.randomize:
            what = "the network 'per-source'" if self.per_source else "randomize"
            refuse_fields(scenario, what, "dynamics", advice="the default training does")
        advice = "train a learner of your own on make_vec_env"
        refuse_fields(scenario, "with dynamics, our training", "max_per_slot", advice=advice)
        count = model_inputs.input_count(scenario)
        if self.network == "shared" and count > model_inputs.MOST_INPUTS:
            raise NotApplicableError(
                f"{scenario.dynamics!r} shows each source {count} values, but the network "
                f"'shared' takes {model_inputs.MOST_INPUTS} at most; use network 'mlp'"
            )

    def env_options(self, scenario: Scenario) -> EnvOptions:
        """What `gym.make` needs, beside the scenario, to give the network its observations."""
        if self.revision == 2:
            return self._per_source_options(scenario)
        options: EnvOptions = {"in_flight": self.in_flight}
        if self.channel_belief:
            options["channel_belief"] = True
        if self.is_legacy:
            options["queue_weight"] = queues.queue_weight(scenario, revision_1.QUEUE_LEVEL)
        return options

    def _per_source_options(self, scenario: Scenario) -> EnvOptions:
        """The per-source network asks only for the parts that apply to the scenario."""
        options: EnvOptions = {"in_flight": self.in_flight}
        if self.channel_belief and scenario.has_memory:
            options["channel_belief"] = True
        if self.channel_belief and scenario.has_unknown:
            options["learnt_law"] = True
        if scenario.penalty:
            options["penalty_belief"] = True
        if not self._plays_plain_env:
            start = self.price_queue(scenario).start
            options["queue_weight"] = queues.queue_weight(scenario, start)
        return options

    @property
    def _plays_plain_env(self) -> bool:
        return not (self.in_flight or self.channel_belief)

    def price_queue(self, scenario: Scenario) -> queues.PriceQueue:
        """For revision 2: where Q starts, and the rise in Q that doubles the root of the price."""
        return queues.price_queue(scenario, self._plays_plain_env)

    def stored(self) -> Given:
        """The settings as `run.json` holds them."""
        stored = dataclasses.asdict(self)
        if self.revision == 1:  # so that releases from before these two can read the run
            del stored["revision"], stored["models_share"]
        return stored

    @property
    def rollout_steps(self) -> int:
        return self.num_envs * self.n_steps

    @property
    def minibatch_size(self) -> int:
        return min(self.batch_size, self.rollout_steps)

    @property
    def total_steps(self) -> int:
        """`steps`, rounded up to whole rollouts."""
        return math.ceil(self.steps / self.rollout_steps) * self.rollout_steps

    @property
    def stage_steps(self) -> int:
        """The env steps between two checkpoints, in whole rollouts."""
        if self.is_legacy:
            slots = revision_1.STAGE_SLOTS
        elif self.per_source:
            slots = _PER_SOURCE_STAGE_SLOTS
        else:
            slots = STAGE_SLOTS
        return self.rollout_steps * (slots // self.n_steps)


AnySettings: TypeAlias = Settings | DeviceSettings
