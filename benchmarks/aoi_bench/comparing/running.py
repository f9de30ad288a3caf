"""`compare`: several policies against a reference, on one scenario and the same draws."""

from __future__ import annotations

import os
from collections.abc import Mapping

from aoi_bench.comparing.bounds import BoundWanted, check_wanted
from aoi_bench.comparing.measuring import measure
from aoi_bench.comparing.protocol import Protocol
from aoi_bench.comparing.report import BenchmarkReport
from aoi_bench.entries.factories import Training
from aoi_bench.entries.lookup import Policies, Seeds, caveats_of, with_reference
from aoi_bench.entries.playing import Playing, split_keywords
from aoi_bench.reports.files import Json
from aoi_bench.reports.means import with_means
from aoi_bench.reports.rows import SETTINGS, ranked, with_all_columns
from aoi_gym import Scenario, theory
from aoi_gym.model import FIELDS, ScenarioLike, other_models, stored_changes, told
from aoi_gym.spaces import truth_and_changes
from aoi_gym.support import checks
from aoi_gym.support.progress import progress_bars
from aoi_gym.support.provenance import versions

DEFAULT_POLICIES = ["eus", "lagrange-greedy", "index"]
UPLINK_POLICIES = ["aloha", "reservation-aloha"]


def compare(
    scenario: ScenarioLike = None,
    policies: Policies | None = None,
    *,
    slots: int | None = None,
    runs: int | None = None,
    seed: int = 0,
    warmup: int | None = None,
    start: str | None = None,
    precision: float | None = None,
    details: bool = False,
    deterministic: bool = True,
    bound: BoundWanted = True,
    threads: int | None = None,
    progress: bool = True,
    name: str | None = None,
    assumed: ScenarioLike = None,
    seeds: Seeds = None,
    reference: str | None = None,
    horizon: int | None = None,
    **overrides: object,
) -> BenchmarkReport:
    """Measure policies against DPP or another reference, as `aoi-gym benchmark` does.

    Args:
        scenario: a preset, a file, a dict or a `Scenario`.
        policies: one policy, a list, or a dict by label. Each is what `--policy` takes, a policy
            object, or a factory. By default, the usual baselines that apply to the scenario. A
            list under a label holds one method's training seeds, and adds the row "LABEL/mean".
            A factory is a function that makes a policy from the `scenario` that the policy is
            told. It may also name `task`, `seed`, and `env_kwargs` for `gym.make` to train in.
        seeds: the training seeds for each factory that names `seed`, as a count or a list.
        slots, runs, warmup: measured slots per run, runs, and slots before measuring. Those that
            are left out follow the scenario.
        seed: run i has the seed `seed + i`.
        reference: the policy that gains and verdicts go by: a label among `policies`, or a name.
            With another than DPP, that plays only if it is among the policies. By default it is
            DPP, or on an uplink threshold-aloha, with DPP beside it as a central scheduler.
        horizon: measure slots 0 to `horizon` - 1, in place of the long run.
        start: "steady", or the paper's "cold", which is the default with a horizon.
        precision: choose `runs` so that each paired interval is this narrow, in percent.
        details: add each source's age and rate, the peak age, and the age's tail.
        deterministic: False samples the actions of agents and models.
        bound: whether to solve for the lower bound. A slow one is stopped early, unless "full".
        threads: all cores by default. It changes no result.
        progress: whether to show progress on standard error.
        name: the scenario's name in tables, plots and files.
        assumed: what the policies are told in place of the truth, as in the env. DPP is
            still told the truth. If it is the reference, the row `dpp-assumed` has DPP told what
            the others are.
        overrides: the scenario's fields; and for policies in plain Python, env options such as
            `observation`, `channel_belief` and `queue_limit`.
    """
    if callable(scenario):
        checks.refuse("scenario", scenario, "a scenario itself; only `sweep` takes a function")
    overrides, options = split_keywords(overrides)
    checks.known_names("scenario field", overrides, FIELDS)
    network, changes = truth_and_changes(scenario, overrides | {"assumed": assumed})
    theory.check_finite_mean(network)
    believed = told(network, changes)
    sources = with_reference(
        default_policies(believed) if policies is None else policies,
        bool(changes),
        seeds,
        reference,
        network.collisions,
    )
    protocol = Protocol(
        slots,
        runs,
        seed,
        warmup,
        start,
        precision,
        details,
        horizon=horizon,
        reference=sources[0].label,
    )
    check_wanted(bound)
    sources = Playing(deterministic, options).applied(sources, [believed])
    name = name or scenario_name(scenario, overrides)
    with progress_bars(progress) as bars:
        rows = measure(
            network,
            sources,
            protocol,
            with_bound=bound,
            threads=threads,
            bars=bars,
            assumed=believed,
            training=Training.usual(name, network, believed),
        ).rows
    about: Json = {"scenario_name": name}
    about |= {"scenario": network.to_dict(), **{key: rows[0][key] for key in SETTINGS}}
    if changes:
        about["assumed"] = stored_changes(changes)
    if policies is None:
        rows = rows[:1] + [row for row in rows[1:] if row["verdict"] != "unavailable"]
    rows = with_means(rows, {source.label: source.group for source in sources}, caveats_of(sources))
    return BenchmarkReport(ranked(with_all_columns(rows)), about | {"versions": versions()})


def default_policies(scenario: Scenario) -> list[str]:
    """The baselines that are compared if no policy is named."""
    if scenario.collisions:
        return list(UPLINK_POLICIES)
    names = list(DEFAULT_POLICIES)
    if scenario.has_memory:
        names.append("channel-aware")
    if scenario.dynamics:
        names.append("round-robin")
    if any(model != "aligned" for model in other_models(scenario)):
        names += ["max-age", "whittle", "penalty-aware"]
    return names


def scenario_name(scenario: ScenarioLike, overrides: Mapping[str, object]) -> str:
    named = isinstance(scenario, str | os.PathLike | None)
    shown = (f"{k}={value if len(str(value)) <= 40 else '...'}" for k, value in overrides.items())
    return " ".join([str(scenario or "default") if named else "scenario", *shown])
