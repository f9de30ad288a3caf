"""`evaluate`: the AoI and rate of any policy, in the long run or over a horizon.

It sets the policy up for the scenario, chooses the lengths that were left out, and then loops.
`summary.py` plays a set of runs and gives their result, and `attempts.py` says whether that result
stands or how to measure again.
"""

import dataclasses
import os
import warnings
from typing import Any, cast

from aoi_gym.evaluation.attempts import Plan, final_result, first_attempt, next_attempt
from aoi_gym.evaluation.collapse import with_collapse_noted
from aoi_gym.evaluation.horizon import check_horizon, horizon_lengths
from aoi_gym.evaluation.lengths.defaults import (
    Lengths,
    default_lengths,
    learning_slots,
    price_settling_slots,
)
from aoi_gym.evaluation.notes import remarks_on
from aoi_gym.evaluation.playing.queues import find_queues
from aoi_gym.evaluation.playing.runner import Task
from aoi_gym.evaluation.precision import check_precision
from aoi_gym.evaluation.results import TRUTH, Result
from aoi_gym.evaluation.statistics.settling import UnsettledWarning
from aoi_gym.evaluation.summary import result_of
from aoi_gym.model.assumed import check_described, kept_unknown, told
from aoi_gym.model.presets import ScenarioLike
from aoi_gym.model.scenario import FIELDS, Scenario, is_field
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.policies.matching import env_for, scenario_of
from aoi_gym.policies.protocols import Policy, as_played
from aoi_gym.policies.transfer import transferred, within_limit
from aoi_gym.policies.unknown_links.steering import steering_of
from aoi_gym.spaces.options import OPTION_NAMES, truth_and_changes
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_RUNS
from aoi_gym.support.progress import Report, reporter
from aoi_gym.theory.assumptions import check_finite_mean

# A misspelt option is matched against these too, for the error's suggestion.
_KEYWORDS = (
    "slots",
    "horizon",
    "runs",
    "seed",
    "warmup",
    "accelerate",
    "precision",
    "details",
    "brief",
    "deterministic",
    "threads",
    "progress",
    "warn",
)
_PROBE_DIVISOR = 100  # the probe for a policy's queues gets a hundredth of the runs' slots


def available_cores() -> int:
    """The number of processor cores that this process may use."""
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
    accelerate: bool | None = None,
    precision: float | None = None,
    details: bool = False,
    brief: bool = False,
    deterministic: bool = True,
    threads: int | None = None,
    progress: bool | Report = True,
    warn: bool = True,
    horizon: int | None = None,
    **options: object,
) -> Result:
    """Measure a policy's AoI, penalty and rate. The same seed gives all the same random draws.

    Args:
        policy: a baseline or other `CompiledPolicy`, anything with Stable-Baselines3's `predict`,
            or a function from a batch of observations to a batch of actions. What it is handed is
            read-only. If it has a method `start_runs`, that is called with the number of runs
            whenever they begin, which may be several times in one evaluation. The function, or that
            method, gets a NumPy generator if it has a parameter `rng`. That one, and the global
            generators of Python, NumPy and torch, follow `seed`.
            In a scenario with collisions, it is a `DevicePolicy`, or each device gets a copy of it
            and hands that its own rows, one for each run. A `CompiledPolicy` or a model of the
            downlink plays as a central scheduler there, and so does any other with `devices=False`.
        scenario: as in `gym.make`. By default the policy's own, if it has one. An agent is set
            up for it. Any other policy keeps the parameters that it was made with.
        slots: measured slots per run, after the warm-up. By default they follow the scenario: on
            the paper's, 1,000,000 for a compiled policy and 20,000 for any other, or in another
            model. They grow if the rate is too noisy to tell whether it keeps to the budget.
        runs: independent runs: by default 10, or up to 256 short ones, and more if a channel has
            rare states that matter. Run i is the episode of `env.reset(seed=seed + i)`.
        warmup: slots played before measuring. By default, as many as the runs need to settle.
        horizon: measure slots 0 to `horizon` - 1 in place of the long run, from the paper's cold
            start unless `start` says otherwise. The interval is then the plain one over the runs.
        accelerate: whether the warm-up moves the policy's virtual queue toward its long-run level.
            By default it does if `warmup` is left out and the queue is too slow to settle.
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
    details = checks.flag("details", details)
    warn = checks.flag("warn", warn)
    if horizon is not None:
        slots = check_horizon(horizon, runs, slots=slots, warmup=warmup, accelerate=accelerate)
        warmup, options = 0, {"start": "cold"} | options
    policy, scenario, options = _set_up(policy, scenario, options, warn)
    limit = options.get("queue_limit", getattr(policy, "env_options", {}).get("queue_limit"))
    policy = as_played(within_limit(policy, limit), deterministic)
    truth, env_options = env_for(policy, scenario, options)

    given = {
        "slots": None if slots is None else checks.whole("slots", slots, 1),
        "runs": None if runs is None else checks.whole("runs", runs, 1, MAX_RUNS),
        "warmup": None if warmup is None else checks.whole("warmup", warmup, 0),
    }
    seed = checks.whole("seed", seed, 0)
    precision = check_precision(precision, runs)
    threads = available_cores() if threads is None else checks.whole("threads", threads, 1)
    check_finite_mean(truth)
    brief = checks.flag("brief", brief)
    accelerate = None if accelerate is None else checks.flag("accelerate", accelerate)

    task = Task(policy, truth, env_options, deterministic, threads, details, horizon is not None)
    lengths = _first_lengths(task, given, brief, precision)
    if lengths.runs * lengths.slots == 1:
        checks.refuse("slots", slots, "at least 2 in a single run, to give an interval")
    left_open = frozenset(name for name, value in given.items() if value is None)
    may_grow = left_open - {"runs"} if precision else left_open  # the precision sets the runs
    if task.has_horizon:
        may_grow = frozenset()
    probe_slots = lengths.runs * (lengths.slots + lengths.warmup) // _PROBE_DIVISOR
    queues = find_queues(policy, truth, env_options, probe_slots)
    if accelerate and not (queues.exist and lengths.warmup):
        checks.refuse("accelerate", True, "left out, unless there is a warm-up and a virtual queue")
    plan = Plan(task, queues, lengths, seed, precision, may_grow, accelerate)
    with reporter(progress, "evaluating") as report:
        result = _measure(plan, report)
        # With no warm-up, the transient from one start is what was asked for.
        if env_options.devices and result.warmup:
            result = with_collapse_noted(result, task, queues, report)

    # With no warm-up, a transient is what was asked for.
    is_expected = warmup == 0 and not result.rare_state_error and result.consistent
    if warn and result.note and not is_expected:
        warnings.warn(result.note, UnsettledWarning, stacklevel=2)
    if "queue_limit" not in options:
        left_open |= {"queue_limit"}
    return dataclasses.replace(
        result,
        left_open=left_open,
        assumed=env_options.assumed,
        told=_told_in_words(truth, env_options.assumed, policy),
        note=f"{result.note} {remarks_on(result)}".strip(),
    )


def _measure(plan: Plan, report: Report) -> Result:
    """Play the runs, and again for as long as `next_attempt` asks."""
    attempt = first_attempt(plan)
    while True:
        result = result_of(plan.task, attempt, plan.queues, report)
        following = next_attempt(plan, attempt, result)
        if following is None:
            return final_result(plan, attempt, result)
        attempt = following


def _first_lengths(
    task: Task, given: dict[str, int | None], brief: bool, precision: float | None
) -> Lengths:
    """The lengths of the first attempt: those that are `given`, and defaults for the others."""
    scenario, options = task.scenario, task.options
    if task.has_horizon:
        return horizon_lengths(scenario, cast(int, given["slots"]), given["runs"])
    # Phases of traffic and of devices differ from run to run, and a penalty's tail shows only in
    # many samples.
    is_other_model = scenario.traffic or scenario.penalty or scenario.dynamics or options.devices
    wants_many_runs = precision or is_other_model or not task.compiled
    if given["slots"] is None and wants_many_runs:
        brief = True
    lengths = default_lengths(scenario, options.queue_weight, task.compiled, brief=brief, **given)
    if given["warmup"] is not None:
        return lengths
    warmup = lengths.warmup
    if options.channel_belief and (options.assumed or scenario).has_unknown:
        warmup = max(warmup, learning_slots(scenario, task.compiled))
    steering = steering_of(task.policy)
    if steering is not None and steering.has_budget:
        warmup = max(warmup, price_settling_slots(scenario))
    return lengths._replace(warmup=warmup)


def _set_up(
    policy: Policy, scenario: ScenarioLike, options: dict[str, Any], warn: bool
) -> tuple[Policy, ScenarioLike, dict[str, Any]]:
    """The policy, set up for what it is told, and the true scenario and options to play it in."""
    made_for = scenario_of(policy)
    true_scenario = getattr(policy, "true_scenario", None)
    if scenario is None and isinstance(true_scenario, Scenario):
        # An agent that is told another scenario than the true one carries both.
        scenario = true_scenario
        options = {"assumed": made_for} | options
    if made_for is None:
        return policy, scenario, options
    if scenario is None and not hasattr(policy, "scenario"):
        return policy, scenario, options  # a model's scenario is in its spaces, for `env_for`

    truth, assumed_changes = truth_and_changes(made_for if scenario is None else scenario, options)
    check_described(truth)
    asked = told(truth, assumed_changes)
    believed = kept_unknown(asked, made_for)
    if assumed_changes and believed != asked:
        raise AoIError(
            "this policy was made for unknown links, so it cannot be told the assumed ones; leave "
            "`assumed` out, or make the policy for that scenario"
        )
    # The scenario's overrides are part of `truth` by now.
    env_options = {name: value for name, value in options.items() if not is_field(name)}
    env_options["assumed"] = None if believed is truth else believed
    return transferred(policy, believed, "the policy" if warn else None), truth, env_options


def _told_in_words(truth: Scenario, assumed: Scenario | None, policy: Policy) -> str:
    """The text of `Result.told`."""
    if assumed is None:
        words = "a model fitted to the recordings that it plays" if truth.has_trace else TRUTH
    elif assumed.has_unknown:
        are_all_unknown = len(set(assumed.channel or ())) == 1
        words = "nothing about the links" if are_all_unknown else "nothing about some links"
    else:
        words = "an assumed model"
    if not isinstance(policy, CompiledPolicy) or policy.scenario == (assumed or truth):
        return words
    made_for = TRUTH if policy.scenario == truth else "another scenario"
    return f"{words}, but its parameters are those for {made_for}"
