"""Choosing an action in one pass over the scores, with no array of them."""

import math
from typing import NamedTuple

from aoi_gym import compiled

GREEDY = math.inf  # the sharpness at which the best score always wins


class Choice(NamedTuple):
    """Among the actions so far, each has a chance in proportion to exp(sharpness · score)."""

    action: int
    best: float  # the largest score so far
    mass: float  # Σ exp(sharpness · (score - best))
    coin: float  # uniform on [0, 1), whichever action has been chosen so far


@compiled
def idle_choice(score: float, coin: float) -> Choice:
    return Choice(0, score, 1.0, coin)


@compiled
def consider(choice: Choice, action: int, score: float, sharpness: float) -> Choice:
    """Let one more action in. A greedy tie goes to the earlier one, as in torch."""
    best = max(choice.best, score)
    if sharpness == GREEDY:
        return Choice(action if score > choice.best else choice.action, best, 1.0, choice.coin)
    weight = math.exp(sharpness * (score - best))
    mass = choice.mass * math.exp(sharpness * (choice.best - best)) + weight
    chance = weight / mass
    if choice.coin < chance:
        return Choice(action, best, mass, choice.coin / chance)
    return Choice(choice.action, best, mass, (choice.coin - chance) / (1 - chance))
