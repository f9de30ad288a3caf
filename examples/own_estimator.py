"""A scheduler that is told nothing about its links, and estimates them from the raw feedback.

Its constants suit the short outages of `blockage`. On `bursty` it loses to DPP.

Usage: aoi-gym benchmark blockage --assumed unknown --policy own_estimator.py:make
"""

from typing import Any

import numpy as np

from aoi_gym import CompiledPolicy, Scenario, View, compiled

USUAL = 0.8  # the chance of success that an estimate returns to when there is no news


@compiled
def rule(view: View, priority: Any, success: Any) -> int:
    """DPP's threshold, with each source's score scaled by its estimated chance of success."""
    action, best = 0, view.queue
    for n in range(len(success)):
        success[n] += 0.02 * (USUAL - success[n])
        if view.heard[n] != 0:  # 1 is an ACK, and -1 a NACK
            success[n] += 0.7 * ((view.heard[n] > 0) - success[n])
        score = priority[n] * success[n] * (view.belief[n] - view.local_age[n])
        if score > best:
            action, best = n + 1, score
    return action


def make(scenario: Scenario) -> CompiledPolicy:
    priority = 5 * np.sqrt(scenario.weights)
    memory = [USUAL] * scenario.num_sources
    return CompiledPolicy(scenario, rule, priority, memory=memory, raw_feedback=True)
