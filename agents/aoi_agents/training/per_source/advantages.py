"""The end of a rollout: generalised advantage estimation (GAE), and the samples' targets.

A row is one source in one env, and a step is a row in one slot. Rewards, values and advantages are
in units of the price of a transmission.

In a long outage, a source's values are huge and so are their errors, which would drown all other
steps. So each sample is divided by its step's magnitude, which `critic` has set: it is near 1 in
usual times, and grows in proportion to the source's age and value once those are unusually high.

There the critic's errors also exceed the price of a transmission, so the actor cannot tell whether
sending pays. Sending too much costs that price at most, but a source that is given up is never
explored again. So on channels with memory, sending in an outage gets a small bonus.
"""

from aoi_agents.training.per_source.buffers import Buffers, Rules
from aoi_agents.training.per_source.exploration import sigmoid
from aoi_gym import compiled
from aoi_gym.support.compiling.jit import unsigned

# The bonus for each unit by which a step's magnitude exceeds the one that we take for an outage.
# Without a bonus, some seeds gave up a source of the preset `lorawan`. With independent losses a
# bonus did harm, so there is none.
_OUTAGE_BONUS = 0.012
_OUTAGE_MAGNITUDE = 4.0


@compiled
def finish_samples(rules: Rules, buffers: Buffers) -> None:
    """Give each choice its advantage, and each of the critic's samples its target."""
    _sum_errors(buffers)
    _finish_choices(rules, buffers)
    _finish_values(buffers)


@compiled
def _sum_errors(buffers: Buffers) -> None:
    """Turn the one-slot errors into advantages, from the last slot backwards."""
    advantages, decays = buffers.advantages, buffers.trace_decays
    rows = unsigned(len(buffers.last_steps))  # an unsigned index compiles to a faster loop
    for slot in range(len(advantages) - 2, -1, -1):
        for row in range(rows):
            advantages[slot, row] += decays[slot, row] * advantages[slot + 1, row]


@compiled
def _finish_choices(rules: Rules, buffers: Buffers) -> None:
    """Give the actor's samples their advantages.

    A choice is whether one source was served, which had the chance sigmoid(logit). Its rival is the
    source that it had to beat for the slot. With no rival, `rival_step` is its own step.
    """
    advantages, magnitudes = buffers.advantages.flat, buffers.magnitudes.flat
    for position in range(buffers.counts[0].choices):
        choice = buffers.samples.choices[position]
        bonus = 0.0
        if rules.has_memory:
            for_sending = _OUTAGE_BONUS * max(magnitudes[choice.step] - _OUTAGE_MAGNITUDE, 0.0)
            bonus = for_sending * (choice.served - sigmoid(choice.logit))  # so its mean is 0
        # Two rivals share the larger magnitude. Otherwise the one in an outage would count for
        # less, and lose the slots that it needs.
        magnitude = max(magnitudes[choice.step], magnitudes[choice.rival_step])
        choice.advantage = (advantages[choice.step] + bonus) / magnitude


@compiled
def _finish_values(buffers: Buffers) -> None:
    """Give the critic's samples their targets. Each holds its old value, and gets the λ-return.

    The critic's outputs are multiplied by `terms`, to predict `target` and the noise in `td_error`.
    Dividing all three by the magnitude therefore only weights the sample's loss.
    """
    advantages, magnitudes = buffers.advantages.flat, buffers.magnitudes.flat
    for position in range(buffers.counts[0].values):
        sample = buffers.samples.values[position]
        magnitude = magnitudes[sample.step]
        sample.target = (sample.target + advantages[sample.step]) / magnitude
        sample.td_error /= magnitude
        for term in range(len(sample.terms)):
            sample.terms[term] /= magnitude
