"""One source that pays a price per transmission, solved without the code under test."""

import functools

import numpy as np
from scipy.sparse import csr_array

from aoi_gym import Scenario


def alone(scenario, n):
    """Source n, with the access point to itself."""
    fields = ("arrival_prob", "feedback_error", "feedback_delay")
    own = {name: getattr(scenario, name)[n] for name in fields}
    return Scenario([1], **own, feedback=scenario.feedback, channel=scenario.laws()[n])


def threshold_cost(error, price):
    """At will with instant feedback, a source sends from a threshold age until it gets through."""
    ages, tries = np.arange(1, 2000), 1 / (1 - error)
    total = ages * (ages + 1) / 2 + (tries - 1) * (ages + tries) + price * tries
    return (total / (ages + tries - 1)).min()


def periodic_cost(period, price):
    """At will on a channel that works in one slot of each period, a source sends at intervals."""
    intervals = period * np.arange(1, 2000)
    return ((intervals + 1) / 2 + price / intervals).min()


@functools.cache
def dynamic_programme(scenario, price, oldest, digits=1):
    """The least mean of age plus charges, and what sending gains in each state that can be reached.

    A state has each channel state's chance and mean age as of the last feedback that is due, the
    local age of every packet sent since, and the local age now. Ages are rounded to `digits`.
    """
    (law,), arrival, heard = scenario.laws(), *scenario.arrival_prob, 1 - scenario.feedback_error[0]
    nack, into = heard * (scenario.feedback == "ack_nack"), list(zip(*law.transitions, strict=True))
    signals = [(heard, 0), (0, nack), (1 - heard, 1 - nack)]

    def slot(chances, masses, sent, if_delivered=1, if_lost=1):
        if sent is not None:
            rows = [
                (p, m, (1 - e) * if_delivered, e * if_lost)
                for p, m, e in zip(chances, masses, law.errors, strict=True)
            ]
            chances = [p * (through + lost) for p, _, through, lost in rows]
            masses = [p * through * sent + m * lost for p, m, through, lost in rows]
        older = [m + p for m, p in zip(masses, chances, strict=True)]
        return [
            [sum(map(float.__mul__, column, row)) for column in into] for row in (chances, older)
        ]

    first = (law.stationary, (1.0,) * len(into), (None,) * scenario.feedback_delay[0], 0)
    states, numbers, costs, moves = [first], {first: 0}, [], ([], [])
    for number, (chances, ages, flight, w) in enumerate(states):
        settled = now = (chances, [p * age for p, age in zip(chances, ages, strict=True)])
        for sent in flight:
            now = slot(*now, sent)
        costs.append(sum(now[1]))
        for action, entries in enumerate(moves):
            due, *rest = (*flight, w if action else None)
            for signal in signals if due is not None else [(1, 1)]:
                after, masses = slot(*settled, due, *signal)
                if (total := sum(after)) < 1e-12:
                    continue
                means = [min(m / p, oldest) if p else 0 for m, p in zip(masses, after, strict=True)]
                shares = [round(p / total, 2) for p in after[1:]]
                known = (1.0 - sum(shares), *shares), tuple(round(m, digits) for m in means)
                for chance, packet in ((arrival, 0), (1 - arrival, min(w + 1, 5))):
                    if chance > 0:
                        state = (*known, tuple(rest), packet)
                        if numbers.setdefault(state, len(states)) == len(states):
                            states.append(state)
                        entries.append((total * chance, number, numbers[state]))
    idle, send = (
        csr_array((data, (rows, columns)), shape=(len(states),) * 2)
        for data, rows, columns in (zip(*entries, strict=True) for entries in moves)
    )
    values = np.zeros(len(states))
    for _ in range(300):
        change = costs + np.minimum(idle @ values, price + send @ values) - values
        values += 0.7 * (change - change[0])
    assert np.ptp(change) < 1e-4
    return change[0], dict(zip(states, idle @ values - send @ values, strict=True))


def least_cost(scenario, price, oldest, digits=1):
    return dynamic_programme(scenario, price, oldest, digits)[0]
