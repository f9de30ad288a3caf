"""The actor's part of a slot: it draws an env's action, and keeps samples of the choices made.

Each source's logit gets logistic noise, and the highest noisy logits are served if they exceed
idling's, which is 0. Given the others' noise, a source then has one number to beat: the noisy logit
of its rival, or 0. So it is served with the chance sigmoid(its logit - that number), and PPO can
treat each source as a yes-or-no choice of its own.

Nearly certain choices carry little gradient, so we subsample them and reweight.
"""

import math
from typing import Any

import numpy as np

from aoi_agents.inference.per_source import idle_score
from aoi_agents.inference.simd.vectors import splat
from aoi_agents.training.per_source.buffers import NONE, Buffers, Rules
from aoi_agents.training.per_source.forward import Workspace, copy_inputs, of_source
from aoi_gym import compiled
from aoi_gym.policies import NOBODY, offer

# Noise makes up for this much of a logit once in e⁹ ≈ 8,000 draws. To save time, we take a choice
# with a wider margin to be certain.
_CERTAIN_MARGIN = 9.0
# A choice is always kept if its other outcome had at least this chance, and else in proportion to
# that chance. A lower value keeps more samples, for less noise and a slower update.
_ALWAYS_KEPT_FROM = 0.2


@compiled
def sigmoid(logit: float) -> float:
    return 1 / (1 + math.exp(-logit))


@compiled
def choose(actor: Workspace, rules: Rules, buffers: Buffers, slot: int, lane: int) -> None:
    """Draw a lane's action, after the actor's forward pass, and keep samples of its choices."""
    idle = idle_score(splat(buffers.root_prices[lane]))
    _rank_with_noise(actor, rules, buffers, slot, lane, idle)
    _serve_the_best(buffers, lane)
    for n in range(len(buffers.sources)):
        _sample_choice(actor, buffers, slot, lane, n, idle)


@compiled
def _rank_with_noise(
    actor: Workspace, rules: Rules, buffers: Buffers, slot: int, lane: int, idle: float
) -> None:
    """Fill `buffers.logits` and `buffers.ranking`. A place that no source wins stays idle."""
    ranking, num_sources = buffers.ranking, len(buffers.sources)
    last_place = len(ranking.actions) - 1
    ranking.actions[:] = 0
    ranking.scores[:] = 0.0 if rules.may_idle else -math.inf
    for n in range(num_sources):
        logit = rules.sharpness * (of_source(actor.outputs, n, 0) - idle)
        buffers.logits[n] = logit
        if logit > ranking.scores[last_place] - _CERTAIN_MARGIN:
            draw = buffers.draws[slot, lane * num_sources + n].for_noise
            uniform = np.float64(draw) + 1e-9  # never 0, which has no logarithm
            noise = math.log(uniform / (1 - uniform))
            offer(ranking, NOBODY, n + 1, logit + noise)


@compiled
def _serve_the_best(buffers: Buffers, lane: int) -> None:
    """Make the ranking, but for its runner-up, the lane's action. The action n + 1 serves n."""
    num_sources = len(buffers.sources)
    first_row = lane * num_sources
    max_per_slot = len(buffers.ranking.actions) - 1
    for n in range(num_sources):
        buffers.last_steps[first_row + n].served = 0.0
    for place in range(max_per_slot):
        action = buffers.ranking.actions[place]
        buffers.actions[lane * max_per_slot + place] = action
        if action > 0:
            buffers.last_steps[first_row + action - 1].served = 1.0


@compiled
def _sample_choice(
    actor: Workspace, buffers: Buffers, slot: int, lane: int, n: int, idle: float
) -> None:
    """Perhaps keep source n's choice as a sample: the likelier, the more surprising it was."""
    ranking, samples, counts = buffers.ranking, buffers.samples, buffers.counts[0]
    row = lane * len(buffers.sources) + n
    served = buffers.last_steps[row].served

    # A source that is served had to beat the runner-up, and any other the last that is served.
    runner_up = len(ranking.actions) - 1
    rival_place = runner_up if served else runner_up - 1
    logit = buffers.logits[n] - ranking.scores[rival_place]
    went_as_expected = (logit > 0) == (served > 0)
    if went_as_expected and abs(logit) > _CERTAIN_MARGIN:
        return

    chance_of_other_outcome = abs(served - sigmoid(logit))
    chance_to_keep = min(chance_of_other_outcome / _ALWAYS_KEPT_FROM, 1.0)
    if buffers.draws[slot, row].to_keep_choice >= chance_to_keep:
        return
    if counts.actor_inputs + 2 > len(samples.actor_inputs):  # no room for it and a rival
        return

    choice = samples.choices[counts.choices]
    counts.choices += 1
    step = slot * len(buffers.last_steps) + row
    choice.idle_score = idle
    choice.logit = logit
    choice.served = served
    choice.weight = 1 / chance_to_keep
    choice.step = step
    choice.inputs = _keep_inputs(actor, buffers, n)
    if ranking.actions[rival_place] > 0:
        rival = ranking.actions[rival_place] - 1
        choice.rival_inputs = _keep_inputs(actor, buffers, rival)
        choice.rival_step = step - n + rival
        choice.rival_noise = ranking.scores[rival_place] - buffers.logits[rival]
    else:
        choice.rival_inputs = NONE
        choice.rival_step = step
        choice.rival_noise = 0.0


@compiled
def _keep_inputs(actor: Workspace, buffers: Buffers, n: int) -> Any:
    """Add source n's inputs to the samples, and give their position."""
    counts = buffers.counts[0]
    position = counts.actor_inputs
    copy_inputs(actor, n, buffers.samples.actor_inputs[position])
    counts.actor_inputs += 1
    return position
