"""Control variates: reducing a figure's noise by regression on sums whose mean is known to be zero.

A run that happened to lose more packets than expected has a higher AoI. The excess of losses has
mean zero, so any multiple of it can be subtracted without bias, and regression finds the multiple
that removes most noise. `core/measuring/tallies.py` adds up such sums.

The regression is cross-fitted: each run is corrected with coefficients fitted to other runs. They
are independent of its own sums, so the correction has mean zero however poor they are, and the
spread of the corrected runs still gives a valid interval.
"""

import numpy as np

from aoi_gym.core.measuring.tallies import CYCLES, FEEDBACK, OUTAGES, WAITS
from aoi_gym.evaluation.statistics.intervals import f_test_rejects
from aoi_gym.model import scales
from aoi_gym.model.channels.trace import Trace
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.types import Floats

_FOLDS = 10  # the usual number in cross-validation
# With fewer runs than this, each is cut into blocks to give the fit about so many observations.
# More would steady the fit, but a short block parts a loss from the ages that it causes. Chosen.
_OBSERVATIONS = 160
# A sum of fewer random events than this is too far from normal to fit: the usual rule of thumb.
_FEWEST_EVENTS = 30
_NEGLIGIBLE_EVENTS = 0.01  # an event that is expected less often than this is taken not to occur
_LAGGED = (*CYCLES, WAITS)  # the control variates that move a queue most
# The ridge penalties to try, from next to none to so much that nothing is corrected.
_RIDGE_PENALTIES = 10.0 ** np.arange(-8, 7)
# Plain generalised cross-validation tends to overfit, so each degree of freedom counts this much.
# Kim and Gu (2004, J. R. Stat. Soc. B 66) recommend the same value.
_COST_OF_FREEDOM = 1.4
_SPARE_OBSERVATIONS = 5  # a fit needs two for each control variate, and so many more. Chosen
_JITTER = 1e-10  # keeps a covariance matrix invertible if two control variates are proportional


def usable_controls(
    controls: Floats, lagged: Floats, scenario: Scenario, slots: int, sent: float
) -> Floats:
    """The control variates to regress on, as rows of the same shape as those of `controls`.

    One is left out if its events are expected only a few times. That is settled by the scenario:
    to go by how often they did happen would favour the runs that had more of them.

    Args:
        controls: the running sums, with a row for each column of `Tallies.controls`.
        lagged: the same sums, as a slow queue follows them.
        scenario: the true one.
        slots: measured in all runs together.
        sent: the transmissions in those slots.
    """
    columns: list[int] = []
    if _has_enough_losses(scenario, sent):
        columns += FEEDBACK
    if slots * _rarer_outcome(scenario.arrays().arrival_prob).sum() >= _FEWEST_EVENTS:
        columns.append(WAITS)
    # An outage takes two changes of state.
    if slots * _state_changes_per_slot(scenario) >= 2 * _FEWEST_EVENTS:
        columns += range(OUTAGES, len(controls))
    # What a queue has yet to respond to has mean zero too, and is a control variate of its own.
    delayed = [column for column in columns if column in _LAGGED]
    return np.concatenate([controls[columns], controls[delayed] - lagged[delayed]])


def _has_enough_losses(scenario: Scenario, sent: float) -> bool:
    """Whether losses are common, and lost feedback on them is either common or absent."""
    sources = scenario.arrays()
    shares = scales.randomized_rates(scenario) / scenario.max_rate
    losses = sent * shares * _rarer_outcome(sources.channel_error)
    unheard = float(losses @ _rarer_outcome(sources.feedback_error))
    is_seldom_unheard = _NEGLIGIBLE_EVENTS < unheard < _FEWEST_EVENTS
    return bool(losses.sum() >= _FEWEST_EVENTS) and not is_seldom_unheard


def _rarer_outcome(chances: Floats) -> Floats:
    """The chance of each event or of its opposite, whichever is less."""
    rarer: Floats = np.minimum(chances, 1 - chances)
    return rarer


def _state_changes_per_slot(scenario: Scenario) -> float:
    """The mean number of Markov channels that change their hidden state in a slot."""
    laws = [
        channel.law
        for channel in scenario.channel or ()
        if channel and not isinstance(channel, Trace)
    ]
    return float(sum(np.dot(law.stationary, 1 - np.diag(law.transitions)) for law in laws))


def with_controls(sums: Floats, controls: Floats, lengths: Floats) -> Floats:
    """The sums, less what the control variates explain of them.

    Args:
        sums: per figure, stretch and run.
        controls: per control variate, stretch and run.
        lengths: of the stretches.
    """
    if not len(controls):
        return sums
    _, stretches, runs = sums.shape
    blocks_per_run = min(stretches, max(1, round(_OBSERVATIONS / runs)))
    block_starts = np.arange(blocks_per_run) * stretches // blocks_per_run

    def by_block(table: Floats) -> Floats:
        """The table's sums, with one row for each block of each run."""
        return np.add.reduceat(table, block_starts, axis=1).reshape(len(table), -1).T

    block_sums, block_controls = by_block(sums), by_block(controls)
    block_lengths = np.repeat(np.add.reduceat(lengths, block_starts), runs)

    if runs > 1:
        folds = np.arange(runs) % _FOLDS
    else:  # a single run has no others, so its folds are consecutive parts of itself
        folds = np.arange(stretches)[:, None] * _FOLDS // stretches
    fold_of = np.broadcast_to(folds, (stretches, runs))

    corrected = sums.copy()
    for fold in np.unique(fold_of):
        in_fold = fold_of == fold
        others = ~in_fold[block_starts].ravel()
        if others.any():
            slopes = _ridge(block_sums[others], block_controls[others], block_lengths[others])
            corrected[:, in_fold] -= slopes.T @ controls[:, in_fold]
    return corrected


def _ridge(figures: Floats, controls: Floats, lengths: Floats) -> Floats:
    """The slopes of ridge regression, per control variate and figure, from a row per block.

    Each figure gets the ridge penalty with the best score in generalised cross-validation (GCV).
    """
    slopes = np.zeros((controls.shape[1], figures.shape[1]))
    kept = _columns_with_mean_zero(controls)
    if not kept:
        return slopes
    scale = np.sqrt(np.mean(controls[:, kept] ** 2, axis=0))
    x = _centred(controls[:, kept] / scale, lengths)
    y = _centred(figures, lengths)
    blocks = len(lengths)

    # Along the principal axes of x, ridge regression is a division, so all penalties cost little.
    eigenvalues, axes = np.linalg.eigh(x.T @ x / blocks)
    covariances = axes.T @ x.T @ y / blocks  # per axis and figure
    inverses = 1 / (np.maximum(eigenvalues, 0) + _RIDGE_PENALTIES[:, None])  # per penalty and axis
    shrinkage = eigenvalues * inverses

    explained = (inverses * (2 - shrinkage)) @ covariances**2  # per penalty and figure
    residual = np.mean(y**2, axis=0) - explained
    freedom_left = blocks - 1 - _COST_OF_FREEDOM * shrinkage.sum(axis=1)
    best_penalty = np.argmin(residual / freedom_left[:, None] ** 2, axis=0)

    slopes[kept] = axes @ (inverses[best_penalty].T * covariances) / scale[:, None]
    return slopes


def _centred(sums: Floats, lengths: Floats) -> Floats:
    """Each block's sums, less what the mean per slot gives for a block of its length."""
    centred: Floats = sums - np.outer(lengths, sums.sum(axis=0) / lengths.sum())
    return centred


def _columns_with_mean_zero(controls: Floats) -> list[int]:
    """The control variates whose means pass for zero together, by Hotelling's T² test.

    One that fails is waiting for an event too rare to have happened yet. A fit would take its small
    steady part for the whole, and extrapolate wildly. So the one that adds most to T² is dropped,
    until the rest pass.
    """
    blocks = len(controls)
    scale = np.sqrt(np.mean(controls**2, axis=0))
    most_columns = max(0, (blocks - _SPARE_OBSERVATIONS) // 2)
    kept: list[int] = np.flatnonzero(scale > 0).tolist()[:most_columns]
    while kept:
        columns = len(kept)
        scaled = controls[:, kept] / scale[kept]
        means = scaled.mean(axis=0)
        covariance = np.atleast_2d(np.cov(scaled.T)) + _JITTER * np.eye(columns)
        weighted_means = np.linalg.solve(covariance, means)
        t_squared = blocks * float(means @ weighted_means)
        f_statistic = t_squared * (blocks - columns) / (columns * (blocks - 1))
        if not f_test_rejects(f_statistic, columns, blocks - columns):
            break
        del kept[int(np.argmax(np.abs(weighted_means * means)))]
    return kept
