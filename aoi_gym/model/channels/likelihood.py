"""Baum-Welch for a chain that loses or delivers, eight slots at a time.

The likelihood is a product of one matrix per slot, diag(chance of the outcome) · transitions.
Eight slots have only 256 products, so the passes over the trace step from byte to byte. The
derivative by each product is then carried back to the two matrices of a single slot.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.support.compiling.jit import kernel, specialise
from aoi_gym.support.types import Array, Bools, Floats

_PRIOR = 1e-3  # slots added to every move, so that no move or outcome is ruled out
_LOST = 0  # the place of a loss on an axis of outcomes. A delivery comes second


class Chain(NamedTuple):
    """A model in the making. `visits` is the expected number of the trace's slots in each state."""

    errors: Floats
    transitions: Floats
    visits: Floats
    log_likelihood: float = -math.inf


def as_symbols(delivered: Bools) -> Array:
    """0 to 255 for eight slots, then 256 or 257 for each slot that is left over."""
    whole = len(delivered) // 8 * 8
    rest = delivered[whole:].astype(np.uint16) + 256
    return np.concatenate([np.packbits(delivered[:whole]), rest])


def improve(chain: Chain, symbols: Array, rounds: int) -> Chain:
    """Raise the likelihood, for so many rounds or until it settles."""
    for _ in range(rounds):
        counts, log_likelihood = _expected_counts(chain, symbols)
        gain = log_likelihood - chain.log_likelihood
        lost = counts[_LOST].sum() / counts.sum()
        counts += _PRIOR * np.array([lost, 1 - lost])[:, None, None]
        visits = counts.sum(axis=(0, 2))
        errors, moves = counts[_LOST].sum(axis=1) / visits, counts.sum(axis=0) / visits[:, None]
        chain = Chain(errors, moves, visits, log_likelihood)
        if gain < 1e-7 * visits.sum():
            break
    return chain


def _expected_counts(chain: Chain, symbols: Array) -> tuple[Floats, float]:
    """The slots with each (outcome, state, next state), and the log-likelihood."""
    states = len(chain.errors)
    outcomes = np.stack([chain.errors, 1 - chain.errors])[:, :, None]
    levels = [outcomes * chain.transitions]
    for _ in range(3):
        levels.append((levels[-1][:, None] @ levels[-1]).reshape(-1, states, states))
    table = np.concatenate([levels.pop(), levels[0]])
    ahead, behind = np.zeros((len(symbols) + 1, states)), np.ones((2, states))
    ahead[0] = chain.visits / chain.visits.sum()
    scales, slopes = np.empty(len(symbols)), np.zeros_like(table)
    arguments = (symbols, table, ahead, behind, scales, slopes)
    specialise(_compiled(), *arguments)(*arguments)
    slope = slopes[:256]
    for halves in reversed(levels):
        pairs = slope.reshape(len(halves), len(halves), states, states)
        turned = halves.transpose(0, 2, 1)
        slope = (pairs @ turned).sum(axis=1) + (turned[:, None] @ pairs).sum(axis=0)
    # One more move closes the loop. Each state is then entered as often as it is left, so the
    # chain's long run has the trace's share of each state, and its mean loss.
    closing = outcomes * np.outer(ahead[-1], ahead[0] * behind[0])
    return levels[0] * (slope + slopes[256:]) + closing, float(np.log(scales).sum())


@functools.cache
def _compiled() -> Any:
    return kernel(_forward_backward)


def _forward_backward(
    symbols: Array, table: Floats, ahead: Floats, behind: Floats, scales: Floats, slopes: Floats
) -> None:
    """Add to `slopes` the log-likelihood's derivative by each entry of `table`."""
    states = table.shape[1]
    for t in range(len(symbols)):
        symbol, total = symbols[t], 0.0
        for j in range(states):
            chance = 0.0
            for i in range(states):
                chance += ahead[t, i] * table[symbol, i, j]
            ahead[t + 1, j] = chance
            total += chance
        scales[t] = total
        for j in range(states):
            ahead[t + 1, j] /= total
    for t in range(len(symbols) - 1, -1, -1):
        symbol = symbols[t]
        for j in range(states):
            behind[1, j] = behind[0, j] / scales[t]
        for i in range(states):
            chance = 0.0
            for j in range(states):
                slopes[symbol, i, j] += ahead[t, i] * behind[1, j]
                chance += table[symbol, i, j] * behind[1, j]
            behind[0, i] = chance
