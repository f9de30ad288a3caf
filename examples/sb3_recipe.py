"""Standard PPO: Stable-Baselines3's own, with its MlpPolicy, set up for channels with memory.

Usage: python sb3_recipe.py [STEPS]
       aoi-gym suite --track links --seeds 3 --policy sb3_recipe.py:make
"""

import sys
from typing import Any

import torch
from stable_baselines3 import PPO

import aoi_agents
import aoi_gym


def make(env_kwargs: dict[str, Any], seed: int = 0, steps: int = 2_000_000) -> PPO:
    torch.set_num_threads(1)  # so small a network is quickest on one thread
    envs = aoi_agents.make_vec_env(256, channel_belief=True, **env_kwargs)
    model = PPO(
        "MlpPolicy",
        envs,
        n_steps=32,
        batch_size=1024,
        n_epochs=3,
        gamma=0.97,
        gae_lambda=0.9,
        ent_coef=0.01,
        learning_rate=lambda remaining: 2e-3 * remaining,
        seed=seed,
    )
    return model.learn(steps)


if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 2_000_000
    model = make({"scenario": "blockage"}, steps=steps)
    print(aoi_gym.evaluate(model, slots=4000, runs=64))
