"""RLlib's PPO, with its env runner and learner in this process. Usage: python rllib_ppo.py [STEPS]

Needs `pip install 'ray[rllib]'`. No Ray cluster is started.
"""

import os

# Ray reads these on import: never start a cluster unasked, and send no usage report.
os.environ.update(RAY_ENABLE_AUTO_CONNECT="0", RAY_USAGE_STATS_ENABLED="0")

import sys
from typing import Any

import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner

import aoi_gym

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
scenario, batch = "gaw", 4096

config = (
    PPOConfig()
    .environment("aoi_gym:AoI-Downlink-v0", env_config={"scenario": scenario})
    .env_runners(num_envs_per_env_runner=32, gym_env_vectorize_mode="vector_entry_point")
    .training(gamma=0.9, lambda_=0.8, lr=2e-3, entropy_coeff=0.01, use_kl_loss=False)
    .rl_module(model_config={"fcnet_hiddens": [64, 64], "vf_share_layers": False})
    .debugging(seed=1000)
)
runner = SingleAgentEnvRunner(config=config)
learner = config.build_learner(spaces=runner.get_spaces())
network = learner.module["default_policy"]

for _ in range(steps // batch):
    runner.module.set_state(network.get_state(inference_only=True))
    episodes = runner.sample(num_timesteps=batch)
    learner.update(
        episodes=episodes, num_epochs=3, minibatch_size=512, shuffle_batch_per_epoch=True
    )


def act(observation: Any) -> Any:
    output = network.forward_inference({"obs": torch.as_tensor(observation)})
    return output["action_dist_inputs"].argmax(-1).numpy()


print(aoi_gym.evaluate(act, scenario, slots=4000, runs=64, seed=100))
