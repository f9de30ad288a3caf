"""Following a policy as it plays, for pictures and for pilot runs."""

from collections.abc import Iterator, Sequence
from typing import Any

from aoi_gym.core.batch import Batch
from aoi_gym.core.device_batch import batch_class
from aoi_gym.envs.configured import make_viewer
from aoi_gym.evaluation.playing.players import CompiledPlayer, Player, PythonPlayer, player_for
from aoi_gym.model.assumed import check_described, kept_unknown
from aoi_gym.model.scenario import Scenario
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.policies.matching import env_for, options_of, scenario_of
from aoi_gym.policies.protocols import Policy
from aoi_gym.spaces.options import Options
from aoi_gym.support.types import Floats


def memory_over_time(
    policy: CompiledPolicy, seeds: Sequence[int], slots: int, looks: int
) -> Iterator[Floats]:
    """The rule's memory, with one row per seed, after each of `looks` stretches of `slots`."""
    return (player.memory.copy() for player in in_stretches(policy, seeds, slots, looks))


def queue_over_time(
    policy: CompiledPolicy, seeds: Sequence[int], slots: int, looks: int
) -> Iterator[Floats]:
    """The env's queue Q, with one entry per seed, after each of `looks` stretches of `slots`."""
    players = in_stretches(policy, seeds, slots, looks)
    return (player.batch.sim.lanes["queue"].copy() for player in players)


def in_stretches(
    policy: CompiledPolicy, seeds: Sequence[int], slots: int, looks: int
) -> Iterator[CompiledPlayer]:
    """The player of one run for each seed, after each of `looks` stretches of `slots`."""
    batch = Batch.seeded(policy.scenario, Options(**options_of(policy)), seeds)
    player = CompiledPlayer(batch, policy)
    for _ in range(looks):
        player.play(slots)
        yield player


def slot_by_slot(
    policy: Policy,
    scenario: Scenario,
    options: Options,
    seeds: Sequence[int],
    slots: int,
    deterministic: bool = True,
) -> Iterator[Batch]:
    """The runs of `evaluate`, as one batch: at the start, and again after each slot."""
    batch = batch_class(options).seeded(scenario, options, seeds)
    player = player_for(batch, policy, deterministic)
    player.keep_rewards()
    yield batch
    for _ in range(slots):
        player.play(1)
        yield batch


def frames(policy: Policy, scenario: Scenario, mode: str, slots: int, seed: int) -> Iterator[Any]:
    """Play one episode, and give a frame in this render mode for each slot."""
    from aoi_gym.rendering.scene import HISTORY

    check_described(scenario)
    believed = kept_unknown(scenario, scenario_of(policy))
    _, options = env_for(policy, scenario, {"assumed": None if believed == scenario else believed})
    batch = batch_class(options).seeded(scenario, options, [seed], drawn=True)
    player: Player
    if options.devices:
        player = player_for(batch, policy, deterministic=True)
    else:
        player = PythonPlayer(batch, policy, deterministic=True)
    viewer = make_viewer(batch, 0, mode)
    # A recording plays a timeline's worth of slots first, so that its first frame is full.
    first_slot = 0 if mode == "human" else -HISTORY
    for slot in range(first_slot, slots):
        player.play(1)
        viewer.record()
        if slot >= 0:
            yield viewer.render()
    viewer.close()
