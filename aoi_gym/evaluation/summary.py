"""Turning the running sums of a set of runs into a `Result`.

The plain figures are means of those sums. The estimate starts from the expected AoI or penalty, and
takes two more steps to reduce its noise: a regression on control variates, and, after an
accelerated warm-up, a correction to exactly the budget. Each is kept only if it helps. The runs are
also tested for drift, for starved sources and for heavy tails.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from aoi_gym.evaluation.attempts import Attempt
from aoi_gym.evaluation.horizon import from_slot_zero
from aoi_gym.evaluation.lengths.stretches import sample_positions, stretch_bounds
from aoi_gym.evaluation.playing.players import PenaltyHistograms, Totals
from aoi_gym.evaluation.playing.queues import Queues
from aoi_gym.evaluation.playing.runner import Readings, RunRecords, Task, play_runs
from aoi_gym.evaluation.results import MeasuredPenalty, Result, WindowErrors
from aoi_gym.evaluation.statistics.budget import at_the_budget
from aoi_gym.evaluation.statistics.control_variates import usable_controls, with_controls
from aoi_gym.evaluation.statistics.details import Details
from aoi_gym.evaluation.statistics.intervals import window_error
from aoi_gym.evaluation.statistics.settling import find_drift
from aoi_gym.evaluation.statistics.starving import starved_runs
from aoi_gym.evaluation.statistics.tails import lacks_variance, rare_penalty_error
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.progress import Report
from aoi_gym.support.types import Floats

# Both were chosen.
_NEVER_EMPTY = 100  # a queue that stays above this is too far from 0 to reach it between readings
_ENOUGH_SAMPLES = 10  # to tell which of two figures is the noisier


class _Estimate(NamedTuple):
    """The two figures that control variates correct, as sums per stretch or as means per sample."""

    cost: Floats  # the expected AoI, or the expected penalty
    sent: Floats


class _Layout(NamedTuple):
    """How the measured slots are divided into stretches, and those into samples."""

    stretch_slots: Floats
    sample_positions: list[int]  # among the stretches' bounds
    sample_slots: Floats

    @classmethod
    def of(cls, bounds: list[int], runs: int) -> "_Layout":
        positions = sample_positions(bounds, runs)
        slots = np.array(bounds, dtype=np.float64)
        return cls(np.diff(slots), positions, np.repeat(np.diff(slots[positions]), runs))

    def samples_of_readings(self, running_sums: Floats) -> Floats:
        """Each sample's mean per slot, from running sums per bound and run."""
        return self._means(np.diff(running_sums[self.sample_positions], axis=0))

    def samples_of_stretches(self, sums: Floats) -> Floats:
        """Each sample's mean per slot, from sums per stretch and run."""
        return self._means(np.add.reduceat(sums, self.sample_positions[:-1], axis=0))

    def _means(self, sample_sums: Floats) -> Floats:
        slots = self.sample_slots
        means = sample_sums.ravel() / (slots.sum() / len(slots))
        # Batches may differ in length by a slot, which must not read as noise. The mean stays.
        evened: Floats = means - means.mean() * (slots / slots.mean() - 1)
        return evened


def result_of(task: Task, attempt: Attempt, queues: Queues, report: Report) -> Result:
    """Play the runs of one attempt, and work out their figures."""
    scenario = task.scenario
    slots, runs, warmup = attempt.lengths
    bounds = stretch_bounds(slots, runs, warmup)
    seeds = range(attempt.seed, attempt.seed + runs)
    records = play_runs(task, seeds, bounds, queues, attempt.accelerated, report)
    if task.has_horizon:
        records = from_slot_zero(records, scenario)
    readings = records.readings

    layout = _Layout.of(bounds, runs)
    samples = Totals._make(map(layout.samples_of_readings, readings.totals))
    details = None
    if records.detail_counts is not None and records.age_histogram is not None:
        details = Details.of(
            scenario, layout.sample_slots, records.detail_counts, records.age_histogram
        )
    plain = Result(
        scenario=scenario,
        slots=slots,
        runs=runs,
        seed=attempt.seed,
        warmup=warmup,
        start=task.options.start,
        aoi_samples=samples.aoi,
        expected_aoi_samples=samples.expected_aoi,
        rate_samples=samples.sent,
        hastened=attempt.accelerated,
        queue_limit=task.options.queue_limit,
        details=details,
        measured_penalty=_measured_penalty(samples) if scenario.has_penalty else None,
        borrowed=float(records.borrowed.max()),
        horizon=slots if task.has_horizon else None,
        devices=task.options.devices,
        collision_samples=samples.collisions if scenario.collisions else None,
    )
    return plain if task.has_horizon else _for_the_long_run(plain, records, layout, samples, queues)


def _for_the_long_run(
    plain: Result, records: RunRecords, layout: _Layout, samples: Totals, queues: Queues
) -> Result:
    """The result with its estimate, and with the tests that only concern a long-run mean."""
    scenario, slots, runs, readings = plain.scenario, plain.slots, plain.runs, records.readings
    lengths = layout.stretch_slots
    sums = Totals._make(np.diff(total, axis=0) for total in readings.totals)  # per stretch and run
    if penalty := plain.measured_penalty:
        rare_error = rare_penalty_error(sums.expected_penalty, lengths, scenario)
        penalty = penalty._replace(rare_error=rare_error)

    estimate_sums = _with_control_variates(sums, readings, lengths, scenario, runs * slots)
    estimate = _Estimate._make(map(layout.samples_of_stretches, estimate_sums))
    if not _controls_help(estimate.cost, samples.expected_penalty, penalty):
        estimate_sums = _Estimate(sums.expected_penalty, sums.sent)
        estimate = _Estimate(samples.expected_penalty, samples.sent)

    queue_gains = np.diff(readings.queue, axis=0) if queues.exist else None
    drift = find_drift(estimate_sums.cost, sums.sent, queue_gains, lengths, scenario.max_rate)

    # After an accelerated warm-up, each run keeps a small error in its queue, and so in its rate,
    # which is most of its noise. But a queue that neither empties nor drifts makes the long-run
    # rate exactly the budget, so that error can be taken out.
    is_steady = not drift.size and readings.queue.min() > _NEVER_EMPTY
    if plain.hastened and queues.is_proportional and is_steady and runs >= _ENOUGH_SAMPLES:
        estimate = _moved_to_budget(estimate, scenario.max_rate, penalty)

    return dataclasses.replace(
        plain,
        luckless_samples=np.stack(estimate),
        window_errors=_window_errors(
            sums, estimate_sums.cost, lengths, records.penalty_histograms, scenario
        ),
        drift=drift,
        starved=starved_runs(records.last_ages, scenario, slots),
        measured_penalty=penalty,
        given_up=starved_runs(records.last_ages, scenario, slots, bounded=True),
    )


def _measured_penalty(samples: Totals) -> MeasuredPenalty:
    return MeasuredPenalty(
        samples=samples.penalty,
        expected_samples=samples.expected_penalty,
        slope=float(samples.penalty_slope.mean()),
        rare_error=0.0,
        is_guessed=bool(samples.guessed_ages.any()),
    )


def _with_control_variates(
    sums: Totals, readings: Readings, lengths: Floats, scenario: Scenario, all_slots: int
) -> _Estimate:
    """The corrected sums, per stretch and run."""
    controls = usable_controls(
        readings.controls, readings.lagged, scenario, all_slots, sums.sent.sum()
    )
    uncorrected = np.stack(_Estimate(cost=sums.expected_penalty, sent=sums.sent))
    return _Estimate._make(with_controls(uncorrected, np.diff(controls, axis=1), lengths))


def _controls_help(corrected: Floats, uncorrected: Floats, penalty: MeasuredPenalty | None) -> bool:
    """False if the correction adds noise, or if a penalty is too rare to regress on."""
    if len(corrected) >= _ENOUGH_SAMPLES and corrected.var() >= uncorrected.var():
        return False
    return not (penalty and (penalty.rare_error or corrected.mean() <= 0))


def _moved_to_budget(
    estimate: _Estimate, max_rate: float, penalty: MeasuredPenalty | None
) -> _Estimate:
    """The samples at exactly the budget, if that at least halves their variance."""
    if estimate.sent.min() <= 0:
        return estimate
    price = penalty.slope if penalty else estimate.cost.mean()
    moved = at_the_budget(estimate.cost, estimate.sent, max_rate, price)
    if moved.var() < estimate.cost.var() / 2:
        return _Estimate(moved, np.full(len(moved), max_rate))
    return estimate


def _window_errors(
    sums: Totals,
    estimate_sums: Floats,
    lengths: Floats,
    histograms: PenaltyHistograms | None,
    scenario: Scenario,
) -> WindowErrors:
    """Each figure's window error, which is infinite for a penalty that has no variance."""
    errors = WindowErrors(
        aoi=window_error(sums.aoi, lengths),
        expected_aoi=window_error(sums.expected_aoi, lengths),
        rate=window_error(sums.sent, lengths),
        estimate=window_error(estimate_sums, lengths),
        collision=window_error(sums.collisions, lengths) if scenario.collisions else 0.0,
    )
    if scenario.defines("cost"):
        error = window_error(sums.penalty, lengths)
        return errors._replace(penalty=error, expected_penalty=error)
    if histograms is None:
        return errors
    if lacks_variance(histograms.penalty.sum(axis=1), scenario):
        errors = errors._replace(penalty=math.inf)
    else:
        errors = errors._replace(penalty=window_error(sums.penalty, lengths))
    if lacks_variance(histograms.expected_penalty.sum(axis=1), scenario):
        return errors._replace(expected_penalty=math.inf, estimate=math.inf)
    return errors._replace(expected_penalty=window_error(sums.expected_penalty, lengths))
