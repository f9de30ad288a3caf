import numpy as np
import torch
from stable_baselines3 import PPO

from aoi_agents import SharedScorerPolicy, features, load
from aoi_agents.network import SharedScorer
from aoi_gym import random_scenario
from support import make


def scored(description, belief, local_age):
    torch.manual_seed(0)
    scorer = SharedScorer(in_flight=False, width=16)
    return scorer([belief, local_age], torch.full((5, 1), 0.3), description, critic=True)


def test_reordering_or_padding_sources_only_reorders_or_pads_the_logits():
    description = torch.tensor(features.describe(random_scenario(0, 6, 6)))
    belief, local_age = torch.rand(5, 6) * 20 + 5, torch.rand(5, 6) * 5
    logits, values = scored(description, belief, local_age)
    assert logits[:, 1:].std(dim=1).min() > 1e-3

    order = torch.tensor([3, 0, 5, 1, 4, 2])
    shuffled = scored(description[order], belief[:, order], local_age[:, order])
    torch.testing.assert_close(
        shuffled, (torch.cat([logits[:, :1], logits[:, order + 1]], 1), values)
    )

    pad = torch.nn.functional.pad
    rows = pad(description, (0, 0, 0, 2)).expand(5, -1, -1)
    padded_logits, padded_values = scored(rows, pad(belief, (0, 2)), pad(local_age, (0, 2)))
    torch.testing.assert_close((padded_logits[:, :7], padded_values), (logits, values))
    assert padded_logits.softmax(1)[:, 7:].max() == 0


def test_the_policy_works_in_plain_sb3_and_survives_its_zip(tmp_path):
    env = make(scenario="gaw")
    model = PPO(SharedScorerPolicy, env, n_steps=64, policy_kwargs={"scenario": "gaw"}, seed=0)
    model.learn(64).save(tmp_path / "model.zip")
    seen = np.stack([env.reset(seed=seed)[0] for seed in range(20)])
    loaded = load(tmp_path / "model.zip", "gaw")
    torch.testing.assert_close(
        *(m.policy.get_distribution(torch.tensor(seen)).distribution.probs for m in (model, loaded))
    )
