"""Which scenarios a stage of training plays, and what the agent is told of each.

A run on one scenario plays that. A generalist's run draws new random scenarios for each stage
(domain randomisation). Some of those are made more like real links, and some are told wrongly.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aoi_agents.settings import Settings
from aoi_gym import MarkovChannel, Scenario, UnknownChannel, random_scenario

# A group's envs share a price, which is steadier with more of them. But each group has one
# scenario, so smaller groups give a generalist more variety.
_ENVS_PER_GROUP = 16
_ENVS_PER_RANDOM_GROUP = 4

_GROUPS_PER_EXACT_FIT = 4  # on a recorded link, one group in so many plays the fit as it is
_MOST_SHORTENING = 100  # of the outages in the others

# The shares of the random scenarios that get each change. Each takes training from the other cases.
# The random family all but misses these limiting cases, which papers assume more often than not.
_INSTANT_FEEDBACK_SHARE = 0.25
_PERFECT_FEEDBACK_SHARE = 0.1
_DEAD_LINK_SHARE = 0.25  # of those with memory
_RARE_OUTAGE_SHARE = 0.4  # of those with memory
_KEPT_MEMORY_SHARE = 0.4  # of those that were drawn to have both memory and another model
_UNKNOWN_SHARE = 0.15
_WRONGLY_TOLD_SHARE = 0.12  # of those with memory

_BAD_LOSS = 0.5  # a state that loses more than this counts as an outage
_MOST_LEAVING = 0.9  # the highest chance with which a changed chain leaves a state in one slot


class GroupPlan(NamedTuple):
    truth: Scenario
    told: Scenario  # what the agent takes for the truth
    lanes: int  # the number of envs


def draw_groups(
    scenario: Scenario, assumed: Scenario | None, settings: Settings, rng: np.random.Generator
) -> list[GroupPlan]:
    """Share a stage's envs out among groups, and give each its scenario."""
    size = _ENVS_PER_RANDOM_GROUP if settings.randomize else _ENVS_PER_GROUP
    # A replay's true ages are too noisy to learn from, so a trace's fitted model is played.
    model = scenario.replace(channel=scenario.laws()) if scenario.has_trace else scenario
    plans = []
    for group, first_env in enumerate(range(0, settings.num_envs, size)):
        if settings.randomize:
            truth, told = _random_truth_and_told(settings, rng)
        else:
            truth, told = model, assumed or model
            if scenario.has_trace and group % _GROUPS_PER_EXACT_FIT != 0:
                truth = model.replace(channel=[_shorter_outages(law, rng) for law in model.laws()])
        plans.append(GroupPlan(truth, told, lanes=min(size, settings.num_envs - first_env)))
    return plans


def _random_truth_and_told(
    settings: Settings, rng: np.random.Generator
) -> tuple[Scenario, Scenario]:
    """Draw a scenario for a generalist, and what the agent is told of it."""

    def happens(share: float) -> bool:
        return bool(rng.random() < share)

    markov = happens(settings.markov_share)
    models = happens(settings.models_share)  # a penalty, other traffic or several a slot
    if markov and models:
        markov = happens(_KEPT_MEMORY_SHARE)
    drawn = random_scenario(
        rng, settings.min_sources, settings.max_sources, markov=markov, models=models
    )
    if happens(_INSTANT_FEEDBACK_SHARE):
        drawn = drawn.replace(feedback_delay=0)
    if happens(_PERFECT_FEEDBACK_SHARE):
        drawn = drawn.replace(feedback_error=0)
    if models or not settings.channel_belief:
        return drawn, drawn

    if markov and happens(_RARE_OUTAGE_SHARE):
        drawn = drawn.replace(channel=_rarer_outages(drawn, rng))
    if markov and happens(_DEAD_LINK_SHARE):
        drawn = drawn.replace(channel=[_dead_at_worst(law) for law in drawn.laws()])

    draw = rng.random()  # one for both cases, which exclude each other
    if draw < _UNKNOWN_SHARE and drawn.feedback != "none":
        return drawn, drawn.replace(channel=UnknownChannel())
    if draw > 1 - _WRONGLY_TOLD_SHARE and markov:
        truth = drawn.replace(channel=[_other_outages(law, rng) for law in drawn.laws()])
        return truth, drawn
    return drawn, drawn


def _rarer_outages(scenario: Scenario, rng: np.random.Generator) -> list[MarkovChannel]:
    """The scenario's channels, with rarer outages, and with losses that are nearer to 0 and 1.

    Real links are mostly better than the random family's when good, and worse when bad.
    """
    rarity = rng.uniform(0.1, 1)
    contrast = rng.uniform(1, 2.5)  # the power to which each state's odds of a loss are raised
    changed = {}
    for law in dict.fromkeys(scenario.laws()):
        losses = np.array(law.errors)
        losses = losses**contrast / (losses**contrast + (1 - losses) ** contrast)
        changed[law] = _rescaled(losses, law.transitions, entering=rarity, within=rarity)
    return [changed[law] for law in scenario.laws()]


def _dead_at_worst(law: MarkovChannel) -> MarkovChannel:
    """The channel, with a worst state that loses everything."""
    losses = np.array(law.errors)
    return MarkovChannel(np.where(losses == losses.max(), 1.0, losses), law.transitions)


def _other_outages(law: MarkovChannel, rng: np.random.Generator) -> MarkovChannel:
    """The channel, with outages that last 1/30 to 3 times as long, and start 1/3 to 5 as often."""
    leaving, entering = 10 ** rng.uniform([-0.5, -0.5], [1.5, 0.7])
    return _rescaled(law.errors, law.transitions, entering, leaving, within=leaving)


def _shorter_outages(law: MarkovChannel, rng: np.random.Generator) -> MarkovChannel:
    """The channel, with outages that are shorter by a random factor, and as much more frequent.

    A log holds few long outages, so its fit says little about the next. An agent that trusts the
    fit waits out outages that are long over.
    """
    factor = _MOST_SHORTENING ** rng.random()
    return _rescaled(law.errors, law.transitions, entering=factor, leaving=factor)


def _rescaled(
    losses: ArrayLike,
    transitions: ArrayLike,
    entering: float = 1.0,
    leaving: float = 1.0,
    within: float = 1.0,
) -> MarkovChannel:
    """A chain whose moves into, out of and among its bad states are likelier by these factors."""
    losses = np.array(losses)
    is_bad = losses > _BAD_LOSS
    moves = np.array(transitions, float)
    moves[np.ix_(~is_bad, is_bad)] *= entering
    moves[np.ix_(is_bad, ~is_bad)] *= leaving
    moves[np.ix_(is_bad, is_bad)] *= within
    # A state is kept with whatever chance its moves to the others leave.
    np.fill_diagonal(moves, 0)
    moves /= np.maximum(moves.sum(axis=1, keepdims=True) / _MOST_LEAVING, 1)
    np.fill_diagonal(moves, 1 - moves.sum(axis=1))
    return MarkovChannel(losses, moves)
