"""What a factory is handed beside the scenario: its task, its seed, and an env to train in.

A factory is a function or a class that makes a policy. It gets the keywords that it names.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from aoi_gym import NotApplicableError, Scenario

KEYWORDS = ("task", "seed", "env_kwargs")


class Training(NamedTuple):
    """What the factories in one comparison may train on."""

    task: str = ""
    network: Scenario | None = None  # the one that their env plays. None allows no training

    @classmethod
    def usual(cls, task: str, truth: Scenario, told: Scenario) -> "Training":
        """The true network, unless that is a recording which is held out from what is told."""
        is_held_out = truth.has_trace and told.channel != truth.channel and not told.has_unknown
        return cls(task, told if is_held_out else truth)

    def env_kwargs(self, told: Scenario, env_options: Mapping[str, object]) -> dict[str, object]:
        """The keywords for `gym.make`. The env's observations go by what the policy is told."""
        if self.network is None:
            raise NotApplicableError(
                f"it asks for env_kwargs, but {self.task} is a test on a network that a policy has "
                "never met. Train on other scenarios, and enter the trained policy"
            )
        assumed = {} if told == self.network else {"assumed": told}
        return {"scenario": self.network, **assumed, **env_options}


def parameters_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # some functions in C have no signature
        return []


def keywords_named(factory: Callable[..., Any], has_seed: bool) -> list[str]:
    """Those of `KEYWORDS` that it is to be called with.

    A parameter with a default keeps it, as in `lambda scenario, task=task: ...`. But `seed` is
    replaced in a call that asks for seeds, and the others are if their default is None.
    """
    bound = factory.keywords if isinstance(factory, functools.partial) else {}
    return [
        each.name
        for each in parameters_of(factory)
        if each.name in KEYWORDS and each.name not in bound and _is_open(each, has_seed)
    ]


def _is_open(parameter: inspect.Parameter, has_seed: bool) -> bool:
    if parameter.name == "seed":
        return has_seed or parameter.default is parameter.empty
    return parameter.default is parameter.empty or parameter.default is None


def call_factory(
    factory: Callable[..., Any], scenario: Scenario, keywords: Mapping[str, object]
) -> Any:
    """The scenario is its first argument, or the one of that name. It need not take one."""
    parameters = parameters_of(factory)
    if not parameters or parameters[0].name in KEYWORDS or _is_keyword_only(parameters[0]):
        if any(each.name == "scenario" for each in parameters):
            return factory(scenario=scenario, **keywords)
        return factory(**keywords)
    return factory(scenario, **keywords)


def _is_keyword_only(parameter: inspect.Parameter) -> bool:
    return parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD)
