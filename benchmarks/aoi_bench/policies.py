"""What `--policy` names, or a caller gives, in a form that can travel to another machine."""

import dataclasses
import hashlib
import os
import re
import sys
import tempfile
import threading
import types
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import aoi_agents
import aoi_baselines
from aoi_bench.fingerprint import fingerprint
from aoi_bench.objects import name_of, policy_from
from aoi_bench.parsing import assignments, setting_value
from aoi_bench.siblings import RUN_FILES, caveat_of
from aoi_gym import AoIError, Scenario
from aoi_gym.support import checks

REFERENCE = "dpp"
_LOADING = threading.RLock()  # a Dask worker's threads share `sys.modules`


@dataclass(frozen=True)
class PolicySource:
    """A policy's recipe with the contents of its files, since workers may not share our disk."""

    label: str
    kind: str  # "baseline", "shipped", "run", "zip", "python" or "object"
    name: str = ""
    settings: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict, repr=False)
    given: Any = field(default=None, repr=False)  # a policy, or a function that makes one
    group: str | None = None  # the label of the folder of seeds that this run is one of
    group_caveat: str = ""  # what is wrong with that folder's mean

    @property
    def is_users_code(self) -> bool:
        """Whether it may depend on more than `digest` sees."""
        return self.kind in ("python", "object", "zip")

    @property
    def digest(self) -> str:
        """Changes when the policy's files do, or its code and values."""
        if self.kind == "object":
            return fingerprint(self.given)
        return hashlib.sha256(b"".join(self.files.values())).hexdigest()[:16] if self.files else ""

    @property
    def identity(self) -> str:
        """Tells apart two policies that were given the same label."""
        if self.kind not in ("baseline", "python"):
            return self.digest
        settings = [f"{name}={value}" for name, value in sorted(self.settings.items())]
        return " ".join([self.name, *settings, self.digest]).strip()

    def build(self, scenario: Scenario) -> Any:
        if self.kind == "baseline":
            return aoi_baselines.make(self.name, scenario, **self.settings)
        if self.kind == "python":
            return self._factory()(scenario)
        if self.kind == "object":
            return policy_from(self.given, scenario, self.label)
        if not self.files:
            return aoi_agents.load(self.name, scenario)
        with tempfile.TemporaryDirectory() as folder:
            for name, data in self.files.items():
                Path(folder, name).write_bytes(data)
            path = str(Path(folder, self.name if self.kind == "zip" else ""))
            try:
                return aoi_agents.load(path, scenario)
            except AoIError as error:
                raise type(error)(str(error).replace(path, self.label)) from None

    def _factory(self) -> Any:
        ((file, code),) = self.files.items()
        name = f"aoi_user_policy_{self.digest}"
        with _LOADING:
            if name not in sys.modules:
                module = sys.modules[name] = types.ModuleType(name)
                module.__file__ = file
                # As for a script, but last, so that a user's files shadow no library.
                if (folder := os.path.dirname(os.path.abspath(file))) not in sys.path:
                    sys.path.append(folder)
                try:
                    exec(compile(code, file, "exec"), vars(module))
                except BaseException:
                    del sys.modules[name]  # or the next use would find half a module
                    raise
            factory = getattr(sys.modules[name], self.name, None)
        if not callable(factory):
            raise AoIError(f"{file} has no function {self.name!r} that takes a scenario")
        return factory


def policy_names() -> list[str]:
    return [*aoi_baselines.BASELINES, *aoi_agents.SHIPPED]


def parse_policy(text: str) -> PolicySource:
    """Names win over paths: write `./dpp` for a folder called dpp."""
    name, _, settings = text.partition(":")
    if (name := name.lower().replace("_", "-")) in aoi_baselines.BASELINES:
        given = assignments(f"a setting of {name}", settings.split(",") if settings else [])
        values = {key: setting_value(key, value) for key, value in given.items()}
        return PolicySource(f"{name}:{settings}" if settings else name, "baseline", name, values)
    if text in aoi_agents.SHIPPED:
        return PolicySource(text, "shipped", text, files=_run_files(aoi_agents.SHIPPED[text]))
    path = Path(text)
    if os.path.isfile(path / RUN_FILES[0]):
        return PolicySource(text, "run", files=_run_files(path))
    if path.suffix.lower() == ".zip" and os.path.isfile(path):
        return PolicySource(text, "zip", "model.zip", files={"model.zip": path.read_bytes()})
    file, _, function = text.rpartition(":")
    if file.endswith(".py") and os.path.isfile(file):
        return PolicySource(text, "python", function, files={file: Path(file).read_bytes()})
    if seeds := seed_folders(path):
        raise AoIError(f"{text} holds a run for each seed; choose one, such as {seeds[0]}")
    names = policy_names()
    checks.refuse(
        "--policy",
        text,
        f"an existing run folder, folder of seeds, .zip or FILE.py:FUNCTION, or a name"
        f"{checks.suggestion(text, names)}: {', '.join(names)}",
    )


def _run_files(folder: Path) -> dict[str, bytes]:
    return {name: (folder / name).read_bytes() for name in RUN_FILES if (folder / name).exists()}


def seed_folders(folder: Path) -> list[Path]:
    """The runs that `train --seeds` wrote there."""
    if not os.path.isdir(folder) or (folder / RUN_FILES[0]).exists():
        return []
    found = [path for path in folder.iterdir() if re.fullmatch(r"seed-\d+", path.name)]
    return sorted(found, key=lambda path: int(path.name.removeprefix("seed-")))


def sources_of(policy: Any, label: str | None = None) -> list[PolicySource]:
    """One policy's source, or one for each run in a folder of seeds."""
    if not isinstance(policy, str | os.PathLike):
        if not (callable(policy) or hasattr(policy, "predict")):
            allowed = "a name, a path, a function, or an object with `predict`"
            checks.refuse(f"the policy {label or ''}".strip(), policy, allowed)
        return [PolicySource(label or name_of(policy), "object", given=policy)]
    text = os.fspath(policy)
    if text in policy_names() and not isinstance(policy, str):
        text = os.path.join(".", text)
    if text not in policy_names() and (seeds := seed_folders(Path(text))):
        group = label or text.rstrip("/\\")
        runs = {run.name: parse_policy(str(run)) for run in seeds}
        caveat = caveat_of({name: run.files for name, run in runs.items()})
        return [
            dataclasses.replace(run, label=f"{group}/{name}", group=group, group_caveat=caveat)
            for name, run in runs.items()
        ]
    source = parse_policy(text)
    return [dataclasses.replace(source, label=label or source.label)]


def labelled(policies: Any) -> list[tuple[str | None, Any]]:
    """One policy, a list of them, or a dict by label, as pairs of any label and the policy."""
    if isinstance(policies, Mapping):
        for label in policies:
            if not (isinstance(label, str) and label.strip()):
                checks.refuse("a policy's label", label, "some text")
        return list(policies.items())
    if isinstance(policies, list | tuple):
        return [pair for policy in policies for pair in labelled(policy)]
    return [(None, policies)]


def with_reference(texts: Any) -> list[PolicySource]:
    """DPP first, since every policy is compared with it, then each other policy once."""
    given = labelled([REFERENCE, texts])
    return distinct([source for label, policy in given for source in sources_of(policy, label)])


def caveats_of(sources: list[PolicySource]) -> dict[str, str]:
    """By the label of each folder of seeds."""
    return {source.group: source.group_caveat for source in sources if source.group}


def distinct(sources: list[PolicySource]) -> list[PolicySource]:
    found: dict[str, PolicySource] = {}
    for source in sources:
        first = found.setdefault(source.label, source)
        if first is not source and first.identity != source.identity:
            raise AoIError(
                f"two policies have the label {source.label!r}"
                + ", which is the reference's" * (source.label == REFERENCE)
                + '; give each its own, as in {"mine": policy}'
            )
    return list(found.values())
