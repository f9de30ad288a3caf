"""Which scenarios a stage plays, and what the agent is told of each."""

import numpy as np

from aoi_agents.settings import Settings
from aoi_gym import MarkovChannel, Scenario, UnknownChannel, random_scenario

_ENVS_PER_GROUP, _ENVS_PER_RANDOM_GROUP = 16, 4
_GROUPS_PER_FITTED = 4  # on a recorded link, one group in so many plays the fit as it is
# Of the random scenarios of the paper's model or with memory alone.
_UNKNOWN_SHARE, _MISFIT_SHARE = 0.15, 0.12
# The random family all but misses these limiting cases, which papers assume more often than not.
_INSTANT_FEEDBACK_SHARE, _PERFECT_FEEDBACK_SHARE, _DEAD_LINK_SHARE = 0.25, 0.1, 0.25


def draw_groups(
    scenario: Scenario, assumed: Scenario | None, settings: Settings, rng: np.random.Generator
) -> list[tuple[Scenario, Scenario, int]]:
    """Each group's true scenario, the one that it is told, and its number of envs."""
    size = _ENVS_PER_RANDOM_GROUP if settings.randomize else _ENVS_PER_GROUP
    # A replay's true ages are too noisy to learn from, so a trace's fitted model is played.
    own = scenario.replace(channel=scenario.laws()) if scenario.has_trace else scenario
    groups = []
    for group, first in enumerate(range(0, settings.num_envs, size)):
        truth, told = _random(settings, rng) if settings.randomize else (own, assumed or own)
        if scenario.has_trace and not settings.randomize and group % _GROUPS_PER_FITTED:
            truth = own.replace(channel=[_shorter_outages(law, rng) for law in own.laws()])
        groups.append((truth, told, min(size, settings.num_envs - first)))
    return groups


def _random(settings: Settings, rng: np.random.Generator) -> tuple[Scenario, Scenario]:
    markov, models = (
        bool(rng.random() < share) for share in (settings.markov_share, settings.models_share)
    )
    markov = markov and (not models or bool(rng.random() < 0.4))
    drawn = random_scenario(
        rng, settings.min_sources, settings.max_sources, markov=markov, models=models
    )
    if rng.random() < _INSTANT_FEEDBACK_SHARE:
        drawn = drawn.replace(feedback_delay=0)
    if rng.random() < _PERFECT_FEEDBACK_SHARE:
        drawn = drawn.replace(feedback_error=0)
    if not settings.channel_belief or models:
        return drawn, drawn
    if markov and rng.random() < 0.4:
        drawn = drawn.replace(channel=_rarer_outages(drawn, rng))
    if markov and rng.random() < _DEAD_LINK_SHARE:
        drawn = drawn.replace(channel=[_dead_at_worst(law) for law in drawn.laws()])
    chance = rng.random()
    if chance < _UNKNOWN_SHARE and drawn.feedback != "none":
        return drawn, drawn.replace(channel=UnknownChannel())
    if chance > 1 - _MISFIT_SHARE and markov:
        return drawn.replace(channel=[_strayed(law, rng) for law in drawn.laws()]), drawn
    return drawn, drawn


def _rarer_outages(scenario: Scenario, rng: np.random.Generator) -> list[MarkovChannel]:
    """Real links are mostly better than the random family's when good, and worse when bad."""
    rarity, contrast, changed = rng.uniform(0.1, 1), rng.uniform(1, 2.5), {}
    for law in dict.fromkeys(scenario.laws()):
        errors, moves = np.array(law.errors), np.array(law.transitions)
        errors = errors**contrast / (errors**contrast + (1 - errors) ** contrast)
        changed[law] = _with_rates(errors, moves * np.where(errors > 0.5, rarity, 1))
    return [changed[law] for law in scenario.laws()]


def _dead_at_worst(law: MarkovChannel) -> MarkovChannel:
    errors = np.array(law.errors)
    return MarkovChannel(np.where(errors == errors.max(), 1.0, errors), law.transitions)


def _strayed(law: MarkovChannel, rng: np.random.Generator) -> MarkovChannel:
    """Its bad states last from a thirtieth to three times as long, and come more or less often."""
    errors, moves = np.array(law.errors), np.array(law.transitions)
    ending, coming = 10 ** rng.uniform([-0.5, -0.5], [1.5, 0.7])
    is_bad = errors > 0.5
    return _with_rates(
        errors, moves * np.where(is_bad[:, None], ending, np.where(is_bad, coming, 1))
    )


def _shorter_outages(law: MarkovChannel, rng: np.random.Generator) -> MarkovChannel:
    """They are up to a hundred times shorter, and come more often by as much.

    A log holds few long outages, so its fit says little about the next. An agent that trusts the
    fit waits out outages that are long over.
    """
    errors, moves = np.array(law.errors), np.array(law.transitions)
    is_bad = errors > 0.5
    return _with_rates(errors, moves * np.where(is_bad[:, None] != is_bad, 100 ** rng.random(), 1))


def _with_rates(errors: np.ndarray, moves: np.ndarray) -> MarkovChannel:
    """The chain whose moves to other states have these chances, as far as they fit."""
    leaving = moves * (1 - np.eye(len(moves)))
    leaving /= np.maximum(leaving.sum(axis=1, keepdims=True) / 0.9, 1)
    return MarkovChannel(errors, leaving + np.diag(1 - leaving.sum(axis=1)))
