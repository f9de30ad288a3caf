import random
import threading
import zipfile

import numpy as np
import pytest
import torch
from sb3_contrib import TQC, CrossQ, MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.vec_env import VecNormalize

import aoi_agents
from aoi_agents import Agent, Settings, SharedScorerPolicy, load, make_vec_env
from aoi_gym import PRESETS, AoIError, NotApplicableError, Scenario, evaluate, make_scenario
from support import RELEASED, make, slow

PROTOCOL = {"slots": 100, "runs": 2, "warmup": 0, "progress": False}


def saved(folder, env, policy="MlpPolicy", algorithm=PPO, **keywords):
    algorithm(policy, env, seed=5, **keywords).save(folder / "model.zip")
    return folder / "model.zip"


def global_states():
    numpy_state = np.random.get_state()  # noqa: NPY002
    return (
        random.getstate(),
        numpy_state[1].tolist(),
        numpy_state[2],
        torch.get_rng_state().tolist(),
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ("MlpPolicy", PPO),
        ("MlpPolicy", DQN),
        ("MlpLstmPolicy", RecurrentPPO),
        (SharedScorerPolicy,),
    ],
    ids=["PPO", "DQN", "RecurrentPPO", "shared scorer"],
)
def test_loading_a_zip_leaves_the_global_generators_alone(tmp_path, arguments):
    path = saved(tmp_path, make(), *arguments)
    random.random(), np.random.rand(), torch.rand(1)  # noqa: NPY002
    before = global_states()
    assert load(path).seed == 5
    assert global_states() == before


def test_another_thread_draws_its_own_numbers_while_agents_load():
    """Saving and restoring the generator around a load would repeat that thread's draws."""
    loader = threading.Thread(
        target=lambda: [
            load(source).policy for source in ("generalist", RELEASED / "model.zip") * 3
        ]
    )
    torch.manual_seed(0)
    own = torch.Generator().manual_seed(0)
    loader.start()
    while loader.is_alive():
        assert torch.rand(1) == torch.rand(1, generator=own)
    assert torch.rand(1) == torch.rand(1, generator=own)


def test_a_zip_is_evaluated_on_its_own_scenario_even_after_its_file_is_gone(tmp_path):
    file = tmp_path / "network.toml"
    file.write_text("weights = 1\nmax_rate = 0.1\n")
    scenario, keywords = make_scenario(file), {"policy_kwargs": {"scenario": str(file)}}
    path = saved(tmp_path, make(scenario=file), SharedScorerPolicy, **keywords)
    file.unlink()
    assert evaluate(load(path), **PROTOCOL).scenario == scenario
    path = saved(tmp_path, make(scenario="ack-only", observation="raw"))
    assert evaluate(load(path), **PROTOCOL).scenario == PRESETS["ack-only"]
    assert evaluate(load(path, "lossy"), **PROTOCOL).scenario == PRESETS["lossy"]
    with pytest.raises(NotApplicableError, match="has 13 actions"):
        load(path, "gaw")


def test_the_released_zip_is_evaluated_on_its_own_scenario():
    result = evaluate(load(RELEASED / "model.zip"), **PROTOCOL)
    assert result.scenario == make_scenario(RELEASED / "scenario.toml")


@pytest.mark.parametrize("other", [Scenario(num_sources=3, max_rate=0.02), "tight-budget"], ids=str)
def test_a_shared_scorer_loaded_for_another_scenario_reads_that_ones_scaling(other):
    model, scenario = load(RELEASED / "model.zip", other), make_scenario(other)
    agent = Agent(scenario, Settings(width=8), model.policy.state_dict())
    seen = torch.tensor(make(scenario=other).reset(seed=0)[0][None])
    torch.testing.assert_close(
        *(each.policy.get_distribution(seen).distribution.logits for each in (model, agent))
    )
    assert evaluate(model, **PROTOCOL).scenario == scenario


def test_a_curriculums_zip_needs_a_scenario_and_can_go_on_training(tmp_path):
    path = saved(tmp_path, make(scenario="lossy", curriculum=True))
    with pytest.raises(AoIError, match="does not say which scenario"):
        evaluate(load(path), **PROTOCOL)
    model = load(path, "tight-budget")
    assert evaluate(model, **PROTOCOL).scenario == PRESETS["tight-budget"]
    model.set_env(make(curriculum=True))


def test_a_zip_with_no_label_is_not_taken_for_the_default_scenario(tmp_path):
    env = make(scenario="lossy")
    space = env.unwrapped.observation_space
    env.unwrapped.observation_space = type(space)(space.low, space.high)
    path = saved(tmp_path, env)
    with pytest.warns(UserWarning, match="pass `scenario`"):
        model = load(path)
    with pytest.raises(AoIError, match="does not say which scenario"):
        evaluate(model, **PROTOCOL)
    assert evaluate(load(path, "lossy"), **PROTOCOL).scenario == PRESETS["lossy"]


@pytest.mark.filterwarnings("error")
def test_a_zip_that_has_lost_its_normalisation_is_not_played_without_it(tmp_path):
    for normalised in (False, True):
        envs = VecNormalize(make_vec_env(4, seed=0), norm_obs=normalised)
        trained = PPO("MlpPolicy", envs, n_steps=16, seed=0).learn(1)
        trained.save(tmp_path / f"{normalised}.zip")
    assert evaluate(load(tmp_path / "False.zip"), **PROTOCOL).scenario == Scenario()
    model = load(tmp_path / "True.zip")
    with pytest.raises(NotApplicableError, match="VecNormalize"):
        evaluate(model, **PROTOCOL)
    model.set_env(envs)
    assert evaluate(model, **PROTOCOL).aoi == evaluate(trained, **PROTOCOL).aoi


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "options", [{}, slow({"observation": "dict", "raw_feedback": True})], ids=str
)
def test_nor_is_it_played_after_stable_baselines_own_load(tmp_path, options):
    network = "MultiInputPolicy" if options else "MlpPolicy"
    for normalised in (False, True):
        envs = VecNormalize(make_vec_env(4, seed=0, **options), norm_obs=normalised)
        trained = PPO(network, envs, n_steps=16, n_epochs=1, seed=0).learn(1)
        trained.save(tmp_path / f"{normalised}.zip")

    def aoi(model):
        return evaluate(model, "default", **PROTOCOL).aoi

    assert aoi(PPO.load(tmp_path / "False.zip")) > 0
    path = tmp_path / "True.zip"
    for env in (None, VecNormalize(envs.venv)):  # none, and one with no statistics
        with pytest.raises(NotApplicableError, match="VecNormalize"):
            aoi(PPO.load(path, env))
    if not options:
        with pytest.raises(AoIError, match="a model without VecNormalize"):
            aoi_agents.export_onnx(PPO.load(path), tmp_path / "model.onnx")
    with pytest.warns(UserWarning, match="its env now has none"):
        aoi(PPO.load(path, envs.venv))
    assert aoi(PPO.load(path, envs)) == aoi(trained)

    by_hand = PPO.load(path)
    by_hand.predict = lambda seen, **more: trained.predict(envs.normalize_obs(seen), **more)
    assert aoi(by_hand) == aoi(trained)


@pytest.mark.parametrize("algorithm", [SAC, TD3, TQC, CrossQ, MaskablePPO])
def test_a_zip_is_read_as_its_own_algorithm_even_with_a_policy_class_of_the_users(
    tmp_path, algorithm
):
    class Mine(algorithm.policy_aliases["MlpPolicy"]):
        pass

    keywords = {} if algorithm is MaskablePPO else {"buffer_size": 10}
    env = make(actions="scores") if keywords else make()
    path = saved(tmp_path, env, Mine, algorithm, policy_kwargs={"net_arch": [4]}, **keywords)
    assert type(load(path)) is algorithm


def test_another_kind_of_zip_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("notes.txt", "not a model")
    with pytest.raises(AoIError, match="not a saved Stable-Baselines3 model"):
        load(tmp_path / "a.zip")
