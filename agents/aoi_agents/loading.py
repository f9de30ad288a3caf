"""Agents from run folders, from the package, and from Stable-Baselines3's own files."""

import json
import os
import zipfile
from importlib import import_module
from pathlib import Path
from typing import Any

from aoi_agents.agent import Agent
from aoi_agents.run_folder import RunFolder
from aoi_gym import AoIError, NotApplicableError, make_scenario
from aoi_gym.model import Options, ScenarioLike
from aoi_gym.policies import check_fit, options_of
from aoi_gym.support import checks

SHIPPED = {"generalist": Path(__file__).parent / "pretrained" / "generalist"}

# A zip does not name its algorithm. The first of these whose mark is in its data has saved it.
_ALGORITHMS = (
    ("sb3_contrib.common.maskable", "sb3_contrib", "MaskablePPO"),
    ("sb3_contrib.common.recurrent", "sb3_contrib", "RecurrentPPO"),
    ("sb3_contrib.qrdqn", "sb3_contrib", "QRDQN"),
    ("cg_max_steps", "sb3_contrib", "TRPO"),
    ("exploration_fraction", "stable_baselines3", "DQN"),
    ("clip_range", "stable_baselines3", "PPO"),
    ("vf_coef", "stable_baselines3", "A2C"),
)


def load(source: str | os.PathLike[str], scenario: ScenarioLike = None) -> Any:
    """An agent from a run folder, a shipped agent's name, or an SB3 `.zip`.

    The agent is set up for `scenario`, by default the one that it was trained on. Run folders are
    read without unpickling. A `.zip` is a pickle and can run any code, so load only your own.
    """
    path = SHIPPED.get(source, Path(source)) if isinstance(source, str) else Path(source)
    if path.suffix.lower() == ".zip" and path.is_file():
        return _load_zip(path, scenario)
    folder = RunFolder(path)
    if not folder.description.is_file():
        allowed = f"a run folder, an SB3 .zip or 'generalist'{checks.suggestion(source, SHIPPED)}"
        checks.refuse("the agent", str(source), allowed)
    trained_on, settings = folder.describe()
    network = trained_on if scenario is None else make_scenario(scenario)
    if settings.network == "mlp" and network.num_sources != trained_on.num_sources:
        raise NotApplicableError(
            f"this 'mlp' agent fits {trained_on.num_sources} sources, but the scenario has "
            f"{network.num_sources}; only the 'shared' network fits any number"
        )
    if not folder.agent.exists():
        raise AoIError(f"{path} has not finished training; go on with `aoi-gym train --resume`")
    weights = folder.read(folder.agent).weights()
    try:
        return Agent(network, settings, weights)
    except RuntimeError:
        raise AoIError(
            f"{folder.agent} does not hold the network that run.json describes"
        ) from None


def _load_zip(path: Path, scenario: ScenarioLike) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        marks = " ".join([*data, data["policy_class"]["__module__"]])
        package, name = next(entry[1:] for entry in _ALGORITHMS if entry[0] in marks)
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError, StopIteration):
        known = ", ".join(entry[2] for entry in _ALGORITHMS)
        raise AoIError(f"{path} is not a saved Stable-Baselines3 model of {known}") from None
    try:
        algorithm = getattr(import_module(package), name)
    except ImportError:
        raise AoIError(
            f"{path} holds a {name} model, which needs `pip install {package}`"
        ) from None
    model = algorithm.load(path, device="cpu")
    if scenario is not None:
        check_fit(model, make_scenario(scenario), Options(**options_of(model)))
    return model
