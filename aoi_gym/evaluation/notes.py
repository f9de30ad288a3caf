"""What a reader of a result must know, and what to do about it."""

import math

from aoi_gym.evaluation.lengths.defaults import memory_slots
from aoi_gym.evaluation.lengths.rare_states import age_spread, cold_start_error, runs_to_meet
from aoi_gym.evaluation.results import Result
from aoi_gym.model import scales
from aoi_gym.support.limits import MAX_PENALTY, MAX_RUNS

_RUNAWAY = 10  # times the typical AoI
_POOR = 1.2  # times the AoI of the randomized policy
_FEWEST_MEMORIES = 200  # in all runs together, for an interval that can be trusted


def runs_away(result: Result) -> bool:
    usual = scales.typical_aoi(result.scenario) + memory_slots(result.scenario)
    return result.drift.age > 0 and not result.given_up and result.aoi > _RUNAWAY * usual


def start_error(result: Result) -> float:
    memory = memory_slots(result.scenario) * (result.start == "cold")
    return cold_start_error(result.scenario, result.slots, result.warmup, memory)


def note_of(result: Result, went_on: bool, could_sample: bool = False) -> str:
    """`went_on` says that the warm-up was left to us, and `could_sample` that a model did not."""
    notes, memory = [], memory_slots(result.scenario)
    if not result.consistent:
        notes.append(
            f"The estimate, {result.estimate:.4g} ± {result.estimate_ci:.2g}, contradicts the mean "
            f"of the true ages, {result.aoi:.4g} ± {result.aoi_ci:.2g}, so report neither. A "
            "compiled rule may be writing outside its arrays: NUMBA_DISABLE_JIT=1 checks that."
        )
    if result.drift.size or result.starved:
        causes = [str(result.drift)] * bool(result.drift.size)
        if result.starved:
            causes.append(f"some source's age kept growing in {result.starved} of the runs")
        advice = "Pass a longer warmup" + ("." if went_on else ", or leave it out.")
        if result.starved or runs_away(result):
            advice = "Some source may never be served, and then there is no long-run AoI."
        notes.append(
            f"Not settled after {result.warmup:,} slots: {', and '.join(causes)}. {advice}"
        )
    if not result.feasible and result.rate_shortfall > 1:
        excess, noise = (
            share / result.scenario.max_rate
            for share in (result.rate - result.scenario.max_rate, result.rate_ci)
        )
        notes.append(
            f"The rate is too noisy to tell whether it keeps to the budget: it is {excess:.2%} "
            f"± {noise:.2%} over. Pass {_enough(result)}."
        )
    measured = result.measured_penalty
    if math.isinf(result.estimate_ci):
        notes.append(
            "There is no interval: the penalty grows so fast that rare high ages give it no "
            "variance, and perhaps no mean. The figure may rise with longer runs."
        )
    elif measured and result.rare_state_error and result.rare_state_error == measured.rare_error:
        notes.append(
            "The runs met too few of the high ages that make up the penalty. Its long-run mean may "
            f"lie {result.rare_state_error:.2g} or more outside the interval. Pass more slots."
        )
    elif result.rare_state_error:
        runs = runs_to_meet(result.scenario, result.slots)
        enough = (
            f"runs={runs}" if runs <= MAX_RUNS else f"slots={runs * result.slots // result.runs}"
        )
        if result.rare_state_error == start_error(result):
            enough = f'warmup={round(10 * memory)}, or start="steady"'
        notes.append(
            "The runs are too short to meet enough of the channel's rare states, such as long "
            f"outages{' or silences' * bool(result.scenario.traffic)}. The long-run "
            f"{'penalty' if measured else 'AoI'} may lie {result.rare_state_error:.2g}"
            f"{' slots' * (not measured)} or more outside the interval. Pass {enough}."
        )
    elif result.runs * result.slots < _FEWEST_MEMORIES * memory:
        notes.append(
            f"The channel remembers for about {memory:,.0f} slots, so these runs meet few of its "
            "good and bad periods, and the intervals may be too narrow. Pass more slots."
        )
    if measured and measured.is_guessed:
        penalty = min(scales.by_penalty(result.scenario), key=lambda own: own.known_ages)
        notes.append(
            f"Some ages were over {penalty.known_ages:,}, past which the penalty "
            + (
                "is cut off at 1e30, so the figures are too low. Scale it down with Penalty.of."
                if penalty(penalty.known_ages + 1) >= MAX_PENALTY
                else "goes on in a straight line and is not your function. Pass a higher `ages` "
                "to Penalty.of."
            )
        )
    if result.runs == 1 and any(
        own and own.kind != "on_off" for own in result.scenario.traffic or ()
    ):
        notes.append(
            "One run has one phase of the traffic, which its interval leaves out. Pass more runs."
        )
    if could_sample and (result.starved or result.aoi > _POOR * _randomized_aoi(result)):
        notes.append(
            "The model played its likeliest action. It may do far better if its actions are "
            "sampled, as in training: pass deterministic=False (--sample on the command line)."
        )
    return " ".join(notes)


def _randomized_aoi(result: Result) -> float:
    given = result.scenario.arrays()
    waits = float(given.weights @ (1 / scales.fresh_chance(result.scenario) - 1))
    return (
        age_spread(result.scenario.replace(penalty=None, traffic=None), result.slots).mean + waits
    )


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


def _enough(result: Result) -> str:
    times = math.ceil(result.rate_shortfall)
    runs, slots = f"runs={times * result.runs}", f"slots={times * result.slots}"
    if times * result.runs > MAX_RUNS:
        return slots
    # A hastened run's queue is only as exact as its warm-up was long, however long it then plays.
    return runs if result.hastened else f"{slots} or {runs}"
