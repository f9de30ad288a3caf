"""The end of a rollout: generalised advantage estimation (GAE), and the samples' targets.

In a long outage, a source's values are huge and so are their errors, which would drown all other
steps. So each sample is divided by its step's magnitude.

There the critic's errors also exceed the price of a transmission, so the actor cannot tell whether
sending pays. Sending too much costs that price at most, but a source that is given up is never
explored again. So on channels with memory, sending in an outage gets a small bonus.
"""

from aoi_agents.training.per_source.buffers import Buffers, Rules
from aoi_agents.training.per_source.exploration import sigmoid
from aoi_gym import compiled
from aoi_gym.support.compiling.jit import unsigned

# The bonus, in prices, for each unit by which a step's magnitude exceeds that of an outage's start.
# Without it some seeds gave up a source of `lorawan`, and with independent losses it did harm.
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
    for slot in range(len(advantages) - 2, -1, -1):
        for row in range(unsigned(len(buffers.last_steps))):
            advantages[slot, row] += decays[slot, row] * advantages[slot + 1, row]


@compiled
def _finish_choices(rules: Rules, buffers: Buffers) -> None:
    advantages, magnitudes = buffers.advantages.flat, buffers.magnitudes.flat
    for position in range(buffers.counts[0].choices):
        choice = buffers.samples.choices[position]
        bonus = 0.0
        if rules.has_memory:
            for_sending = _OUTAGE_BONUS * max(magnitudes[choice.step] - _OUTAGE_MAGNITUDE, 0.0)
            bonus = for_sending * (choice.served - sigmoid(choice.logit))  # less its expectation
        # Two rivals share the larger magnitude. Otherwise the one in an outage would count for
        # less, and lose the slots that it needs.
        magnitude = max(magnitudes[choice.step], magnitudes[choice.rival_step])
        choice.advantage = (advantages[choice.step] + bonus) / magnitude


@compiled
def _finish_values(buffers: Buffers) -> None:
    advantages, magnitudes = buffers.advantages.flat, buffers.magnitudes.flat
    for position in range(buffers.counts[0].values):
        sample = buffers.samples.values[position]
        magnitude = magnitudes[sample.step]
        sample.target = (sample.target + advantages[sample.step]) / magnitude
        sample.td_error /= magnitude
        for term in range(len(sample.terms)):
            sample.terms[term] /= magnitude
