"""A policy's episodes as a Minari dataset, for offline RL. Nothing is uploaded or downloaded."""

from __future__ import annotations

import dataclasses
import os
import re
import sys
import tempfile
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, cast

import gymnasium as gym

import aoi_baselines
from aoi_bench.datasets.episodes import Episode, Recipe, play_episodes, summary
from aoi_bench.entries.lookup import PolicyLike, sources_of
from aoi_bench.entries.playing import can_sample, split_keywords
from aoi_bench.reports.files import Json, PathLike
from aoi_gym import ENV_ID, PRESETS, AoIError, NotApplicableError, Scenario
from aoi_gym.model import FIELDS, ScenarioLike, told
from aoi_gym.policies import Policy, env_for, scenario_of
from aoi_gym.spaces import EPISODE_STEPS, truth_and_changes
from aoi_gym.support import checks
from aoi_gym.support.files import check_writable, why_no_locks
from aoi_gym.support.limits import MAX_RUNS
from aoi_gym.support.progress import reporter
from aoi_gym.support.provenance import versions

if TYPE_CHECKING:
    import minari

FORMAT, VERSION = "aoi-gym dataset", 1
_HDF5_LOCKS = "HDF5_USE_FILE_LOCKING"
_DATASET_ID = re.compile(r"([-\w]{2,}/)*[-\w]+-v\d+")


def record(
    policy: PolicyLike = "dpp",
    scenario: ScenarioLike = None,
    *,
    dataset_id: str | None = None,
    out: PathLike | None = None,
    episodes: int = 100,
    slots: int = EPISODE_STEPS,
    seed: int = 0,
    deterministic: bool = True,
    overwrite: bool = False,
    progress: bool = True,
    **options: object,
) -> minari.MinariDataset:
    """Record episodes, and return the `minari.MinariDataset`. It appears whole or not at all.

    Args:
        policy: anything that `compare` takes: a name, a path or an object.
        scenario: as in `gym.make`. By default an object's own, or else `default`.
        dataset_id: by default `aoi/SCENARIO/POLICY-v0`.
        out: the folder of datasets. By default Minari's, where `minari.load_dataset` looks.
        episodes, slots, seed: episode i is that of `env.reset(seed=seed + i)`, for `slots` steps.
        deterministic: passed to the policy, as in `evaluate`.
        options: env options and scenario overrides.
    """
    if not all(map(find_spec, ("minari", "h5py"))):
        raise ModuleNotFoundError(
            "recording needs the `datasets` extra: in a clone of aoi-gym, "
            "run pip install '.[datasets]'",
            name="minari",
        )
    import minari

    first = checks.whole("seed", seed, 0)
    seeds = range(first, first + checks.whole("episodes", episodes, 1, MAX_RUNS))
    label, player = _policy(policy, scenario, options)
    if not (deterministic or can_sample(player)):
        warnings.warn(f"{label} has no actions to sample, so it plays as always", stacklevel=2)
    if (own := scenario_of(player)) is not None and own.has_unknown:
        options = {"assumed": "unknown"} | options
    recipe = Recipe(*env_for(player, scenario, options), seeds, checks.whole("slots", slots, 1))
    if recipe.options.devices:
        raise NotApplicableError("record does not support devices that decide alone")
    dataset_id = _default_id(recipe.scenario, label) if dataset_id is None else dataset_id
    root = minari.storage.get_dataset_path() if out is None else Path(out)
    folder = _claim(root, dataset_id, overwrite)
    described = {
        "dataset_id": dataset_id,
        "minari_version": minari.__version__,
        "algorithm_name": label,
        "description": f"{label} on {ENV_ID} (arXiv:2512.02332). infos['cost'] counts the "
        f"transmissions, and its mean has the budget {recipe.scenario.max_rate:g}.",
    }
    with (
        tempfile.TemporaryDirectory(prefix=".", dir=folder.parent) as scratch,
        reporter(progress, "recording") as report,
    ):
        played = play_episodes(player, recipe, deterministic, report)
        # Minari joins a relative path to itself.
        _write(Path(scratch, "new").absolute(), recipe, played, described)
        if folder.exists():
            folder.rename(Path(scratch, "old"))
        Path(scratch, "new").rename(folder)
    return minari.MinariDataset(folder.absolute() / "data")


def _policy(
    policy: PolicyLike, scenario: ScenarioLike, options: dict[str, object]
) -> tuple[str, Policy]:
    source, *others = sources_of(policy)
    if others:
        checks.refuse("policy", str(policy), f"one run, such as {source.label}")
    scenario = getattr(policy, "scenario", None) if scenario is None else scenario
    if scenario is None and hasattr(policy, "predict"):
        return source.label, cast(Policy, policy)
    overrides = {k: v for k, v in options.items() if k.partition(".")[0] in FIELDS}
    source = dataclasses.replace(source, env_options=split_keywords(options).env_options)
    overrides["assumed"] = options.get("assumed")
    return source.label, source.build(told(*truth_and_changes(scenario, overrides)))


def _default_id(scenario: Scenario, label: str) -> str:
    preset = next((name for name, known in PRESETS.items() if known == scenario), "custom")
    name = re.sub(r"[^-\w]+", "-", label).strip("-")
    return f"aoi/{preset}/{name or 'policy'}-v0"


def _claim(root: Path, dataset_id: str, overwrite: bool) -> Path:
    if not (isinstance(dataset_id, str) and _DATASET_ID.fullmatch(dataset_id)):
        checks.refuse("dataset_id", dataset_id, "like 'aoi/default/dpp-v0', with its version")
    folder = root / dataset_id
    if folder.exists() and not (folder / "data" / "metadata.json").is_file():
        raise AoIError(f"{folder} exists and is not a Minari dataset; choose another id")
    if folder.exists() and not overwrite:
        raise AoIError(f"{folder} exists; choose another id, or pass --overwrite")
    check_writable(folder.parent)
    if _HDF5_LOCKS not in os.environ and (reason := why_no_locks(folder.parent)):
        advice = f"the file system of {root} has no locks ({reason}); set {_HDF5_LOCKS}=FALSE"
        if "h5py" in sys.modules:  # which has read its environment already
            raise AoIError(f"{advice} before Python starts")
        os.environ[_HDF5_LOCKS] = "FALSE"
        warnings.warn(f"{advice} to read the dataset in another process", stacklevel=3)
    return folder


def _write(folder: Path, recipe: Recipe, played: Iterator[list[Episode]], described: Json) -> None:
    from minari.data_collector import EpisodeBuffer
    from minari.dataset.minari_storage import MinariStorage

    # Plain data alone, so that the spec is JSON and needs no scenario file or trace.
    scenario, options = recipe.scenario.to_dict(), dict(vars(recipe.options))
    options["assumed"] = recipe.options.assumed and recipe.options.assumed.to_dict()
    env = gym.make(ENV_ID, recipe.slots, scenario=scenario, **options)
    folder.mkdir()
    storage = MinariStorage.new(folder / "data", env.observation_space, env.action_space, env.spec)
    totals = []
    for group in played:
        storage.update_episodes(EpisodeBuffer(**episode._asdict()) for episode in group)
        totals += [episode.totals() for episode in group]
    references = _references(recipe)
    low, high = (references[name]["return"] for name in ("randomized", "dpp"))
    scores = {"ref_min_score": low, "ref_max_score": high} if low < high else {}
    ours = {
        "format": FORMAT,
        "version": VERSION,
        "max_rate": recipe.scenario.max_rate,
        "recorded": summary(totals),
        "references": references,
        "versions": versions(),
    }
    averaged = {"num_episodes_average_score": len(recipe.seeds)}
    storage.update_metadata(described | scores | averaged | {"aoi_gym": ours})


def _references(recipe: Recipe) -> Json:
    """On the same seeds. Uniform actions, Minari's usual floor, would break the budget."""
    policies = {
        "dpp": aoi_baselines.DPP(recipe.scenario, recipe.options.queue_weight),
        "randomized": aoi_baselines.make("randomized", recipe.scenario),
    }
    truthful = dataclasses.replace(recipe.options, assumed=None, learnt_law=False)
    recipe = recipe._replace(options=truthful)
    return {
        name: summary([one.totals() for group in play_episodes(policy, recipe) for one in group])
        for name, policy in policies.items()
    }
