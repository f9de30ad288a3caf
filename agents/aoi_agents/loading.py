"""Agents from run folders, from the package, and from Stable-Baselines3's own files."""

import os
from pathlib import Path
from typing import Any

from aoi_agents.agent import agent_of_run
from aoi_agents.extras import require_torch
from aoi_agents.run_folder import RunFolder
from aoi_gym import AoIError, make_scenario
from aoi_gym.model import ScenarioLike
from aoi_gym.support import checks

# The trained agents in the package: each name, with its run folder.
_DESCRIPTIONS = (Path(__file__).parent / "pretrained").glob("*/run.json")
SHIPPED = {folder.name: folder for folder in sorted(file.parent for file in _DESCRIPTIONS)}


def load(source: str | os.PathLike[str], scenario: ScenarioLike = None) -> Any:
    """An agent from a run folder or a shipped agent's name, or the model in an SB3 `.zip`.

    It is set up for `scenario`, by default the one that it was trained on. Links that were
    unknown in training stay so. No global random generator is used or seeded.
    Run folders are read without torch and without unpickling.
    A `.zip` is a pickle and can run any code, so load only your own.
    """
    path = SHIPPED.get(source, Path(source)) if isinstance(source, str) else Path(source)
    if path.suffix.lower() == ".zip" and path.is_file():
        require_torch()
        from aoi_agents.sb3.zips import load_zip

        return load_zip(path, None if scenario is None else make_scenario(scenario))
    folder = RunFolder(path)
    if not folder.description.is_file():
        names = " or ".join(map(repr, SHIPPED)) + checks.suggestion(source, SHIPPED)
        checks.refuse("the agent", str(source), f"a run folder, an SB3 .zip or {names}")
    trained_on, settings = folder.describe()
    if not folder.agent.exists():
        raise AoIError(f"{path} has not finished training; go on with `aoi-gym train --resume`")
    weights = folder.read(folder.agent).arrays()
    try:
        agent = agent_of_run(trained_on, folder.assumed(), settings, weights)
    except AoIError as error:
        raise AoIError(
            f"{folder.agent} does not hold the network that run.json describes: {error}"
        ) from None
    return agent if scenario is None else agent.for_scenario(scenario)
