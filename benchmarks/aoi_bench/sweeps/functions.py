"""A function from a sweep's varied values to its scenario."""

import os
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeAlias, cast

from aoi_bench.entries.factories import parameters_of
from aoi_bench.entries.lookup import parse_policy
from aoi_bench.sweeps.grid import PLAYING_AXES, is_own_axis, set_and_varied
from aoi_gym import AoIError, Scenario, make_scenario
from aoi_gym.model import ScenarioLike

Swept: TypeAlias = ScenarioLike | Callable[..., ScenarioLike]


class ScenarioFunction:
    """It gets the varied values and `overrides` that it names. The others change its result."""

    def __init__(self, function: Callable[..., Any], overrides: Mapping[str, object]) -> None:
        self._function, self._overrides = function, overrides
        self._parameters = {each.name: each for each in parameters_of(function)}
        self.name = getattr(function, "__name__", "scenario").replace("<lambda>", "scenario")

    @classmethod
    def of(cls, scenario: Swept, overrides: Mapping[str, object]) -> "ScenarioFunction | None":
        """From a function, or the text FILE.py:NAME. None for any other kind of scenario."""
        if isinstance(scenario, str) and (file := scenario.rpartition(":")[0]).endswith(".py"):
            if not os.path.isfile(file):
                raise AoIError(f"there is no file {file}")
            scenario = cast(Any, parse_policy(scenario).in_file())
        return cls(scenario, overrides) if callable(scenario) else None

    def takes(self, name: str) -> bool:
        """Its `**keywords` take only the user's own names, since it might ignore ours."""
        gathers = any(each.kind is each.VAR_KEYWORD for each in self._parameters.values())
        return name in self._parameters or (
            gathers and is_own_axis(name) and name not in PLAYING_AXES
        )

    def check_varied(self, varied: Collection[str]) -> None:
        for name in self._overrides:
            if name in varied:
                raise set_and_varied(name)
        for name, each in self._parameters.items():
            is_gathering = each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
            if (
                each.default is each.empty
                and not is_gathering
                and name not in (*varied, *self._overrides)
            ):
                raise AoIError(
                    f"the scenario's function needs `{name}`, which is not among the varied "
                    f"values: {', '.join(varied)}"
                )

    def __call__(self, values: Mapping[str, object]) -> Scenario:
        given = {**self._overrides, **values}
        made = self._function(**{name: value for name, value in given.items() if self.takes(name)})
        if made is None:
            raise AoIError("the scenario's function returns None, but must return a scenario")
        return make_scenario(
            made, **{k: v for k, v in self._overrides.items() if not self.takes(k)}
        )
