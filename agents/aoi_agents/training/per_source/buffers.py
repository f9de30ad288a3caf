"""The arrays that a rollout works in, and the samples that it leaves for PPO.

A lane is one env of a group, and a row is one source of one lane. A step is one row in one slot.
Steps are numbered `slot * rows + row`, which is their place in a flattened [slot, row] array.
Compiled code cannot allocate, so all room is made beforehand.
"""

import math
from typing import NamedTuple

import numpy as np

from aoi_agents.inference.inputs.per_source import CONTROL_VARIATES, INPUTS, VALUE_TERMS
from aoi_gym.policies import Ranking
from aoi_gym.support.types import Array, Floats, Ints

NONE = -1  # in place of a position in an array

# Neighbouring slots are alike, so the critic learns from a random few of the steps: about this
# many in each slot of a lane, and at most this share. More would cost time and add little.
_VALUE_SAMPLES_PER_SLOT = 2.0
_LARGEST_VALUE_SHARE = 0.25
_SPARE_SAMPLES = 64  # room for chance, in a rollout so small that its counts vary widely

# The uniform random numbers of a step.
DRAWS = np.dtype([("for_noise", "f4"), ("to_keep_choice", "f4"), ("to_keep_value", "f4")])

# What a row remembers of its last step, whose reward is known only a slot later.
LAST_STEP = np.dtype(
    [
        ("value", "f8"),
        ("age", "f8"),  # as the critic's filter expected it
        ("local_age", "f8"),
        ("expected_drop", "f8"),  # in that age, if the source were served
        ("served", "f8"),  # 1 or 0
        ("control_coefficients", "f8", (CONTROL_VARIATES,)),
        ("value_sample", "i8"),  # its position in `Samples.values`, or NONE
    ]
)

# A sample for the actor: whether one source was served. Its rival is the source that it had to
# beat for that. If it only had to beat idling, it has none.
CHOICE = np.dtype(
    [
        ("idle_score", "f4"),
        ("rival_noise", "f4"),
        ("logit", "f4"),  # of its chance to be served, given the rival's noise
        ("served", "f4"),  # 1 or 0
        ("weight", "f4"),  # 1 over the chance with which this sample was kept
        ("advantage", "f4"),
        ("inputs", "i4"),  # its position in `Samples.actor_inputs`
        ("rival_inputs", "i4"),  # the rival's, or NONE
        ("step", "i4"),
        ("rival_step", "i4"),  # its own step if it has no rival
    ]
)

# A sample for the critic.
VALUE_SAMPLE = np.dtype(
    [
        ("terms", "f4", (VALUE_TERMS + CONTROL_VARIATES,)),  # what its outputs are multiplied by
        ("target", "f4"),  # the value at first, to which the advantage is added in the end
        ("td_error", "f4"),  # which the control variates are fitted to
        ("step", "i4"),
    ]
)

# How much of `Samples` is filled. There are as many `critic_inputs` as `values`.
COUNTS = np.dtype([("choices", "i8"), ("actor_inputs", "i8"), ("values", "i8")])


class Rules(NamedTuple):
    """The numbers that hold for a whole rollout."""

    sharpness: float  # turns scores into logits
    value_share: float  # of the steps, which become samples for the critic
    may_idle: bool
    has_memory: bool  # whether the true channels have


class Samples(NamedTuple):
    """What PPO learns from."""

    choices: Array  # CHOICE
    actor_inputs: Array  # [position, input], of the choices' sources and their rivals
    values: Array  # VALUE_SAMPLE
    critic_inputs: Array  # [position, input], one for each of `values`


class Buffers(NamedTuple):
    # Set before a rollout
    sources: Array  # `rewards.SOURCE`, per source
    root_prices: Floats  # per lane, the square root of its price over the nominal one
    draws: Array  # DRAWS, [slot, row]
    # For the slot at hand
    last_steps: Array  # LAST_STEP, per row
    logits: Floats  # per source of the lane at hand, without noise
    ranking: Ranking  # of its noisy logits: those that are served, and then the runner-up
    actions: Ints  # `max_per_slot` for each lane
    # For each step, as [slot, row]
    advantages: Array  # one-slot errors, until `advantages.py` sums them
    trace_decays: Array  # γλ, the share of the next slot's advantage that a step gets
    magnitudes: Array  # the scale of its value, and so of its errors
    # The result
    samples: Samples
    counts: Array  # COUNTS, in an array of one so that compiled code can change it


def value_share(num_sources: int) -> float:
    """The share of the steps that the critic learns from."""
    return min(_VALUE_SAMPLES_PER_SLOT / num_sources, _LARGEST_VALUE_SHARE)


def new_buffers(sources: Array, lanes: int, slots: int, max_per_slot: int) -> Buffers:
    """Allocate for rollouts of so many lanes and slots."""
    rows = lanes * len(sources)
    places = max_per_slot + 1
    return Buffers(
        sources=sources,
        root_prices=np.ones(lanes),
        draws=np.empty((slots, rows), DRAWS),
        last_steps=np.zeros(rows, LAST_STEP),
        logits=np.zeros(len(sources)),
        ranking=Ranking(np.zeros(places, np.int64), np.zeros(places)),
        actions=np.zeros(lanes * max_per_slot, np.int64),
        advantages=np.empty((slots, rows), np.float32),
        trace_decays=np.empty((slots, rows), np.float32),
        magnitudes=np.empty((slots, rows), np.float32),
        samples=_room_for_samples(slots * lanes, len(sources), max_per_slot),
        counts=np.zeros(1, COUNTS),
    )


def _room_for_samples(env_steps: int, num_sources: int, max_per_slot: int) -> Samples:
    """Allocate for more samples than a rollout is likely to keep. Any beyond that are dropped."""
    steps = env_steps * num_sources
    # Only the few sources that are close to being served give a choice. Each needs two rows of
    # inputs at most: its own, and its rival's.
    choices_per_slot = 4 * max_per_slot + 2
    actor_rows = min(2 * steps, 2 * choices_per_slot * env_steps + _SPARE_SAMPLES)
    values = min(steps, math.ceil(2 * _VALUE_SAMPLES_PER_SLOT * env_steps) + _SPARE_SAMPLES)
    return Samples(
        choices=np.empty(actor_rows, CHOICE),
        actor_inputs=np.empty((actor_rows, INPUTS), np.float32),
        values=np.empty(values, VALUE_SAMPLE),
        critic_inputs=np.empty((values, INPUTS), np.float32),
    )


def filled_samples(buffers: Buffers) -> Samples:
    """The samples of the last rollout, as views that the next one overwrites."""
    samples, counts = buffers.samples, buffers.counts[0]
    return Samples(
        choices=samples.choices[: counts["choices"]],
        actor_inputs=samples.actor_inputs[: counts["actor_inputs"]],
        values=samples.values[: counts["values"]],
        critic_inputs=samples.critic_inputs[: counts["values"]],
    )


def joined(groups: list[Samples]) -> Samples:
    """A copy of several groups' samples as one set, whose choices point into the joined inputs."""
    together = Samples(*map(np.concatenate, zip(*groups, strict=True)))
    first_choice = first_input = 0
    for group in groups:
        choices = together.choices[first_choice : first_choice + len(group.choices)]
        choices["inputs"] += first_input
        choices["rival_inputs"][choices["rival_inputs"] != NONE] += first_input
        first_choice += len(group.choices)
        first_input += len(group.actor_inputs)
    return together
