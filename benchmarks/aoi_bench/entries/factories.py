"""What a factory is handed beside the scenario: its task, its seed, and an env to train in.

A factory is a function or a class that makes a policy. It gets the keywords that it names, which in
a sweep may also be the varied values.
"""

import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from aoi_gym import AoIError, NotApplicableError, Scenario

KEYWORDS = ("task", "seed", "env_kwargs")
_GATHERING = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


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


def keywords_named(
    factory: Callable[..., Any], asked: Collection[str], varied: Collection[str] = ()
) -> list[str]:
    """Those of `KEYWORDS` and of the `varied` names that it is to be called with.

    A parameter keeps a default of its own, as in `lambda scenario, task=task: ...`, unless that is
    None or the call has `asked` for it to be replaced.
    """
    bound = factory.keywords if isinstance(factory, functools.partial) else {}
    return [
        each.name
        for each in parameters_of(factory)
        if each.name in (*KEYWORDS, *varied) and each.name not in bound
        if each.name in asked or each.default is each.empty or each.default is None
    ]


def call_factory(
    factory: Callable[..., Any], scenario: Scenario, keywords: Mapping[str, object]
) -> Any:
    """The scenario is its first argument, or the one of that name. It need not take one."""
    parameters = parameters_of(factory)
    _check_required(factory, parameters, keywords)
    if (
        not parameters
        or parameters[0].name in (*KEYWORDS, *keywords)
        or _is_keyword_only(parameters[0])
    ):
        if any(each.name == "scenario" for each in parameters):
            return factory(scenario=scenario, **keywords)
        return factory(**keywords)
    return factory(scenario, **keywords)


def _check_required(
    factory: object, parameters: list[inspect.Parameter], keywords: Collection[str]
) -> None:
    for each in parameters[1:]:
        is_required = each.default is each.empty and each.kind not in _GATHERING
        if is_required and each.name not in (*keywords, "scenario"):
            raise AoIError(
                f"{getattr(factory, '__name__', 'the factory')} needs `{each.name}`, but a factory "
                f"gets only scenario, {', '.join(KEYWORDS)} and what a sweep varies"
            )


def _is_keyword_only(parameter: inspect.Parameter) -> bool:
    return parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD)
