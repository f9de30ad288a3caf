"""PPO-Lagrangian: Stable-Baselines3's PPO, with a Lagrange multiplier on info["cost"].

The multiplier takes the place of the virtual queue, so the network is not shown Q. One critic
learns the priced reward, as in reward-constrained policy optimisation (arXiv:1805.11074).

A multiplier meets the budget only to within a few percent, and only if actions are sampled, as they
were in training. So the policy is judged with sampling, and behind a hard budget.

Usage: python ppo_lagrangian.py [STEPS]
       aoi-gym suite --track links --seeds 3 --sample --policy ppo_lagrangian.py:make
"""

import sys
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

import aoi_agents
import aoi_gym

MULTIPLIER_STEP = 0.005  # per slot. It was chosen on `blockage`, as `gamma` was
QUEUE_LIMIT = 50  # the transmissions by which it may run ahead of the budget when it is judged


class HideQueue(VecEnvWrapper):
    """Sets Q to 0. In an observation, it follows each source's belief and local age."""

    def reset(self) -> Any:
        return self._hidden(self.venv.reset())

    def step_wait(self) -> Any:
        observations, rewards, ended, infos = self.venv.step_wait()
        for env in np.flatnonzero(ended):
            self._hidden(infos[env]["terminal_observation"])
        return self._hidden(observations), rewards, ended, infos

    def _hidden(self, observations: Any) -> Any:
        actions: Any = self.action_space
        observations[..., 2 * (actions.n - 1)] = 0
        return observations


class PriceTransmissions(VecEnvWrapper):
    """Charges the multiplier for each transmission, and moves it by dual ascent."""

    def __init__(self, envs: VecEnv) -> None:
        super().__init__(envs)
        self.budget = envs.get_attr("max_rate")[0]
        self.multiplier = 0.0

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, ended, infos = self.venv.step_wait()
        overspent = np.array([info["cost"] for info in infos]) - self.budget
        self.multiplier = max(0.0, self.multiplier + MULTIPLIER_STEP * overspent.mean())
        # The reward is minus the AoI. Relative to its mean over the envs, it suits any network.
        relative = 1 - rewards / rewards.mean()
        return observations, relative - self.multiplier * overspent, ended, infos


def make(
    env_kwargs: dict[str, Any], seed: int = 0, steps: int = 2_000_000
) -> aoi_gym.WrappedPolicy:
    torch.set_num_threads(1)  # so small a network is quickest on one thread
    envs = aoi_agents.make_vec_env(256, reward="aoi", channel_belief=True, **env_kwargs)
    model = PPO(
        "MlpPolicy",
        PriceTransmissions(HideQueue(envs)),
        n_steps=32,
        batch_size=1024,
        n_epochs=3,
        gamma=0.9,
        gae_lambda=0.9,
        ent_coef=0.01,
        learning_rate=lambda remaining: 2e-3 * remaining,
        seed=seed,
    )
    return aoi_gym.WrappedPolicy(model.learn(steps), HideQueue, queue_limit=QUEUE_LIMIT)


if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 2_000_000
    policy = make({"scenario": "blockage"}, steps=steps)
    print(aoi_gym.evaluate(policy, slots=4000, runs=64, deterministic=False))
