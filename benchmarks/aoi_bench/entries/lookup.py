"""Turns what a user gives as policies into `PolicySource`s, each with a label of its own.

A policy may be a baseline's name with settings, a shipped agent's name, a run folder, a folder
with a run or a zip for each training seed, a Stable-Baselines3 zip, `FILE.py:NAME`, or a Python
object. Files are read here, once, so that a source can be sent to a worker on another machine.
"""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias, TypeGuard, cast

import aoi_agents
import aoi_baselines
from aoi_bench.entries.parsing import assignments, setting_or_axis
from aoi_bench.entries.python_policies import Factory, name_of
from aoi_bench.entries.seed_folders import RUN_FILES, caveat_of, is_run, seeds_in
from aoi_bench.entries.sources import DPP_LABEL, PolicySource
from aoi_gym import AoIError
from aoi_gym.policies import Policy, is_policy
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_SEEDS

PolicyLike: TypeAlias = str | os.PathLike[str] | Policy | Factory
Method: TypeAlias = PolicyLike | Sequence[PolicyLike]  # a list holds one policy for each seed
Policies: TypeAlias = PolicyLike | Sequence["Policies"] | Mapping[str, Method]
Seeds: TypeAlias = int | Sequence[int] | None

UPLINK_REFERENCE = "threshold-aloha"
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
    if seeds := seeds_in(path):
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
    values = {key: setting_or_axis(key, text) for key, text in texts.items()}
    return PolicySource(f"{name}:{settings}", "baseline", name, values)


def _run_files(folder: Path) -> dict[str, bytes]:
    return {name: (folder / name).read_bytes() for name in RUN_FILES if (folder / name).exists()}


def sources_of(policy: Method, label: str | None = None) -> list[PolicySource]:
    """One policy's source, or one for each training seed in a list or a folder."""
    if is_list(policy):
        return _listed_seeds(policy, label)
    if not isinstance(policy, str | os.PathLike):
        return [_python_object(cast(Policy, policy), label)]
    text = os.fspath(policy)
    if not isinstance(policy, str) and text in policy_names():
        text = os.path.join(".", text)  # a `Path` never means a name
    if text not in policy_names() and (seeds := seeds_in(Path(text))):
        return _seed_runs(seeds, group=label or text.rstrip("/\\"))
    source = parse_policy(text)
    return [dataclasses.replace(source, label=label or source.label)]


def _python_object(policy: Policy | Factory, label: str | None) -> PolicySource:
    if not is_policy(policy):
        field = f"the policy {label or ''}".strip()
        checks.refuse(field, policy, "a name, a path, a function, or an object with `predict`")
    return PolicySource(label or name_of(policy), "object", given=policy)


def _seed_runs(folders: list[Path], group: str) -> list[PolicySource]:
    """A source for each training seed's run. They share a group, whose mean gets a row too."""
    runs = {folder.stem: parse_policy(str(folder)) for folder in folders}
    caveat = caveat_of({name: run.files for name, run in runs.items()})
    return [
        dataclasses.replace(run, label=f"{group}/{name}", group=group, group_caveat=caveat)
        for name, run in runs.items()
    ]


def is_list(policies: object) -> TypeGuard[Sequence[Any]]:
    return isinstance(policies, Sequence) and not isinstance(policies, str | bytes)


def _listed_seeds(policies: Sequence[PolicyLike], label: str | None) -> list[PolicySource]:
    """The policies in a list count as seeds 0, 1, 2 and so on of one method."""
    each = [sources_of(policy) for policy in policies]
    if not each or any(own[0].group for own in each):
        field = f"the policy {label or ''}".strip()
        checks.refuse(field, policies, "a list with one policy for each seed")
    group = label or each[0][0].label
    caveat = caveat_of({f"seed-{seed}": own.files for seed, (own,) in enumerate(each)})
    return [
        dataclasses.replace(own, label=f"{group}/seed-{seed}", group=group, group_caveat=caveat)
        for seed, (own,) in enumerate(each)
    ]


def with_seeds(sources: list[PolicySource], seeds: Seeds) -> list[PolicySource]:
    """The sources, with a copy for each seed in place of every factory that takes `seed`."""
    if seeds is None:
        return sources
    numbers = _seed_numbers(seeds)
    found = []
    for source in sources:
        copies = [
            dataclasses.replace(
                source, label=f"{source.label}/seed-{n}", group=source.label, seed=n
            )
            for n in numbers
        ]
        takes_seed = source.group is None and "seed" in copies[0].keywords()
        found += copies if takes_seed else [source]
    return found


def check_seeds_used(sources: list[PolicySource], seeds: Seeds) -> None:
    if seeds is not None and all(source.seed is None for source in sources):
        raise AoIError(
            f"seeds={seeds!r} (--seeds) would reach no policy: it is for a function that trains "
            "one and has a parameter `seed`. Give trained policies as a list or a folder. The seed "
            "of the measured runs is `seed` (--seed)"
        )


def _seed_numbers(seeds: int | Sequence[int]) -> list[int]:
    if not checks.is_sequence(seeds):
        return list(range(checks.whole("seeds", seeds, 1, MAX_SEEDS)))
    numbers = [checks.whole("a seed in seeds", n, 0, 2**32 - 1) for n in cast(Sequence[int], seeds)]
    if not numbers or len(set(numbers)) < len(numbers):
        checks.refuse("seeds", seeds, "a count, or a list of different seeds")
    return numbers


def labelled(policies: Policies) -> list[tuple[str | None, Method]]:
    """One policy, a list of them, or a dict by label, as pairs of any label and the policy."""
    if isinstance(policies, Mapping):
        for label in policies:
            if not (isinstance(label, str) and label.strip()):
                checks.refuse("a policy's label", label, "some text")
        return list(policies.items())
    if is_list(policies):
        return [pair for policy in policies for pair in labelled(policy)]
    return [(None, cast(PolicyLike, policies))]


def with_reference(
    policies: Policies,
    is_assumed: bool = False,
    seeds: Seeds = None,
    reference: str | None = None,
    is_uplink: bool = False,
) -> list[PolicySource]:
    """The reference first, since every policy is compared with it, then each other policy once.

    If that is DPP, it is told the truth. If the others are not, a second one is told what they are.
    Any other reference is one of the policies, or else a name or a path that is added to them.

    It is DPP by default. On an uplink it is threshold ALOHA, and DPP plays beside it.
    """
    if reference is None and is_uplink and not is_assumed:
        policies, reference = [policies, DPP_LABEL], UPLINK_REFERENCE
    reference = DPP_LABEL if reference is None else reference
    if not isinstance(reference, str):
        checks.refuse("reference", reference, "the label of one of the policies, or a name")
    dpps = {DPP_LABEL: DPP_LABEL} if reference == DPP_LABEL else {}
    if is_assumed and reference in (DPP_LABEL, ASSUMING):
        dpps[ASSUMING] = DPP_LABEL
    sources = [s for label, policy in labelled([dpps, policies]) for s in sources_of(policy, label)]
    sources = distinct(with_seeds(distinct(sources), seeds))
    check_seeds_used(sources, seeds)
    distinct([parse_policy(DPP_LABEL), *sources])  # the columns `*vs_dpp*` go by that label
    first = _reference_among(sources, reference)
    return [first, *(source for source in sources if source.label != first.label)]


def _reference_among(sources: list[PolicySource], reference: str) -> PolicySource:
    by_label = {source.label: source for source in sources}
    if reference in by_label:
        return by_label[reference]
    if seeds := [each.label for each in sources if reference in (each.group, f"{each.group}/mean")]:
        checks.refuse("reference", reference, f"one policy, such as the seed {seeds[0]!r}")
    try:
        return parse_policy(reference)
    except AoIError as error:
        if reference.partition(":")[0] in policy_names() or os.path.exists(reference):
            raise AoIError(f"reference: {error}") from None
        names = [*by_label, *policy_names()]
        allowed = f"one of the policies ({', '.join(by_label)}), or another that --policy takes"
        checks.refuse("reference", reference, allowed + checks.suggestion(reference, names))


def caveats_of(sources: list[PolicySource]) -> dict[str, str]:
    """What is wrong with the mean of each method's seeds, by the method's label."""
    return {source.group: source.group_caveat for source in sources if source.group}


def distinct(sources: list[PolicySource]) -> list[PolicySource]:
    """The sources without repeats. Two different policies with one label are refused."""
    by_label: dict[str, PolicySource] = {}
    for source in sources:
        first = by_label.setdefault(source.label, source)
        if first is not source and not _are_same(first, source):
            problem = f"two policies have the label {source.label!r}"
            if source.label == DPP_LABEL:
                problem += ", which is kept for the paper's DPP"
            raise AoIError(
                problem
                + '; give each its own, as in {"mine": policy}, or {"mine": [...]} for seeds'
            )
    return list(by_label.values())


def _are_same(one: PolicySource, other: PolicySource) -> bool:
    if one.identity != other.identity:
        return False
    return one.given is other.given or not one.opaque_parts
