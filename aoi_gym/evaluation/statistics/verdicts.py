"""Comparing two policies: a paired t test on runs with common random numbers.

A significant difference is a win only if nothing else could explain it. So it must also exceed any
drift, the effect of rare events that the runs met too seldom, and what the winner gained by
spending more than the budget.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from aoi_gym.evaluation.statistics.budget import MeasuredRate
from aoi_gym.evaluation.statistics.intervals import ROUNDING, half_width
from aoi_gym.support.types import Floats


@dataclass(frozen=True)
class Difference:
    """One policy's AoI, or penalty, minus another's on the same draws. Negative is better.

    The verdict is "better" or "worse" only if it survives charging the winner for any overspending.
    Otherwise it is a "tie", or one of these, which are no verdict:

    - "inconsistent": the policy's `estimate` contradicts its `aoi`;
    - "infeasible": it is over its budget;
    - "undecided": one of those two holds for the reference;
    - "unsettled": drift, or rare channel states that the runs met too seldom, could make up the
      difference. A policy that starves a source can only lose. Or a penalty has no interval.
    """

    mean: float
    ci: float
    percent: float
    percent_ci: float
    verdict: str
    note: str = ""  # why the verdict is not what the interval suggests


class Side(NamedTuple):
    """One policy's side of a comparison. All numbers are in the units of the compared figure."""

    samples: Floats
    charges: Floats  # per sample, the price of what was spent over the budget; negative under it
    window_error: float  # the half-width of the error that all its runs share
    drift_error: float  # about how far drift may have moved the mean
    rare_state_error: float  # about how far rare events that it met too seldom may move it
    feasible: bool
    remedy: str  # what to do if it is not feasible
    starved: bool
    consistent: bool

    @classmethod
    def of_runs(cls, samples: Floats, rates: Floats, budget: float | None) -> "Side":
        """Of independent runs of which nothing more is known. With no budget, any rate is fair."""
        charges = 0 * rates if budget is None else samples.mean() * (rates / budget - 1)
        feasible = budget is None or MeasuredRate(rates, budget, len(rates)).is_feasible()
        remedy = "Choose a reference that spends less."
        return cls(
            samples, charges, 0.0, 0.0, 0.0, feasible, remedy, starved=False, consistent=True
        )


class Gap(NamedTuple):
    """A difference between two means, with the half-width of its 95% interval."""

    mean: float
    ci: float


def judge(ours: Side, theirs: Side) -> Difference:
    """Our figure minus theirs, with a verdict. Passing one object twice compares it with itself."""
    difference = gap(ours.samples, theirs.samples)
    ci = math.hypot(difference.ci, _window_error(ours, theirs))
    verdict, note = _disqualification(ours, theirs) or _verdict(ours, theirs, difference.mean, ci)
    reference = float(theirs.samples.mean())
    to_percent = 100 / reference if reference > 0 else math.nan
    return Difference(
        difference.mean, ci, difference.mean * to_percent, ci * to_percent, verdict, note
    )


def gap(ours: Floats, theirs: Floats) -> Gap:
    """The difference of two means. The samples are paired if there are equally many."""
    if len(ours) != len(theirs):
        ci = math.hypot(half_width(ours), half_width(theirs))
        return Gap(float(ours.mean() - theirs.mean()), ci)
    return Gap(float((ours - theirs).mean()), half_width(ours - theirs))


def _window_error(ours: Side, theirs: Side) -> float:
    return 0.0 if ours is theirs else math.hypot(ours.window_error, theirs.window_error)


def _disqualification(ours: Side, theirs: Side) -> tuple[str, str] | None:
    """The verdict and its note if either side cannot be compared at all, and otherwise None."""
    if not ours.consistent:
        return "inconsistent", ""
    if not ours.feasible:
        return "infeasible", ""
    if not theirs.consistent:
        return "undecided", "The reference's figures contradict each other, so there is no verdict."
    if not theirs.feasible:
        note = f"The reference is over its budget, so there is no verdict. {theirs.remedy}"
        return "undecided", note
    return None


def _verdict(ours: Side, theirs: Side, mean: float, ci: float) -> tuple[str, str]:
    """The verdict and its note, for a difference with this mean and half-width."""
    if math.isinf(ci):
        return "unsettled", "The penalty has no interval, so there is no verdict."
    margin = abs(mean) - ci - ROUNDING * theirs.samples.mean()  # positive if it is significant
    if ours is theirs:  # both have the same errors, which cancel
        drift_error = rare_error = 0.0
    else:
        drift_error = ours.drift_error + theirs.drift_error
        rare_error = max(ours.rare_state_error, theirs.rare_state_error)
    if drift_error and margin <= drift_error:
        return "unsettled", "The runs still drifted by more than the difference."
    if rare_error and margin <= drift_error + rare_error:
        note = "The channel's rare states, or rare high ages, could make up the difference."
        return "unsettled", note

    winner, loser = (ours, theirs) if mean < 0 else (theirs, ours)
    if winner.starved or (loser.starved and margin <= 0):
        return "unsettled", "An age that keeps growing has no long-run mean to compare."
    if margin <= 0:
        return "tie", ""
    if winner.charges.mean() > 0:
        charged = gap(winner.samples + winner.charges, loser.samples)
        charged_ci = math.hypot(charged.ci, _window_error(ours, theirs))
        if charged.mean + charged_ci + drift_error >= 0:
            whose = "its" if winner is ours else "the reference's"
            return "tie", f"The difference does not survive a charge for {whose} overspending."
    return ("better" if mean < 0 else "worse"), ""
