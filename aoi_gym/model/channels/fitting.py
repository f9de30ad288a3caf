"""A Markov model of a recorded link, with as few states as serve.

States are added one at a time, and each chain is fitted by maximum likelihood. Likelihood counts
an outage once, but AoI counts it by the square of its length. So the chain is then slowed down or
sped up, which keeps its mean loss, until its ages under random polling are near the trace's.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from aoi_gym.model.channels.ages import chain_ages, gaps, trace_ages
from aoi_gym.model.channels.likelihood import Chain, as_symbols, improve
from aoi_gym.model.channels.markov import MarkovChannel
from aoi_gym.support.types import Array, Bools, Floats

MOST_STATES = 6
_WORTH_A_STATE = 0.002  # in log-likelihood per slot, unless the ages are off by more than:
_NEAR = 0.03
_RAREST_LOSS, _RAREST_DELIVERY = 1e-9, 1e-6
_TIME_FACTORS = 2 ** np.linspace(-2, 2, 129)


def fit_markov(delivered: Bools) -> MarkovChannel:
    """The same trace always gets the same model, in time and memory linear in its length."""
    slots = len(delivered)
    lost = 1 - np.count_nonzero(delivered) / slots
    chain = Chain(np.array([lost]), np.ones((1, 1)), np.array([float(slots)]))
    if lost == 0:
        return _as_channel(chain)
    symbols, ages, longest = as_symbols(delivered), trace_ages(delivered), gaps(delivered).max()
    chain = improve(chain, symbols, 1)
    for states in range(2, MOST_STATES + 1):
        # The Bayesian information criterion: a new state has 2 (states - 1) parameters.
        least = (states - 1) * math.log(slots)
        if np.abs(_misfit(chain, ages)).max() < _NEAR:
            least = max(least, _WORTH_A_STATE * slots)
        grown = _best(_starts(chain, longest), symbols)
        if states == 2 and grown.log_likelihood <= chain.log_likelihood + least:
            grown = _best([_split(chain, 0, switch=0.6)], symbols)  # losses may alternate
        if grown.log_likelihood <= chain.log_likelihood + least:
            break
        chain = grown
    return _as_channel(_time_scaled(_with_mean(chain, lost), ages))


def _best(starts: Iterable[Chain], symbols: Array) -> Chain:
    tried = [improve(start, symbols, 20) for start in starts]
    return improve(max(tried, key=lambda chain: chain.log_likelihood), symbols, 100)


def _starts(chain: Chain, longest_gap: int) -> Iterator[Chain]:
    yield _with_outage(chain, longest_gap)
    for state in range(len(chain.errors)):
        yield _split(chain, state, switch=0.01)


def _with_outage(chain: Chain, length: int) -> Chain:
    """A new, dead state, that is entered once in the trace."""
    slots = chain.visits.sum()
    transitions = np.pad(chain.transitions * (1 - 1 / slots), (0, 1), constant_values=1 / slots)
    transitions[-1] = np.append(chain.visits / slots / length, 1 - 1 / length)
    return Chain(np.append(chain.errors, 0.999), transitions, np.append(chain.visits, length))


def _split(chain: Chain, state: int, switch: float) -> Chain:
    """A better and a worse state in place of one, with the chance `switch` of changing places."""
    parents = np.append(np.arange(len(chain.errors)), state)
    twins = [state, len(parents) - 1]
    errors, visits = chain.errors[parents], chain.visits[parents]
    odds = errors[twins] * np.exp([-1, 1])
    errors[twins] = odds / (odds + 1 - errors[twins])
    visits[twins] /= 2
    transitions = chain.transitions[np.ix_(parents, parents)]
    transitions[:, twins] /= 2
    transitions[np.ix_(twins, twins)] *= 2 * np.array([[1 - switch, switch], [switch, 1 - switch]])
    return Chain(errors, transitions, visits)


def _with_mean(chain: Chain, lost: float) -> Chain:
    """The fit's mean loss is right to about one slot of the trace. This makes it exact."""
    mean = np.average(chain.errors, weights=chain.visits)
    if mean > lost:
        return chain._replace(errors=chain.errors * lost / mean)
    return chain._replace(errors=1 - (1 - chain.errors) * (1 - lost) / (1 - mean))


def _misfit(chain: Chain, ages: Floats) -> Floats:
    return np.log(chain_ages(chain.errors, chain.transitions, chain.visits) / ages)


def _time_scaled(chain: Chain, ages: Floats) -> Chain:
    """The chain with every move made more or less likely by the one factor that fits `ages` best.

    The factor's logarithm is penalised, so that a factor of e must gain 5% in age.
    """
    stay = np.eye(len(chain.errors))
    candidates, costs = [], []
    for factor in _TIME_FACTORS:
        scaled = chain._replace(transitions=stay + factor * (chain.transitions - stay))
        if scaled.transitions.min() >= 0:
            candidates.append(scaled)
            costs.append(np.mean(_misfit(scaled, ages) ** 2) + (0.05 * math.log(factor)) ** 2)
    return candidates[costs.index(min(costs))]


def _as_channel(chain: Chain) -> MarkovChannel:
    """Best state first. Six digits keep files short, and hide how each machine rounds."""
    order = np.argsort(chain.errors, kind="stable")
    rounded = np.vectorize(lambda chance: float(f"{chance:.6g}"))
    errors = rounded(np.clip(chain.errors[order], _RAREST_LOSS, 1 - _RAREST_DELIVERY))
    rows = rounded(chain.transitions[np.ix_(order, order)])
    rows[np.arange(len(rows)), rows.argmax(axis=1)] += 1 - rows.sum(axis=1)
    return MarkovChannel(errors, np.where(rows > 0.01, rows.round(15), rows))
