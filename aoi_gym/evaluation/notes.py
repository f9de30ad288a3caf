"""The text of `Result.note`: what a reader of the figures must know, and what to do about it.

Each check gives its sentences, or an empty string if it has nothing to say.
"""

import math

import numpy as np

from aoi_gym.evaluation.lengths.age_moments import mean_ages
from aoi_gym.evaluation.lengths.rare_states import cold_start_error, runs_for_rare_states
from aoi_gym.evaluation.lengths.time_scales import memory_slots
from aoi_gym.evaluation.results import Result
from aoi_gym.model import scales
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.limits import MAX_PENALTY, MAX_RUNS
from aoi_gym.support.types import Floats

# All of these were chosen.
_DIVERGING = 10  # times the typical AoI. One above this that still rises is taken never to stop
_POOR = 1.2  # times the AoI of the randomized policy
# All runs together should last so many times the channel's memory, for a reliable interval.
_FEWEST_MEMORIES = 200
_COLD_WARMUP_MEMORIES = 10  # these leave 0.05% of what a cold start lacks
_QUADRATURE_POINTS = 100  # which lie under a mean wait apart, up to ten such waits


def diverges(result: Result) -> bool:
    """Whether the AoI, or penalty, is far too high and still rising.

    That is not so if a source is given up on purpose.
    """
    if result.drift.age <= 0 or result.given_up:
        return False
    scenario = result.scenario
    if scenario.dynamics:  # under which no age is known to be too high
        return result.starved > 0
    usual_ages = scales.typical_age(scenario) + memory_slots(scenario)
    return result.penalty > _weighted_penalty(scenario, _DIVERGING * usual_ages)


def _weighted_penalty(scenario: Scenario, ages: Floats) -> float:
    """Σ α f(h) for one age of each source. Without a penalty, f(h) is h."""
    weights = scenario.arrays().weights
    groups = scales.by_penalty(scenario).items()
    return math.fsum(weights[sources] @ penalty(ages[sources]) for penalty, sources in groups)


def _figure_name(result: Result) -> str:
    return "penalty" if result.measured_penalty else "AoI"


def note_of(result: Result, is_warmup_default: bool, could_sample: bool = False) -> str:
    """Everything that may make `estimate` misleading, which `evaluate` issues as a warning.

    `is_warmup_default` says that the caller left the warm-up out, and `could_sample` that a trained
    model played its likeliest actions.
    """
    notes = [
        _contradiction(result),
        _not_settled(result, is_warmup_default),
        _noisy_rate(result),
        # Of these reasons to distrust the interval, only the gravest is given.
        _no_variance(result)
        or _too_few_high_ages(result)
        or _too_few_rare_states(result)
        or _too_few_channel_changes(result),
        _guessed_penalty(result),
        _single_traffic_phase(result),
        _poor_without_sampling(result) if could_sample else "",
    ]
    return " ".join(note for note in notes if note)


def remarks_on(result: Result) -> str:
    """What explains a figure other than `estimate`, and so is no cause for a warning."""
    remarks = []
    if math.isinf(result.penalty_ci) and not math.isinf(result.estimate_ci):
        remarks.append(
            "The plain mean `penalty` has no interval, since rare runs of unheard losses give it "
            "no variance. `estimate` averages over those losses, and has one."
        )
    if result.given_up:
        remarks.append(
            f"A source was given up in {result.given_up} of the runs. Its penalty is bounded, so "
            "that may be best, but `aoi` then grows with the length of the runs."
        )
    return " ".join(remarks)


def _contradiction(result: Result) -> str:
    if result.consistent:
        return ""
    return (
        f"The estimate, {result.estimate:.4g} ± {result.estimate_ci:.2g}, contradicts the mean "
        f"of the true ages, {result.aoi:.4g} ± {result.aoi_ci:.2g}, so report neither. A "
        "compiled rule may be writing outside its arrays: NUMBA_DISABLE_JIT=1 checks that."
    )


def _not_settled(result: Result, is_warmup_default: bool) -> str:
    causes = []
    if result.drift.size:
        causes.append(result.drift.in_words(_figure_name(result)))
    if result.starved:
        causes.append(f"some source's age kept growing in {result.starved} of the runs")
    if not causes:
        return ""
    if result.starved or diverges(result):
        figure = _figure_name(result)
        advice = f"Some source may never be served, and then there is no long-run {figure}."
        if result.scenario.defines("packet_age"):
            advice += (
                " While a source holds on to a packet, its ĥ - w does not grow, so a policy that "
                "goes by that may never return to it. max-age does, and can be the reference."
            )
    elif is_warmup_default:
        advice = "Pass a longer warmup."
    else:
        advice = "Pass a longer warmup, or leave it out."
    return f"Not settled after {result.warmup:,} slots: {', and '.join(causes)}. {advice}"


def _noisy_rate(result: Result) -> str:
    if result.feasible or result.rate_shortfall <= 1:
        return ""
    factor = math.ceil(result.rate_shortfall)
    more_runs = f"runs={factor * result.runs}"
    more_slots = f"slots={factor * result.slots}"
    if factor * result.runs > MAX_RUNS:
        advice = more_slots
    elif result.hastened:
        # After an accelerated warm-up, a queue keeps its error however long the run then plays.
        advice = more_runs
    else:
        advice = f"{more_slots} or {more_runs}"
    budget = result.scenario.max_rate
    return (
        "The rate is too noisy to tell whether it keeps to the budget: it is "
        f"{(result.rate - budget) / budget:.2%} ± {result.rate_ci / budget:.2%} over. "
        f"Pass {advice}."
    )


def _no_variance(result: Result) -> str:
    if not math.isinf(result.estimate_ci):
        return ""
    return (
        "There is no interval: the penalty grows so fast that rare high ages give it no "
        "variance, and perhaps no mean. The figure may rise with longer runs."
    )


def _too_few_high_ages(result: Result) -> str:
    penalty = result.measured_penalty
    is_largest_error = penalty is not None and penalty.rare_error == result.rare_state_error
    if not (result.rare_state_error and is_largest_error):
        return ""
    return (
        "The runs met too few of the high ages that make up the penalty. Its long-run mean may "
        f"lie {result.rare_state_error:.2g} or more outside the interval. Pass more slots."
    )


def _too_few_rare_states(result: Result) -> str:
    scenario, error = result.scenario, result.rare_state_error
    if not error:
        return ""
    runs = runs_for_rare_states(scenario, result.slots)
    if error == cold_start_error(scenario, result.slots, result.warmup, result.start):
        warmup = round(_COLD_WARMUP_MEMORIES * memory_slots(scenario))
        advice = f'warmup={warmup}, or start="steady"'
    elif runs <= MAX_RUNS:
        advice = f"runs={runs}"
    else:
        advice = f"slots={runs * result.slots // result.runs}"
    examples = "outages or silences" if scenario.traffic else "outages"
    if result.measured_penalty:
        effect = f"penalty may lie {error:.2g}"
    else:
        effect = f"AoI may lie {error:.2g} slots"
    return (
        "The runs are too short to meet enough of the channel's rare states, such as long "
        f"{examples}. The long-run {effect} or more outside the interval. Pass {advice}."
    )


def _too_few_channel_changes(result: Result) -> str:
    memory = memory_slots(result.scenario)
    if result.runs * result.slots >= _FEWEST_MEMORIES * memory:
        return ""
    return (
        f"The channel remembers for about {memory:,.0f} slots, so these runs meet few of its "
        "good and bad periods, and the intervals may be too narrow. Pass more slots."
    )


def _guessed_penalty(result: Result) -> str:
    if not (result.measured_penalty and result.measured_penalty.is_guessed):
        return ""
    shortest = min(scales.by_penalty(result.scenario), key=lambda penalty: penalty.known_ages)
    if shortest(shortest.known_ages + 1) >= MAX_PENALTY:
        beyond = "is cut off at 1e30, so the figures are too low. Scale it down with Penalty.of."
    else:
        beyond = (
            "goes on in a straight line and is not your function. Pass a higher `ages` "
            "to Penalty.of."
        )
    return f"Some ages were over {shortest.known_ages:,}, past which the penalty {beyond}"


def _single_traffic_phase(result: Result) -> str:
    traffics = result.scenario.traffic or ()
    has_phase = any(traffic and traffic.kind != "on_off" for traffic in traffics)
    if result.runs > 1 or not has_phase:
        return ""
    return "One run has one phase of the traffic, which its interval leaves out. Pass more runs."


def _poor_without_sampling(result: Result) -> str:
    has_yardstick = not result.scenario.dynamics
    is_poor = has_yardstick and result.penalty > _POOR * _randomized_penalty(result)
    if not (result.starved or is_poor):
        return ""
    return (
        "The model played its likeliest action. It may do far better if its actions are "
        "sampled, as in training: pass deterministic=False (--sample on the command line)."
    )


def _randomized_penalty(result: Result) -> float:
    """About the randomized policy's AoI, or penalty.

    A source's age is then the time since a delivery, plus the age that the packet had. The first is
    taken to be exponential, with the mean that it has on the source's channel.
    """
    scenario = result.scenario
    since_delivery = mean_ages(scenario, result.slots)
    local_ages = 1 / scales.fresh_chance(scenario) - 1
    if not scenario.penalty:
        return _weighted_penalty(scenario, since_delivery + local_ages)
    # Gauss and Laguerre's quadrature gives a mean over the exponential law.
    points, chances = np.polynomial.laguerre.laggauss(_QUADRATURE_POINTS)
    at_points = [
        _weighted_penalty(scenario, 1 + point * (since_delivery - 1) + local_ages)
        for point in points
    ]
    return float(chances @ at_points)
