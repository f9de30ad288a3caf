"""`evaluate`: the long-run AoI and rate of any policy."""

import dataclasses
import os
import warnings
from typing import Any

from aoi_gym.evaluation.attempts import Plan, concluded, first_attempt, next_attempt
from aoi_gym.evaluation.lengths.defaults import default_lengths, learning_slots
from aoi_gym.evaluation.notes import remarks_on
from aoi_gym.evaluation.playing.queues import find_queues
from aoi_gym.evaluation.playing.runner import Task
from aoi_gym.evaluation.precision import check_precision
from aoi_gym.evaluation.results import TRUTH, Result
from aoi_gym.evaluation.statistics.settling import UnsettledWarning
from aoi_gym.evaluation.summary import result_of
from aoi_gym.model.assumed import check_described, kept_unknown, told
from aoi_gym.model.presets import ScenarioLike
from aoi_gym.model.scenario import FIELDS, Scenario
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.policies.matching import env_for, scenario_of
from aoi_gym.policies.protocols import Policy, as_played
from aoi_gym.policies.transfer import transferred, within_limit
from aoi_gym.spaces.options import OPTION_NAMES, truth_and_changes
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_RUNS
from aoi_gym.support.progress import Report, reporter
from aoi_gym.theory.assumptions import check_finite_mean

_KEYWORDS = (
    *("slots", "runs", "seed", "warmup", "precision", "details", "brief"),
    *("deterministic", "threads", "progress", "warn"),
)


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def evaluate(
    policy: Policy,
    scenario: ScenarioLike = None,
    *,
    slots: int | None = None,
    runs: int | None = None,
    seed: int = 0,
    warmup: int | None = None,
    precision: float | None = None,
    details: bool = False,
    brief: bool = False,
    deterministic: bool = True,
    threads: int | None = None,
    progress: bool | Report = True,
    warn: bool = True,
    **options: object,
) -> Result:
    """Measure a policy's AoI, penalty and rate. The same seed gives all the same random draws.

    Args:
        policy: a baseline or other `CompiledPolicy`, anything with Stable-Baselines3's `predict`,
            or a function from a batch of observations to a batch of actions. What it is handed is
            read-only. If it has a method `start_runs`, that is called with the number of runs
            whenever they begin, which may be several times in one evaluation.
        scenario: as in `gym.make`. By default the policy's own, if it has one. An agent is set
            up for it. Any other policy keeps the parameters that it was made with.
        slots: measured slots per run, after the warm-up. By default they follow the scenario: on
            the paper's, 1,000,000 for a compiled policy and 20,000 for any other, or with a penalty
            or other traffic. They grow if
            the rate is too noisy to tell whether it keeps to the budget.
        runs: independent runs: by default 10, or up to 256 short ones, and more if a channel has
            rare states that matter. Run i is the episode of `env.reset(seed=seed + i)`.
        warmup: slots played before measuring. By default, as many as the runs need to settle.
        precision: play as many runs as bring `estimate_ci` within this percentage of `estimate`.
        details: also measure each source, the peak age and the age's tail.
        brief: default to many short runs for a compiled policy too, as the benchmark does.
        deterministic: False samples the actions of a model or an agent, with draws from `seed`.
        threads: for a compiled policy; all cores by default. It changes no result.
        progress: True shows the progress of a long call. A function is called now and then with the
            share that is done, which starts again from 0 if the runs have to.
        warn: issue the result's `note`, if it has one, as an `UnsettledWarning`, and warn of a
            policy that was made for another scenario.
        options: env options (`start`, `observation`, `queue_limit`, ...) and scenario overrides.
            The policy's own `env_options`, if it has any, are the defaults. `assumed` is what the
            policy is told in place of the truth, as in the env. A policy that was made for unknown
            links is told nothing about them.
    """
    checks.known_names("option", options, (*_KEYWORDS, *FIELDS, *OPTION_NAMES))
    details, warn = checks.flag("details", details), checks.flag("warn", warn)
    policy, scenario, options = _set_up(policy, scenario, options, "the policy" if warn else None)
    limit = options.get("queue_limit", getattr(policy, "env_options", {}).get("queue_limit"))
    policy = as_played(within_limit(policy, limit), deterministic)
    network, env_options = env_for(policy, scenario, options)
    given = {
        "slots": None if slots is None else checks.whole("slots", slots, 1),
        "runs": None if runs is None else checks.whole("runs", runs, 1, MAX_RUNS),
        "warmup": None if warmup is None else checks.whole("warmup", warmup, 0),
    }
    seed, precision = checks.whole("seed", seed, 0), check_precision(precision, runs)
    threads = available_cores() if threads is None else checks.whole("threads", threads, 1)
    task = Task(policy, network, env_options, deterministic, threads, details)
    check_finite_mean(network)
    # Phases of traffic differ from run to run, and a penalty's tail shows only in many samples.
    wants_runs = precision or network.traffic or network.penalty or not task.compiled
    brief = checks.flag("brief", brief) or (slots is None and bool(wants_runs))
    weight = env_options.queue_weight
    lengths = default_lengths(network, weight, task.compiled, brief=brief, **given)
    if (
        warmup is None
        and env_options.channel_belief
        and (env_options.assumed or network).has_unknown
    ):
        lengths = lengths._replace(
            warmup=max(lengths.warmup, learning_slots(network, task.compiled))
        )
    if lengths.runs * lengths.slots == 1:
        checks.refuse("slots", slots, "at least 2 in a single run, to give an interval")
    left_open = frozenset(name for name, value in given.items() if value is None)
    may_grow = left_open - {"runs"} if precision else left_open
    probe_slots = lengths.runs * (lengths.slots + lengths.warmup) // 100
    queues = find_queues(policy, network, env_options, probe_slots)
    with reporter(progress, "evaluating") as report:
        result = measure(Plan(task, queues, lengths, seed, precision, may_grow), report)
    # With no warm-up, a transient is what was asked for.
    if warn and result.note and (warmup != 0 or result.rare_state_error or not result.consistent):
        warnings.warn(result.note, UnsettledWarning, stacklevel=2)
    left_open |= {"queue_limit"} - options.keys()
    said = _told(network, env_options.assumed, policy)
    note = f"{result.note} {remarks_on(result)}".strip()
    return dataclasses.replace(
        result, left_open=left_open, assumed=env_options.assumed, told=said, note=note
    )


def _set_up(
    policy: Policy, scenario: ScenarioLike, options: dict[str, Any], label: str | None
) -> tuple[Policy, ScenarioLike, dict[str, Any]]:
    """The policy for what it is told, and the true scenario and options to play it in."""
    own = scenario_of(policy)
    if scenario is None and isinstance(truth := getattr(policy, "true_scenario", None), Scenario):
        scenario, options = truth, {"assumed": own} | options
    if own is None or (scenario is None and not hasattr(policy, "scenario")):
        return policy, scenario, options
    truth, changes = truth_and_changes(own if scenario is None else scenario, options)
    check_described(truth)
    asked = told(truth, changes)
    believed = kept_unknown(asked, own)
    if changes and believed != asked:
        raise AoIError(
            "this policy was made for unknown links, so it cannot be told the assumed ones; leave "
            "`assumed` out, or make the policy for that scenario"
        )
    rest = {name: value for name, value in options.items() if name not in FIELDS}
    return (
        transferred(policy, believed, label),
        truth,
        rest | {"assumed": None if believed is truth else believed},
    )


def _told(truth: Scenario, assumed: Scenario | None, policy: Policy) -> str:
    if assumed is None:
        said = "a model fitted to the recordings that it plays" if truth.has_trace else TRUTH
    elif assumed.has_unknown:
        is_all = len(set(assumed.channel or ())) == 1
        said = f"nothing about {'the links' if is_all else 'some links'}"
    else:
        said = "an assumed model"
    if not isinstance(policy, CompiledPolicy) or policy.scenario == (assumed or truth):
        return said
    made_for = TRUTH if policy.scenario == truth else "another scenario"
    return f"{said}, but its parameters are those for {made_for}"


def measure(plan: Plan, report: Report) -> Result:
    """Play the runs, and again for as long as `next_attempt` asks."""
    attempt = first_attempt(plan)
    while True:
        result = result_of(plan.task, attempt, plan.queues, report)
        if (again := next_attempt(plan, attempt, result)) is None:
            return concluded(plan, attempt, result)
        attempt = again
