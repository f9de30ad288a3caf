"""Whether runs had settled when measuring began, judged from the runs themselves."""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym.evaluation.lengths.defaults import STRETCHES
from aoi_gym.evaluation.playing.queues import Queues
from aoi_gym.evaluation.statistics.intervals import half_width
from aoi_gym.support.types import Floats

_CONFIDENCE = 0.999  # that a drift is real
_NEGLIGIBLE = 5e-5  # as a share of the AoI or the budget
_FEW_RUNS = 8
_PLAIN_TREND = 0.02  # the least that stretches alone can show, if there are few runs to compare


class UnsettledWarning(UserWarning):
    """The figures may not be those of the long run. The message says why, and what to do."""


class Drift(NamedTuple):
    """What still moved, beyond chance. Each is a signed share, and 0 if it did not."""

    queue: float = 0.0  # what the queue gained, against the budget of the same slots
    rate: float = 0.0  # the rise from the first quarter to the second half, against the budget
    age: float = 0.0  # likewise, against the AoI

    @property
    def size(self) -> float:
        """Roughly the share by which the AoI may be off."""
        return max(map(abs, self))

    def __str__(self) -> str:
        words = {
            "queue": "the queue {} by {:.2%} of the budget",
            "rate": "the rate {} by {:.2%} of the budget",
            "age": "the AoI {} by {:.2%}",
        }
        return " and ".join(
            words[name].format("rose" if share > 0 else "fell", abs(share))
            for name, share in self._asdict().items()
            if share
        )


def find_drift(
    ages: Floats, sent: Floats, gains: Floats, lengths: Floats, max_rate: float, queues: Queues
) -> Drift:
    """From the sums of the AoI, the transmissions and the queue's gains, per stretch and run."""
    if len(lengths) < STRETCHES:
        return Drift()
    budget = max_rate * lengths.sum()
    queue = _queue_gain(gains) / budget if queues.env or queues.own else 0.0
    rate = _trend(sent, lengths, max_rate, grain=1.0)
    age = _trend(ages, lengths, ages.sum(axis=0).mean() / lengths.sum(), grain=0.0)
    return Drift(*(float(share) * (abs(share) > _NEGLIGIBLE) for share in (queue, rate, age)))


def _queue_gain(gains: Floats) -> float:
    totals = gains.sum(axis=0)
    doubt = half_width(totals, _CONFIDENCE) if len(totals) > 1 else math.inf
    if len(totals) < _FEW_RUNS:
        # A queue that pulls back wanders less than its steps added up as if independent.
        steps = _coarse(gains).ravel()
        doubt = min(doubt, STRETCHES * half_width(steps, _CONFIDENCE))
    # Transmissions are whole, and may keep to a timetable, so even a steady queue swings.
    doubt = max(doubt, 1, 3 * float(gains.mean(axis=1)[len(gains) // 2 :].std()))
    return float(totals.mean()) if abs(totals.mean()) > doubt else 0.0


def _trend(sums: Floats, lengths: Floats, level: float, grain: float) -> float:
    """The rise in a figure as a share of `level`, if beyond chance and a timetable's swing."""
    if level <= 0:  # a penalty that never occurred
        return 0.0
    sums, lengths = _coarse(sums), _coarse(lengths)
    early, late = slice(STRETCHES // 4), slice(STRETCHES // 2, None)
    first, last = (sums[part].sum(axis=0) / lengths[part].sum() for part in (early, late))
    rises, runs = last - first, sums.shape[1]
    scatter = sums[late] - np.outer(lengths[late], last)
    doubt = half_width(rises, _CONFIDENCE) if runs > 1 else math.inf
    if runs < _FEW_RUNS:
        spread = scatter.std() * math.sqrt((4 + 2) / STRETCHES / runs) / lengths.mean()
        doubt = min(doubt, max(8 * spread, _PLAIN_TREND * level))
    swing = max(grain, 4 * scatter.mean(axis=1).std())
    doubt = max(doubt, swing * math.hypot(1 / lengths[early].sum(), 1 / lengths[late].sum()))
    return float(rises.mean() / level) if abs(rises.mean()) > doubt else 0.0


def _coarse(sums: Floats) -> Floats:
    """Added up into STRETCHES rows."""
    return np.add.reduceat(sums, np.arange(STRETCHES) * len(sums) // STRETCHES)
