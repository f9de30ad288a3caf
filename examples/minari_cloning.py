"""Offline RL: record DPP as a Minari dataset, and clone it. Usage: python minari_cloning.py

Needs the extras `agents` and `datasets`.
"""

import minari
import numpy as np
import torch
from torch import nn

import aoi_bench

aoi_bench.record("dpp", "gaw", dataset_id="aoi/example-v0", episodes=50, overwrite=True)
dataset = minari.load_dataset("aoi/example-v0")
seen = torch.as_tensor(np.concatenate([episode.observations[:-1] for episode in dataset]))
actions = torch.as_tensor(np.concatenate([episode.actions for episode in dataset]))

torch.manual_seed(0)
network = nn.Sequential(
    nn.Linear(seen.shape[1], 64), nn.Tanh(), nn.Linear(64, dataset.action_space.n)
)
optimizer = torch.optim.Adam(network.parameters(), lr=1e-2)
for chosen in torch.randint(len(seen), (2000, 256)):
    optimizer.zero_grad()
    nn.functional.cross_entropy(network(seen[chosen]), actions[chosen]).backward()
    optimizer.step()

env, returns, costs = dataset.recover_environment(), np.zeros(10), []
for episode in range(10):
    observation, ended = env.reset(seed=1000 + episode)[0], False
    while not ended:
        action = int(network(torch.as_tensor(observation)).argmax())
        observation, reward, _, ended, info = env.step(action)
        returns[episode] += reward
        costs.append(info["cost"])
scores = minari.get_normalized_score(dataset, returns)  # 0 is the randomized policy, and 1 is DPP
print(f"score {scores.mean():.3f} (spread {scores.std():.3f}), rate {np.mean(costs):.4f}")
