"""sb3-contrib's RecurrentPPO on links that it is told nothing about.

It is not shown the channel filter. It sees each ACK and NACK, and an LSTM has to remember them.
Its likeliest action can starve a source for good, so it is judged with sampling, as it was trained.

Usage: python recurrent_ppo.py [STEPS]
       aoi-gym suite --track unknown --seeds 3 --sample --policy recurrent_ppo.py:make
"""

import sys
from typing import Any

import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3.common.vec_env import VecNormalize

import aoi_agents
import aoi_gym

GAMMA = 0.9  # chosen on `blockage`, as the other settings were


def make(env_kwargs: dict[str, Any], seed: int = 0, steps: int = 1_000_000) -> RecurrentPPO:
    torch.set_num_threads(1)  # so small a network is quickest on one thread
    envs = aoi_agents.make_vec_env(256, raw_feedback=True, **env_kwargs)
    model = RecurrentPPO(
        "MlpLstmPolicy",
        VecNormalize(envs, norm_obs=False, gamma=GAMMA),  # it scales the rewards alone
        n_steps=32,
        batch_size=1024,
        n_epochs=3,
        gamma=GAMMA,
        gae_lambda=0.9,
        ent_coef=0.01,
        learning_rate=lambda remaining: 2e-3 * remaining,
        policy_kwargs={"lstm_hidden_size": 64, "net_arch": [64], "enable_critic_lstm": False},
        seed=seed,
    )
    return model.learn(steps)


if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    model = make({"scenario": "blockage", "assumed": "unknown"}, steps=steps)
    print(aoi_gym.evaluate(model, "blockage", slots=4000, runs=64, deterministic=False))
