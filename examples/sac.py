"""Stable-Baselines3's SAC, with continuous actions. Usage: python sac.py [STEPS]

With a score for each source alone, a random action nearly always sends, since one score above 0 is
enough. A learner then never sees what idling is worth. So here one more number decides whether to
send, and the scores only decide to whom.
"""

import sys
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import SAC
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

import aoi_agents
import aoi_gym


class SendAndScores(VecEnvWrapper):
    """If an action's first number is above 0, the source with the highest of the rest is served."""

    def __init__(self, envs: VecEnv) -> None:
        choices: Any = envs.action_space
        super().__init__(envs, action_space=gym.spaces.Box(-1, 1, (choices.n,), np.float32))

    def reset(self) -> Any:
        return self.venv.reset()

    def step_async(self, actions: Any) -> None:
        sends, scores = actions[:, 0] > 0, actions[:, 1:]
        self.venv.step_async(np.where(sends, scores.argmax(axis=1) + 1, 0))

    def step_wait(self) -> Any:
        return self.venv.step_wait()


def make(env_kwargs: dict[str, Any], seed: int = 0, steps: int = 320_000) -> aoi_gym.WrappedPolicy:
    torch.set_num_threads(1)  # so small a network is quickest on one thread
    # Short episodes put Q back to its working level before an untrained policy takes it far away.
    envs = aoi_agents.make_vec_env(64, channel_belief=True, max_episode_steps=500, **env_kwargs)
    model = SAC(
        "MlpPolicy",
        SendAndScores(envs),
        gamma=0.5,  # the default reward already looks ahead, as DPP does
        ent_coef=0.01,
        learning_rate=1e-3,
        learning_starts=20_000,
        buffer_size=steps,
        policy_kwargs={"net_arch": [128, 128]},
        seed=seed,
    )
    return aoi_gym.WrappedPolicy(model.learn(steps), SendAndScores)


if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 320_000
    print(aoi_gym.evaluate(make({"scenario": "blockage"}, steps=steps), slots=4000, runs=64))
