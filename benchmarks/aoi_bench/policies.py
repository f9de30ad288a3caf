"""What `--policy` names, in a form that can travel to another machine."""

import hashlib
import os
import sys
import tempfile
import types
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import aoi_baselines
from aoi_bench.parsing import assignments, setting_value
from aoi_gym import AoIError, Scenario
from aoi_gym.support import checks

_SHIPPED = ("generalist",)
_RUN_FILES = ("run.json", "agent.safetensors")


@dataclass(frozen=True)
class PolicySource:
    """A policy's recipe with the contents of its files, since workers may not share our disk."""

    label: str
    kind: str  # "baseline", "shipped", "run", "zip" or "python"
    name: str = ""
    settings: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict, repr=False)

    @property
    def digest(self) -> str:
        """Changes when the policy's files do."""
        return hashlib.sha256(b"".join(self.files.values())).hexdigest()[:16] if self.files else ""

    def build(self, scenario: Scenario) -> Any:
        if self.kind == "baseline":
            return aoi_baselines.make(self.name, scenario, **self.settings)
        if self.kind == "python":
            return self._call_factory(scenario)
        import aoi_agents

        if self.kind == "shipped":
            return aoi_agents.load(self.name, scenario)
        with tempfile.TemporaryDirectory() as folder:
            for name, data in self.files.items():
                Path(folder, name).write_bytes(data)
            path = str(Path(folder, self.name))
            try:
                return aoi_agents.load(path, scenario)
            except AoIError as error:
                raise type(error)(str(error).replace(path, self.label)) from None

    def _call_factory(self, scenario: Scenario) -> Any:
        ((file, code),) = self.files.items()
        module_name = f"aoi_user_policy_{self.digest}"
        if module_name not in sys.modules:
            module = sys.modules[module_name] = types.ModuleType(module_name)
            module.__file__ = file
            exec(compile(code, file, "exec"), vars(module))
        factory = getattr(sys.modules[module_name], self.name, None)
        if not callable(factory):
            raise AoIError(f"{file} has no function {self.name!r} that takes a scenario")
        return factory(scenario)


def parse_policy(text: str) -> PolicySource:
    """Names win over paths: write `./dpp` for a folder called dpp."""
    name, _, settings = text.partition(":")
    if (name := name.lower().replace("_", "-")) in aoi_baselines.BASELINES:
        given = assignments(f"a setting of {name}", settings.split(",") if settings else [])
        values = {key: setting_value(key, value) for key, value in given.items()}
        return PolicySource(f"{name}:{settings}" if settings else name, "baseline", name, values)
    if text in _SHIPPED:
        return PolicySource(text, "shipped", text)
    path = Path(text)
    if os.path.isfile(path / _RUN_FILES[0]):
        files = {name: (path / name).read_bytes() for name in _RUN_FILES if (path / name).exists()}
        return PolicySource(text, "run", files=files)
    if path.suffix.lower() == ".zip" and os.path.isfile(path):
        return PolicySource(text, "zip", "model.zip", files={"model.zip": path.read_bytes()})
    file, _, function = text.rpartition(":")
    if file.endswith(".py") and os.path.isfile(file):
        return PolicySource(text, "python", function, files={file: Path(file).read_bytes()})
    names = [*aoi_baselines.BASELINES, *_SHIPPED]
    checks.refuse(
        "--policy",
        text,
        f"an existing run folder, .zip or FILE.py:FUNCTION, or a name"
        f"{checks.suggestion(text, names)}: {', '.join(names)}",
    )


def with_reference(texts: list[str]) -> list[PolicySource]:
    """DPP first, since every policy is compared with it, then each other policy once."""
    return list({source.label: source for source in map(parse_policy, ["dpp", *texts])}.values())
