"""A policy in a form that can travel to another machine."""

import copy
import hashlib
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, cast

import aoi_agents
import aoi_baselines
from aoi_bench.entries.factories import Training, keywords_named
from aoi_bench.entries.parsing import Axis
from aoi_bench.entries.python_policies import (
    Factory,
    fingerprint,
    may_be_factory,
    opaque_parts,
    policy_from,
)
from aoi_bench.entries.user_files import module_of
from aoi_gym import AoIError, Scenario, UnknownChannel
from aoi_gym.model import is_field
from aoi_gym.policies import Policy, is_policy
from aoi_gym.support import checks

DPP_LABEL = "dpp"  # the usual reference. Under this label, it is always told the truth
WITH = ", with "  # in an identity, before the manner


@dataclass(frozen=True)
class PolicySource:
    """A policy's recipe with the contents of its files, since workers may not share our disk."""

    label: str
    kind: Literal["baseline", "shipped", "run", "zip", "python", "object"]
    name: str = ""
    settings: dict[str, object] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict, repr=False)
    given: Policy | Factory | None = field(default=None, repr=False)
    group: str | None = None  # the label of the training seeds that it is one of
    group_caveat: str = ""  # what is wrong with their mean
    sampled: bool = False  # whether its actions are drawn
    env_options: Mapping[str, object] = field(default_factory=dict)  # the call's, beside its own
    told_nothing: bool = False  # about the links, whatever the others are told
    seed: int | None = None  # the training seed for a factory, if the call asks for seeds
    varied: Mapping[str, object] = field(default_factory=dict)  # the values at a sweep's point

    @property
    def is_users_code(self) -> bool:
        """Whether it may depend on more than `digest` sees."""
        return self.kind in ("python", "object", "zip")

    @property
    def digest(self) -> str:
        """Changes when the policy's files do, or its code and values."""
        if self.given is not None:
            return fingerprint(self.given)
        return hashlib.sha256(b"".join(self.files.values())).hexdigest()[:16] if self.files else ""

    @property
    def opaque_parts(self) -> list[str]:
        """What an object holds that `digest` cannot see into."""
        return [] if self.given is None else opaque_parts(self.given)

    @property
    def manner(self) -> str:
        """How it is asked to play, in words. Empty for the usual way."""
        parts = []
        if self.sampled:
            parts.append("sampled actions")
        if self.told_nothing:
            parts.append("unknown links")
        parts += [f"{name}={value!r}" for name, value in self.env_options.items()]
        return ", ".join(parts)

    @property
    def identity(self) -> str:
        """Tells apart two policies that were given the same label, and two manners of one."""
        settings = [f"{name}={value}" for name, value in sorted(self.settings.items())]
        named = [self.name, *settings] if self.kind in ("baseline", "python") else []
        identity = " ".join([*named, self.digest]).strip()
        return identity + WITH + self.manner if self.manner else identity

    def told(self, scenario: Scenario) -> Scenario:
        """What it learns of the scenario that all policies are told."""
        return scenario.replace(channel=UnknownChannel()) if self.told_nothing else scenario

    def keywords(self) -> list[str]:
        """What a factory is called with beside the scenario. For a file, this runs its code."""
        given = self._object()
        if given is None or not may_be_factory(given):
            return []
        # A scenario's field reaches it anyway, so its own default for one is left alone.
        asked = [name for name in self.varied if not is_field(name)]
        asked += [] if self.seed is None else ["seed"]
        return keywords_named(cast(Factory, given), asked, self.varied)

    def axes_taken(self) -> set[str]:
        """The varied names that reach it."""
        named = {value.name for value in self.settings.values() if isinstance(value, Axis)}
        limit = {"queue_limit"} if self.has_varied_limit() else set()
        return (named | limit | set(self.keywords())) & set(self.varied)

    def has_varied_limit(self) -> bool:
        """A varied `queue_limit` holds for every policy but DPP, unless a factory takes it."""
        if "queue_limit" not in self.varied or self.label == DPP_LABEL:
            return False
        return "queue_limit" not in self.keywords()

    def varied_options(self) -> dict[str, object]:
        return {"queue_limit": self.varied["queue_limit"]} if self.has_varied_limit() else {}

    def build(self, scenario: Scenario, training: Training | None = None) -> Policy:
        """The policy for the scenario that it is told. By default a factory may train on that."""
        if self.kind == "baseline":
            settings = {name: self._setting(name) for name in self.settings}
            return aoi_baselines.make(self.name, scenario, **settings)
        if (given := self._object()) is not None:
            keywords = self._keyword_values(scenario, training or Training("", scenario))
            return policy_from(given, scenario, self.label, self.env_options, keywords)
        with tempfile.TemporaryDirectory() as folder:
            for name, data in self.files.items():
                Path(folder, name).write_bytes(data)
            path = str(Path(folder, self.name if self.kind == "zip" else ""))
            try:
                agent: Policy = aoi_agents.load(path if self.files else self.name, scenario)
            except AoIError as error:
                raise type(error)(str(error).replace(path, self.label)) from None
        return agent

    def _setting(self, name: str) -> object:
        value = self.settings[name]
        if not isinstance(value, Axis):
            return value
        if value.name not in self.varied:
            checks.refuse(name, value.name, "a number, a flag, or the name of what a sweep varies")
        return self.varied[value.name]

    def _keyword_values(self, told: Scenario, training: Training) -> dict[str, object]:
        named = self.keywords()
        values: dict[str, object] = {**self.varied, "task": training.task, "seed": self.seed or 0}
        if "env_kwargs" in named:
            values["env_kwargs"] = training.env_kwargs(
                told, {**self.env_options, **self.varied_options()}
            )
        return {name: values[name] for name in named}

    def _object(self) -> Policy | Factory | None:
        return self.in_file() if self.kind == "python" else self.given

    def in_file(self) -> Policy | Factory:
        """What `FILE.py:NAME` names. The file runs once in each process."""
        ((file, code),) = self.files.items()
        found: Policy | Factory | None = getattr(module_of(file, code), self.name, None)
        if found is None or not is_policy(found):
            raise AoIError(f"{file} has no function, class or policy {self.name!r}")
        # Threads share the module, and each must have its own state for its runs.
        return copy.copy(found) if hasattr(found, "start_runs") else found
