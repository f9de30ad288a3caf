"""From names, paths and objects to labelled sources."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import aoi_agents
import aoi_baselines
from aoi_bench.entries.parsing import assignments, setting_value
from aoi_bench.entries.python_policies import Factory, name_of
from aoi_bench.entries.seed_folders import RUN_FILES, caveat_of, is_run, seed_folders
from aoi_bench.entries.sources import PolicySource
from aoi_gym import AoIError
from aoi_gym.policies import Policy
from aoi_gym.support import checks

PolicyLike: TypeAlias = str | os.PathLike[str] | Policy | Factory
Policies: TypeAlias = PolicyLike | Sequence["Policies"] | Mapping[str, PolicyLike]

REFERENCE, ASSUMING = "dpp", "dpp-assumed"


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
    if is_run(path):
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
        f"an existing run folder, folder of seeds, .zip or FILE.py:NAME, or a name"
        f"{checks.suggestion(text, names)}: {', '.join(names)}",
    )


def _run_files(folder: Path) -> dict[str, bytes]:
    return {name: (folder / name).read_bytes() for name in RUN_FILES if (folder / name).exists()}


def sources_of(policy: PolicyLike, label: str | None = None) -> list[PolicySource]:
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


def labelled(policies: Policies) -> list[tuple[str | None, PolicyLike]]:
    """One policy, a list of them, or a dict by label, as pairs of any label and the policy."""
    if isinstance(policies, Mapping):
        for label in policies:
            if not (isinstance(label, str) and label.strip()):
                checks.refuse("a policy's label", label, "some text")
        return list(policies.items())
    if isinstance(policies, Sequence) and not isinstance(policies, str | bytes):
        return [pair for policy in policies for pair in labelled(policy)]
    return [(None, policies)]


def with_reference(texts: Policies, is_assumed: bool = False) -> list[PolicySource]:
    """DPP first, since every policy is compared with it, then each other policy once.

    That DPP is told the truth. If the others are not, a second one is told what they are.
    """
    given = labelled([REFERENCE, [{ASSUMING: REFERENCE}] * is_assumed, texts])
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
