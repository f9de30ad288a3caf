"""Constrained RL in plain torch: an actor-critic with a Lagrange multiplier on info["cost"].

Usage: python lagrangian_torch.py [STEPS]
"""

import sys
from typing import Any

import gymnasium as gym
import torch
from torch import nn

import aoi_gym

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 4_000_000
scenario, lanes, gamma, scale = aoi_gym.make_scenario("gaw"), 256, 0.9, 0.1
torch.manual_seed(0)

envs = gym.make_vec(
    "AoI-Downlink-v0", lanes, scenario=scenario, reward="aoi", max_episode_steps=None
)
network = nn.Sequential(
    nn.Linear(scenario.num_sources, 64), nn.Tanh(), nn.Linear(64, scenario.num_sources + 2)
)
optimizer = torch.optim.Adam(network.parameters(), lr=2e-3)


def look(observation: Any) -> tuple[torch.distributions.Categorical, torch.Tensor]:
    """The policy and the value, from the beliefs alone: here the multiplier does Q's job."""
    output = network(torch.as_tensor(observation[:, : scenario.num_sources]))
    return torch.distributions.Categorical(logits=output[:, 1:]), output[:, 0]


observation = envs.reset(seed=1000)[0]
multiplier = 0.0
for _step in range(steps // lanes):
    policy, value = look(observation)
    action = policy.sample()
    observation, reward, _, _, info = envs.step(action.numpy())
    priced = torch.as_tensor(scale * (reward - multiplier * info["cost"]), dtype=torch.float32)
    advantage = priced + gamma * look(observation)[1].detach() - value
    gain = policy.log_prob(action) * advantage.detach() + 0.01 * policy.entropy()
    optimizer.zero_grad()
    (advantage.square() - gain).mean().backward()
    optimizer.step()
    multiplier = max(0.0, multiplier + 0.02 * (info["cost"].mean() - scenario.max_rate))


def act(observation: Any) -> Any:
    return look(observation)[0].sample().numpy()


print(f"multiplier {multiplier:.2f}", aoi_gym.evaluate(act, scenario, slots=2000, runs=64))
