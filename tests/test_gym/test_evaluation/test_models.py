from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from aoi_agents import make_vec_env
from aoi_gym import PRESETS, evaluate

SHORT = {"slots": 60, "runs": 4, "warmup": 0}


def test_a_model_is_played_on_its_own_scenario_behind_its_own_normalisation():
    envs = VecNormalize(make_vec_env(4, scenario="gaw", observation="raw", seed=0))
    model = PPO("MlpPolicy", envs, n_steps=16, n_epochs=1, seed=0).learn(1)

    def by_hand(change):
        def act(seen):
            return model.predict(change(seen), deterministic=True)[0]

        return evaluate(act, "gaw", observation="raw", **SHORT).aoi

    seen_so_far, result = envs.obs_rms.count, evaluate(model, **SHORT)
    assert result.scenario == PRESETS["gaw"]
    assert result.aoi == by_hand(envs.normalize_obs) != by_hand(lambda seen: seen)
    assert envs.obs_rms.count == seen_so_far
