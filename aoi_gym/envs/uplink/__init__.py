"""The envs of an uplink, whose devices decide alone: one for PettingZoo, and a batched one."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from aoi_gym.envs.uplink.batched import UplinkVectorEnv
from aoi_gym.model.presets import ScenarioLike

if TYPE_CHECKING:
    from aoi_gym.envs.uplink.parallel import UplinkEnv


def parallel_env(scenario: ScenarioLike = "uplink", **options: Any) -> UplinkEnv:
    """A PettingZoo `ParallelEnv`, in which each device decides alone whether to send.

    The agents are `device_1` to `device_N`. Each answers 0 to wait or 1 to send. If more than
    `max_per_slot` send, all their packets are lost. Each sees only its own row: the fields of
    `Device` from `belief` to `since_ack`, and `charge` if it has a `Battery`.

    Each agent's info has the network's `aoi`, its `cost`, which counts the slot's transmissions,
    whether they made a `collision`, and any `penalty`. The reward leaves the budget to the learner.

    `state()` is for a central critic. It has all rows, end to end, and then the true ages.

    Args:
        scenario: one with collisions. Any `Scenario` field can also be passed, and overrides it.
        options: any of these.

            - `observation`: "scaled" is float32 and of order 1, "raw" the same in slots, and
              "dict" has each part by name.
            - `reward`: "team" gives all devices minus the weighted true age, or penalty. "own"
              gives each minus N times its own term of that sum, which has the same mean.
            - `start`: "steady" has the ages spread out, and "cold" has them all at 1.
            - `max_cycles`, or `max_episode_steps`: the slots after which an episode is truncated,
              2000 by default. With None, it never is.
            - `full_info`: adds the device's true `age` to its info.
            - `render_mode`: "human", "rgb_array" or "ansi".
    """
    if find_spec("pettingzoo") is None:
        raise ModuleNotFoundError(
            "parallel_env needs the `pettingzoo` extra: in a clone of aoi-gym, run "
            "pip install '.[pettingzoo]'. batched_env needs no extra",
            name="pettingzoo",
        )
    from aoi_gym.envs.uplink.parallel import UplinkEnv

    return UplinkEnv(scenario, **options)


def batched_env(
    scenario: ScenarioLike = "uplink", networks: int = 1, **options: Any
) -> UplinkVectorEnv:
    """A Gymnasium vector env, in which every device of every network is one row.

    Row k·N + n is device n of network k. So a learner for a single agent trains one network that
    all devices share. `aoi_agents.make_vec_env` gives the same env to Stable-Baselines3.

    It takes the options of `parallel_env`, with `max_episode_steps`, and also `autoreset_mode`.
    `reset(seed=seed)` gives network k the seed `seed + k`. All episodes begin and end together.
    """
    return UplinkVectorEnv(scenario, networks, **options)
