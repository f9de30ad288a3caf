"""Rules that keep a queue in `memory` by themselves, as they had to before `price_queue`."""

import numpy as np

from aoi_gym.core.batch import Batch
from aoi_gym.evaluation.playing.players import CompiledPlayer
from aoi_gym.model.scenario import Scenario
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.spaces.options import Options


def undeclared_queues(
    policy: CompiledPolicy, scenario: Scenario, options: Options, slots: int
) -> list[int]:
    """The places in memory that move as Q does, in a run of half so many slots."""
    if not len(policy.memory):
        return []
    player = CompiledPlayer(Batch.seeded(scenario, options, [0]), policy)
    sent, memory = player.batch.sim.lanes["sent"], player.memory[0]
    player.play(slots // 4)
    before, sent_before = memory.copy(), sent[0]
    player.play(slots // 4)
    overspent = sent[0] - sent_before - scenario.max_rate * (slots // 4)
    follows, before = np.abs(memory - before - overspent) < 1e-4, memory.copy()
    player.play(1)  # a number that was constant proves nothing, so it must also move now
    return [int(cell) for cell in np.flatnonzero(follows & (memory != before))]
