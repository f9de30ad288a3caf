"""Turns what a user gives as policies into `PolicySource`s, each with a label of its own.

A policy may be a baseline's name with settings, a shipped agent's name, a run folder, a folder
with a run for each training seed, a Stable-Baselines3 zip, `FILE.py:NAME`, or a Python object.
Files are read here, once, so that a source can be sent to a worker on another machine.
"""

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

REFERENCE = "dpp"  # every policy is compared with it, and it is always told the truth
ASSUMING = "dpp-assumed"  # the label of a second DPP, which is told what the other policies are


def policy_names() -> list[str]:
    return [*aoi_baselines.BASELINES, *aoi_agents.SHIPPED]


def parse_policy(text: str) -> PolicySource:
    """The one policy that a text names. Names win over paths: `./dpp` is a folder called dpp."""
    name, _, settings = text.partition(":")
    name = name.lower().replace("_", "-")
    if name in aoi_baselines.BASELINES:
        return _baseline(name, settings)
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


def _baseline(name: str, settings: str) -> PolicySource:
    """`settings` is the text after the colon, as in `dpp:queue_weight=0.5`. It may be empty."""
    if not settings:
        return PolicySource(name, "baseline", name)
    texts = assignments(f"a setting of {name}", settings.split(","))
    values = {key: setting_value(key, text) for key, text in texts.items()}
    return PolicySource(f"{name}:{settings}", "baseline", name, values)


def _run_files(folder: Path) -> dict[str, bytes]:
    return {name: (folder / name).read_bytes() for name in RUN_FILES if (folder / name).exists()}


def sources_of(policy: PolicyLike, label: str | None = None) -> list[PolicySource]:
    """One policy's source, or one for each run in a folder of seeds."""
    if not isinstance(policy, str | os.PathLike):
        return [_python_object(policy, label)]
    text = os.fspath(policy)
    if not isinstance(policy, str) and text in policy_names():
        text = os.path.join(".", text)  # a `Path` never means a name
    if text not in policy_names() and (seeds := seed_folders(Path(text))):
        return _seed_runs(seeds, group=label or text.rstrip("/\\"))
    source = parse_policy(text)
    return [dataclasses.replace(source, label=label or source.label)]


def _python_object(policy: Policy | Factory, label: str | None) -> PolicySource:
    if not (callable(policy) or hasattr(policy, "predict")):
        field = f"the policy {label or ''}".strip()
        checks.refuse(field, policy, "a name, a path, a function, or an object with `predict`")
    return PolicySource(label or name_of(policy), "object", given=policy)


def _seed_runs(folders: list[Path], group: str) -> list[PolicySource]:
    """A source for each training seed's run. They share a group, whose mean gets a row too."""
    runs = {folder.name: parse_policy(str(folder)) for folder in folders}
    caveat = caveat_of({name: run.files for name, run in runs.items()})
    return [
        dataclasses.replace(run, label=f"{group}/{name}", group=group, group_caveat=caveat)
        for name, run in runs.items()
    ]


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


def with_reference(policies: Policies, is_assumed: bool = False) -> list[PolicySource]:
    """DPP first, since every policy is compared with it, then each other policy once.

    That DPP is told the truth. If the others are not, a second one is told what they are.
    """
    references = {REFERENCE: REFERENCE}
    if is_assumed:
        references[ASSUMING] = REFERENCE
    sources = []
    for label, policy in labelled([references, policies]):
        sources += sources_of(policy, label)
    return distinct(sources)


def caveats_of(sources: list[PolicySource]) -> dict[str, str]:
    """What is wrong with the mean of each folder of seeds, by the folder's label."""
    return {source.group: source.group_caveat for source in sources if source.group}


def distinct(sources: list[PolicySource]) -> list[PolicySource]:
    """The sources without repeats. Two different policies with one label are refused."""
    by_label: dict[str, PolicySource] = {}
    for source in sources:
        first = by_label.setdefault(source.label, source)
        if first is not source and not _are_same(first, source):
            problem = f"two policies have the label {source.label!r}"
            if source.label == REFERENCE:
                problem += ", which is the reference's"
            raise AoIError(problem + '; give each its own, as in {"mine": policy}')
    return list(by_label.values())


def _are_same(one: PolicySource, other: PolicySource) -> bool:
    if one.identity != other.identity:
        return False
    return one.given is other.given or not one.opaque_parts
