"""Which policies of a table are sampled, and which get the env options that the call gives."""

import contextlib
import dataclasses
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from aoi_bench.entries.sources import PolicySource
from aoi_gym import AoIError, CompiledPolicy, NotApplicableError, Scenario
from aoi_gym.policies import Policy, options_of, training_steps_of
from aoi_gym.spaces import Options
from aoi_gym.support import checks

# The others change nothing that a policy sees, or must be the same for the whole table.
ENV_OPTIONS = (
    *("observation", "in_flight", "channel_belief", "queue_weight", "queue_limit"),
    *("raw_feedback", "learnt_law", "penalty_belief", "actions", "devices"),
)


@dataclasses.dataclass(frozen=True)
class Playing:
    """What a call asks for. Each part goes to the policies that can use it."""

    deterministic: bool = True
    options: Mapping[str, object] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        checks.flag("deterministic", self.deterministic)
        checks.known_keywords("env option", self.options, ENV_OPTIONS)
        object.__setattr__(self, "options", _checked(self.options))

    def applied(
        self, sources: Sequence[PolicySource], scenarios: Collection[Scenario]
    ) -> list[PolicySource]:
        """The sources, each with its part. What none of them can use is refused."""
        if self.deterministic and not self.options:
            return list(sources)
        found = [self._applied(source, scenarios) for source in sources]
        if not (self.deterministic or any(source.sampled for source in found)):
            raise AoIError(
                "deterministic=False (--sample) draws the actions of an agent or of a model with "
                "`predict`, but none of the policies is one; leave it out"
            )
        for name, value in self.options.items():
            if not any(name in source.env_options for source in found):
                raise AoIError(
                    f"{name}={value!r} would reach no policy: it is for those in plain Python "
                    "whose `env_options` do not say otherwise. Baselines, agents and models "
                    "choose their own, but aoi_gym.WrappedPolicy(model, OPTION=...) sets a model's"
                )
        return found

    def _applied(self, source: PolicySource, scenarios: Collection[Scenario]) -> PolicySource:
        """Only the policy tells its kind, so it is made for the first scenario that it can play."""
        if source.kind == "baseline":
            return source
        offered = dataclasses.replace(
            source, sampled=not self.deterministic, env_options=self.options
        )
        if source.keywords():  # making it may mean training it, so it is not tried
            return offered
        for scenario in scenarios:
            with contextlib.suppress(NotApplicableError):
                policy = offered.build(offered.told(scenario))
                own = options_of(policy) if is_plain(policy) else None
                taken = {
                    name: value
                    for name, value in self.options.items()
                    if own is not None and own.get(name, value) == value
                }
                sampled = offered.sampled and can_sample(policy)
                return dataclasses.replace(source, sampled=sampled, env_options=taken)
        return offered  # its rows will say that it cannot play


class Keywords(NamedTuple):
    overrides: dict[str, object]  # of the scenario's fields
    env_options: dict[str, object]


def split_keywords(keywords: Mapping[str, object]) -> Keywords:
    """Sort a call's further keywords into scenario overrides and env options."""
    return Keywords(
        overrides={name: value for name, value in keywords.items() if name not in ENV_OPTIONS},
        env_options={name: value for name, value in keywords.items() if name in ENV_OPTIONS},
    )


def is_plain(policy: Policy) -> bool:
    """Whether it reads whatever observations it is given, unlike a compiled rule or a model."""
    return not (isinstance(policy, CompiledPolicy) or hasattr(policy, "observation_space"))


def can_sample(policy: Policy) -> bool:
    """Whether `deterministic` reaches it."""
    takes_it = hasattr(policy, "predict") and not isinstance(policy, CompiledPolicy)
    return takes_it or hasattr(policy, "sampling")


def how_played(source: PolicySource, policy: Policy | NotApplicableError) -> dict[str, object]:
    """The columns that say so, where it is not the usual way, and how long it was trained."""
    options = {}
    if not isinstance(policy, NotApplicableError) and is_plain(policy):
        options = _checked(options_of(policy) | dict(source.env_options))
    elif not isinstance(policy, NotApplicableError) and hasattr(policy, "within"):
        options = {k: v for k, v in options_of(policy).items() if k == "queue_limit"}
    is_sampled = source.sampled and (isinstance(policy, NotApplicableError) or can_sample(policy))
    columns: dict[str, object] = {"sampled": is_sampled, "env_options": options}
    columns["training_steps"] = training_steps_of(policy)
    return {name: value for name, value in columns.items() if value}


def _checked(options: Mapping[str, object]) -> dict[str, object]:
    """Those of `ENV_OPTIONS`, as plain values in one order."""
    given: dict[str, Any] = {name: options[name] for name in ENV_OPTIONS if name in options}
    checked = Options(**given)
    return {name: getattr(checked, name) for name in given}
