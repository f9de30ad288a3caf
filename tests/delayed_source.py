"""One source under a penalty and late feedback, solved by brute force and no code under test.

A state has all that the source knows: the law of its user's age as of the feedback that is due, in
exact fractions, the packet sent in each slot since, and its local age. The penalty must be constant
from the age `cap` on, which keeps the states few. A linear programme gives the optimum in a budget.
"""

import functools
from collections import Counter
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array, vstack


def _fraction(number):
    return Fraction(number).limit_denominator(100)


@functools.cache
def least_penalty(scenario, cap):
    [penalty], [delay] = scenario.penalties(), scenario.feedback_delay
    error, heard = _fraction(*scenario.channel_error), 1 - _fraction(*scenario.feedback_error)
    heard *= scenario.feedback != "none"
    nack = heard * (scenario.feedback == "ack_nack")
    # The chance of each signal if the packet got through, and if it was lost.
    signals = [(heard, 0), (0, nack), (1 - heard, 1 - nack)]
    period = scenario.traffic[0].arguments[0] if scenario.traffic else None

    def one_slot_on(law, sent, if_delivered=1, if_lost=1):
        later = Counter()
        for age, chance in law:
            if sent is None:
                later[min(age + 1, cap)] += chance
            else:
                later[min(age + 1, cap)] += chance * error * if_lost
                later[min(age + 1, sent + 1, cap)] += chance * (1 - error) * if_delivered
        return [pair for pair in sorted(later.items()) if pair[1]]

    def packets(w):
        if period:
            return [(1, (w + 1) % period)]
        [chance] = scenario.arrival_prob
        return [(p, to) for p, to in ((chance, 0), (1 - chance, min(w + 1, cap))) if p]

    first = (((cap, 1),), (None,) * int(delay), 0)
    states, numbers, costs, flow = [first], {first: 0}, [], []
    for number, (settled, flight, w) in enumerate(states):
        now = functools.reduce(one_slot_on, flight, settled)
        costs += [sum(float(chance) * penalty(age) for age, chance in now)] * 2
        for sends in (0, 1):
            flow.append((-1, number, 2 * number + sends))
            due, *rest = (*flight, w if sends else None)
            for signal in signals if due is not None else [(1, 1)]:
                after = one_slot_on(settled, due, *signal)
                total = sum(chance for _, chance in after)
                for chance, local_age in packets(w) if total else ():
                    state = (tuple((age, p / total) for age, p in after), tuple(rest), local_age)
                    if numbers.setdefault(state, len(states)) == len(states):
                        states.append(state)
                    flow.append((float(total) * chance, numbers[state], 2 * number + sends))
    entries, rows, columns = zip(*flow, strict=True)
    found = linprog(
        costs,
        A_ub=[[0, 1] * len(states)],
        b_ub=[scenario.max_rate],
        A_eq=vstack([coo_array((entries, (rows, columns))), np.ones((1, len(costs)))]),
        b_eq=[0] * len(states) + [1],
    )
    assert found.success
    return found.fun
