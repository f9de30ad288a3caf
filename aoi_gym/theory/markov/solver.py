"""Policy iteration for one priced source on a Markov channel."""

import numpy as np

from aoi_gym.support.compiling.jit import specialise
from aoi_gym.support.types import Floats
from aoi_gym.theory.markov.cycle import Cycle, Improved, improve
from aoi_gym.theory.markov.link import Anchors, Link, anchor_beliefs, belief_lotteries, signals

_MAX_ROUNDS = 30
_TOLERANCE = 2e-4


class LinkSolver:
    """Each solve starts from the one before. `settled` tells whether the last one converged."""

    def __init__(self, link: Link, anchors: Anchors) -> None:
        self.link, self.anchors = link, anchors
        beliefs = len(anchors.lags) * len(link.law.errors)
        self._values = np.zeros((len(anchors.stakes), len(anchors.ages), beliefs))
        self._mean_cost = 0.0
        self.settled = False

    def solve(self, price: float, max_rounds: int = _MAX_ROUNDS) -> float:
        """A lower bound on the least mean of age plus `price` per transmission."""
        cycle, values, best = self._cycle(), self._values, 1.0
        for _ in range(max_rounds):
            moves = np.zeros(values.shape[:2] + values.shape + values.shape[2:])
            found = Improved(np.empty_like(values), np.zeros_like(values), moves)
            arguments = (cycle, float(price), self._mean_cost, self._ahead(cycle), found)
            specialise(improve, *arguments)(*arguments)
            change = found.values - values
            # A cycle lasts a slot or more, so no policy gains more than this per slot.
            best = max(best, self._mean_cost + min(0.0, float(change.min())))
            self.settled = bool(np.abs(change).max() < _TOLERANCE * self._mean_cost)
            if self.settled:
                break
            self._evaluate(found, change)
        return best

    def _evaluate(self, found: Improved, change: Floats) -> None:
        """Move to the policy's values. The first is pinned, and the mean cost takes its place."""
        size = change.size
        system = np.moveaxis(found.moves, -1, 2).reshape(size, size)
        system *= -1
        # A periodic channel can split the chain, and this keeps the system regular.
        system.flat[:: size + 1] += 1 + 1e-12
        system[:, 0] = found.slots.ravel()
        step = np.linalg.solve(system, change.ravel())
        self._mean_cost += float(step[0])
        step[0] = 0
        self._values += step.reshape(change.shape)

    def _ahead(self, cycle: Cycle) -> Floats:
        states = cycle.lotteries.shape[1]
        padded = np.pad(self._values, [(0, 0), (0, 0), (0, states)])
        ahead = np.empty((len(cycle.first), *padded.shape[:2], states))
        for first in np.unique(cycle.first):
            slots, values = cycle.first == first, padded[..., first : first + 2 * states]
            ahead[slots] = np.einsum("ksb,ijb->kijs", cycle.lotteries[slots], values, optimize=True)
        return ahead

    def _cycle(self) -> Cycle:
        link, anchors = self.link, self.anchors
        beliefs = anchor_beliefs(link.law, anchors.lags)
        heard, lost = signals(link)
        totals = np.array([heard, heard * lost]) @ beliefs.T
        # The branches before the feedback sum over the signals, and those after it keep them apart.
        branch_chance, branch_loss = np.concatenate(
            [totals.sum(axis=1), totals.reshape(2, -1)], axis=1
        )
        layer = (len(anchors.ages) + 1, len(branch_chance))
        return Cycle(
            anchors,
            link.delay,
            len(beliefs),
            np.ascontiguousarray(heard[:, :, None] * beliefs.T),
            np.ascontiguousarray(lost),
            branch_chance,
            branch_loss,
            *belief_lotteries(link.law, anchors),
            layers=np.zeros((2, *layer)),
            row=np.zeros(len(branch_chance)),
            sends=np.zeros((anchors.horizon + 1, *layer), np.bool_),
        )
