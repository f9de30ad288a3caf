"""Control variates: reducing a figure's noise by regression on sums whose mean is known to be zero.

Each run is corrected with coefficients fitted to other runs. They are independent of its own sums,
so the correction has mean zero however poor they are, and the corrected runs' spread is honest.
"""

import numpy as np

from aoi_gym.core.measuring.tallies import CYCLES, FEEDBACK, OUTAGES, WAITS
from aoi_gym.evaluation.statistics.intervals import is_rare_ratio
from aoi_gym.model import scales
from aoi_gym.model.channels.trace import Trace
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.types import Floats

_BLOCKS = 160  # that the fit wants. Fewer runs than this are cut into blocks
_FOLDS = 10
_FEWEST_EVENTS = 30
_LAGGED = (*CYCLES, WAITS)  # the control variates that move a queue most
_RIDGES = 10.0 ** np.arange(-8, 7)


def usable_controls(
    controls: Floats, lagged: Floats, scenario: Scenario, slots: int, sent: float
) -> Floats:
    """The columns to regress on, given the slots and the transmissions of all runs together.

    One is left out if its events are expected only a few times. That is settled by the scenario:
    to go by how often it did happen would favour the runs that had more of them.
    """
    given = scenario.arrays()
    shares = scales.randomized_rates(scenario) / scenario.max_rate
    losses = sent * shares * np.minimum(given.channel_error, 1 - given.channel_error)
    unheard = float(losses @ np.minimum(given.feedback_error, 1 - given.feedback_error))
    arrivals = slots * np.minimum(given.arrival_prob, 1 - given.arrival_prob).sum()
    laws = [
        channel.law
        for channel in scenario.channel or ()
        if channel and not isinstance(channel, Trace)
    ]
    moves = slots * sum(np.dot(law.stationary, 1 - np.diag(law.transitions)) for law in laws)
    columns: list[int] = []
    if losses.sum() >= _FEWEST_EVENTS and not 0.01 < unheard < _FEWEST_EVENTS:
        columns += FEEDBACK
    if arrivals >= _FEWEST_EVENTS:
        columns.append(WAITS)
    if moves >= 2 * _FEWEST_EVENTS:
        columns += range(OUTAGES, len(controls))
    late = [column for column in columns if column in _LAGGED]
    return np.concatenate([controls[columns], controls[late] - lagged[late]])


def with_controls(sums: Floats, controls: Floats, lengths: Floats) -> Floats:
    """The sums, less what the control variates explain of them.

    Args:
        sums: per figure, stretch and run.
        controls: per column, stretch and run.
        lengths: of the stretches.
    """
    if not len(controls):
        return sums
    _, count, runs = sums.shape
    per_run = min(count, max(1, round(_BLOCKS / runs)))
    starts = np.arange(per_run) * count // per_run
    figures, totals = (
        np.add.reduceat(table, starts, axis=1).reshape(len(table), -1).T
        for table in (sums, controls)
    )
    sizes = np.repeat(np.add.reduceat(lengths, starts), runs)
    # A single run has no others, and takes its coefficients from its other tenths.
    tenths = np.arange(count)[:, None] * _FOLDS // count
    folds = np.broadcast_to(np.arange(runs) % _FOLDS if runs > 1 else tenths, (count, runs))
    corrected = sums.copy()
    for fold in np.unique(folds):
        others, own = folds[starts].ravel() != fold, folds == fold
        if others.any():
            slopes = _fit(figures[others], totals[others], sizes[others])
            corrected[:, own] -= slopes.T @ controls[:, own]
    return corrected


def at_the_budget(
    aoi: Floats, rates: Floats, max_rate: float, price: float | None = None
) -> Floats:
    """Each run's AoI, moved to what it would be at exactly the budget, with the other runs' slope.

    This is only for a policy whose queue is known to hold it to that rate in the long run. `price`
    is about the most that twice the budget would buy, if that is not the AoI itself.
    """
    shortfall = max_rate / rates - 1  # a threshold policy's AoI is about linear in this
    x, y = shortfall - shortfall.mean(), aoi - aoi.mean()
    own = len(x) / (len(x) - 1)
    slopes = (x @ y - own * x * y) / np.maximum(x @ x - own * x * x, 1e-24)
    # Whole transmissions can leave a fit nothing to go by. The slope is the price at most.
    moved: Floats = (
        aoi - np.clip(slopes, 0, 1.5 * (aoi.mean() if price is None else price)) * shortfall
    )
    return moved


def _fit(figures: Floats, controls: Floats, sizes: Floats) -> Floats:
    """Ridge regression, as strong for each figure as generalised cross-validation finds best."""
    slopes = np.zeros((controls.shape[1], figures.shape[1]))
    kept = _trusted(controls)
    if not kept:
        return slopes
    scale = np.sqrt(np.mean(controls[:, kept] ** 2, axis=0))
    x, y = (
        table - np.outer(sizes, table.sum(axis=0) / sizes.sum())
        for table in (controls[:, kept] / scale, figures)
    )
    count = len(sizes)
    strengths, axes = np.linalg.eigh(x.T @ x / count)
    along = axes.T @ x.T @ y / count
    inverse = 1 / (np.maximum(strengths, 0) + _RIDGES[:, None])
    explained = (inverse * (2 - strengths * inverse)) @ along**2
    freedom = count - 1 - 1.4 * (strengths * inverse).sum(axis=1)  # 1.4 guards against overfitting
    best = np.argmin((np.mean(y**2, axis=0) - explained) / freedom[:, None] ** 2, axis=0)
    slopes[kept] = axes @ (inverse[best].T * along) / scale[:, None]
    return slopes


def _trusted(controls: Floats) -> list[int]:
    """The columns to use: those whose means look like zero, singly and in every combination.

    One that does not is waiting for an event too rare to have happened yet. A fit would take its
    small steady part for the whole, and extrapolate wildly.
    """
    count = len(controls)
    scale = np.sqrt(np.mean(controls**2, axis=0))
    kept: list[int] = np.flatnonzero(scale > 0).tolist()[: max(0, (count - 5) // 2)]
    while kept:
        x = controls[:, kept] / scale[kept]
        means = x.mean(axis=0)
        spread = np.atleast_2d(np.cov(x.T)) + 1e-10 * np.eye(len(kept))
        pull = np.linalg.solve(spread, means)
        size = len(kept)
        hotelling = count * float(means @ pull) * (count - size) / (size * (count - 1))
        if not is_rare_ratio(hotelling, size, count - size):
            break
        del kept[int(np.argmax(np.abs(pull * means)))]
    return kept
