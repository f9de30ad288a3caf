"""Old module paths. Saved models, pickles and env specs name them, so they import for good."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "aoi_cli.comparison": "aoi_bench.comparison",
    "aoi_cli.executors": "aoi_bench.executors",
    "aoi_cli.paper": "aoi_bench.paper",
    "aoi_cli.paper.claims": "aoi_bench.paper.claims",
    "aoi_cli.paper.experiments": "aoi_bench.paper.experiments",
    "aoi_cli.paper.figures": "aoi_bench.paper.figures",
    "aoi_cli.paper.panels": "aoi_bench.paper.panels",
    "aoi_cli.paper.published": "aoi_bench.paper.published",
    "aoi_cli.paper.report": "aoi_bench.paper.report",
    "aoi_cli.policies": "aoi_bench.policies",
    "aoi_cli.sweep_grid": "aoi_bench.sweeps.grid",
    "aoi_cli.sweep_plot": "aoi_bench.sweeps.plot",
    "aoi_cli.sweep_store": "aoi_bench.sweeps.store",
    "aoi_cli.tables": "aoi_bench.tables",
    "aoi_gym.actions": "aoi_gym.model.actions",
    "aoi_gym.batch": "aoi_gym.core.batch",
    "aoi_gym.checks": "aoi_gym.support.checks",
    "aoi_gym.core.jit": "aoi_gym.support.jit",
    "aoi_gym.env": "aoi_gym.envs.single",
    "aoi_gym.errors": "aoi_gym.support.errors",
    "aoi_gym.files": "aoi_gym.support.files",
    "aoi_gym.fit": "aoi_gym.policies.matching",
    "aoi_gym.limits": "aoi_gym.support.limits",
    "aoi_gym.observations": "aoi_gym.model.observations",
    "aoi_gym.options": "aoi_gym.model.options",
    "aoi_gym.players": "aoi_gym.evaluation.players",
    "aoi_gym.plotting": "aoi_gym.support.plotting",
    "aoi_gym.policy": "aoi_gym.policies.compiled",
    "aoi_gym.presets": "aoi_gym.model.presets",
    "aoi_gym.progress": "aoi_gym.support.progress",
    "aoi_gym.provenance": "aoi_gym.support.provenance",
    "aoi_gym.results": "aoi_gym.evaluation.results",
    "aoi_gym.runner": "aoi_gym.evaluation.runner",
    "aoi_gym.scales": "aoi_gym.model.scales",
    "aoi_gym.scenario": "aoi_gym.model.scenario",
    "aoi_gym.scenario_file": "aoi_gym.model.scenario_file",
    "aoi_gym.types": "aoi_gym.support.types",
    "aoi_gym.vector_env": "aoi_gym.envs.vector",
}


class _Forwarder:
    """Answers the import of an old path with the very module that now has its contents."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def forward_old_paths() -> None:
    # First, or an old package's modules would be found in the new one and loaded a second time.
    sys.meta_path.insert(0, _Forwarder())


def old_attribute(package: str, name: str) -> ModuleType:
    """For a package's `__getattr__`, so that `aoi_gym.scales` works without an import of it."""
    if f"{package}.{name}" not in MOVED:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return importlib.import_module(f"{package}.{name}")
