"""What may be concluded from two policies' runs."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from aoi_gym.evaluation.statistics.intervals import half_width
from aoi_gym.support.types import Floats

_ROUNDING = 1e-9  # as a share of the AoI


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
    """One policy's figure. The numbers are in slots of AoI."""

    samples: Floats
    charges: Floats  # per sample, the price of what was spent over the budget; negative under it
    window_error: float
    drift: float
    feasible: bool
    starved: bool
    remedy: str  # what to do if it is not feasible
    rare_state_error: float = 0.0
    consistent: bool = True


def judge(ours: Side, theirs: Side) -> Difference:
    shared = 0.0 if ours is theirs else math.hypot(ours.window_error, theirs.window_error)
    mean, noise = gap(ours.samples, theirs.samples)
    ci, base = math.hypot(noise, shared), float(theirs.samples.mean())
    percent = 100 / base if base > 0 else math.nan
    verdict, note = _verdict(ours, theirs, mean, ci, shared)
    return Difference(mean, ci, mean * percent, ci * percent, verdict, note)


def gap(ours: Floats, theirs: Floats) -> tuple[float, float]:
    """The difference of the means, and its half-width: run by run, if there are equally many."""
    if len(ours) != len(theirs):
        return float(ours.mean() - theirs.mean()), math.hypot(half_width(ours), half_width(theirs))
    return float((ours - theirs).mean()), half_width(ours - theirs)


def _verdict(ours: Side, theirs: Side, mean: float, ci: float, shared: float) -> tuple[str, str]:
    if not ours.consistent:
        return "inconsistent", ""
    if not ours.feasible:
        return "infeasible", ""
    if not theirs.consistent:
        return "undecided", "The reference's figures contradict each other, so there is no verdict."
    if not theirs.feasible:
        return (
            "undecided",
            f"The reference is over its budget, so there is no verdict. {theirs.remedy}",
        )
    if math.isinf(ci):
        return "unsettled", "The penalty has no interval, so there is no verdict."
    margin = abs(mean) - ci - _ROUNDING * theirs.samples.mean()
    drift = 0.0 if ours is theirs else ours.drift + theirs.drift
    if drift and margin <= drift:
        return "unsettled", "The runs still drifted by more than the difference."
    unmet = 0.0 if ours is theirs else max(ours.rare_state_error, theirs.rare_state_error)
    if unmet and margin <= drift + unmet:
        return (
            "unsettled",
            "The channel's rare states, or rare high ages, could make up the difference.",
        )
    winner, loser = (ours, theirs) if mean < 0 else (theirs, ours)
    if winner.starved or (loser.starved and margin <= 0):
        return "unsettled", "An age that keeps growing has no long-run mean to compare."
    if margin <= 0:
        return "tie", ""
    if winner.charges.mean() > 0:
        charged, noise = gap(winner.samples + winner.charges, loser.samples)
        if charged + math.hypot(noise, shared) + drift >= 0:
            whose = "its" if winner is ours else "the reference's"
            return "tie", f"The difference does not survive a charge for {whose} overspending."
    return "better" if mean < 0 else "worse", ""
