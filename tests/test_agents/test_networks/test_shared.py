import numpy as np
import pytest
import torch
from gymnasium.wrappers import FrameStackObservation, NormalizeObservation
from stable_baselines3 import PPO

from aoi_agents import SharedScorerPolicy, load
from aoi_agents.inference.inputs.description import describe
from aoi_agents.networks.shared import SharedScorer
from aoi_gym import AoIError, random_scenario
from support import make


def scored(description, belief, local_age):
    torch.manual_seed(0)
    scorer = SharedScorer(in_flight=False, width=16)
    return scorer([belief, local_age], torch.full((5, 1), 0.3), description, critic=True)


def test_reordering_or_padding_sources_only_reorders_or_pads_the_logits():
    description = torch.tensor(describe(random_scenario(0, 6, 6)))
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


def chances(model, env):
    seen = torch.tensor(np.stack([env.reset(seed=seed)[0] for seed in range(5)]))
    return model.policy.get_distribution(seen).distribution.probs.detach()


def test_the_policy_reads_ages_in_the_scale_of_the_envs_own_scenario():
    scaled, raw = (make(scenario="tight-budget", observation=mode) for mode in ("scaled", "raw"))
    policy = PPO(SharedScorerPolicy, scaled).policy
    (belief, _), *_ = policy.reader(torch.tensor(scaled.reset(seed=0)[0])[None])
    np.testing.assert_allclose(belief[0], raw.reset(seed=0)[0][:12], rtol=1e-5)


@pytest.mark.parametrize(
    ("env", "keywords", "message"),
    [
        (lambda: make(scenario="lossy"), {"scenario": "default"}, "differs from the env's"),
        (lambda: make(observation="raw"), {}, "observation='scaled'"),
        (lambda: make(curriculum=True), {}, "curriculum=True"),
        (lambda: make(channel_belief=True), {}, "does not use channel_belief"),
        (lambda: NormalizeObservation(make()), {}, "cannot read this observation space"),
        (lambda: FrameStackObservation(make(), 2), {}, "cannot read this observation space"),
    ],
)
def test_the_policy_refuses_a_space_that_it_would_misread(env, keywords, message):
    with pytest.raises(AoIError, match=message):
        PPO(SharedScorerPolicy, env(), policy_kwargs=keywords)


def test_a_zip_trained_from_a_scenario_file_loads_without_the_file(tmp_path):
    file = tmp_path / "network.toml"
    file.write_text("weights = [1, 4, 9]\nmax_rate = 0.2\n")
    env = make(scenario=str(file))
    model = PPO(SharedScorerPolicy, env, n_steps=64, policy_kwargs={"scenario": str(file)})
    model.save(tmp_path / "model.zip")
    file.unlink()
    for loaded in (PPO.load(tmp_path / "model.zip"), load(tmp_path / "model.zip")):
        torch.testing.assert_close(chances(loaded, env), chances(model, env))


@pytest.mark.parametrize("keywords", [{"net_arch": [256]}, {"activation_fn": torch.nn.GELU}])
def test_a_setting_of_the_mlp_is_not_ignored_in_silence(keywords):
    with pytest.warns(UserWarning, match="set their size with width"):
        PPO(SharedScorerPolicy, make(), policy_kwargs=keywords)
