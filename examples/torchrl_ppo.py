"""TorchRL's PPO on the native vector env. Usage: python torchrl_ppo.py [STEPS]

Needs `pip install torchrl`.
"""

import sys
from typing import Any

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import ExplorationType, GymEnv, GymWrapper, check_env_specs
from torchrl.modules import MLP, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss

import aoi_gym

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 300_000
scenario, lanes, horizon = "gaw", 128, 32
torch.manual_seed(0)

single = GymEnv("AoI-Downlink-v0", scenario=scenario, categorical_action_encoding=True)
check_env_specs(single)

# TorchRL resets the envs that have ended by itself.
native = gym.make_vec("AoI-Downlink-v0", lanes, scenario=scenario, autoreset_mode="Disabled")
envs = GymWrapper(native, categorical_action_encoding=True)
envs.set_seed(1000)

network = MLP(single.observation_spec["observation"].shape[0], single.action_spec.n, 2, 64)
actor = ProbabilisticActor(
    TensorDictModule(network, ["observation"], ["logits"]),
    in_keys=["logits"],
    distribution_class=torch.distributions.Categorical,
    default_interaction_type=ExplorationType.RANDOM,
    return_log_prob=True,
)
critic = ValueOperator(MLP(network.in_features, 1, 2, 64), ["observation"])
ppo = ClipPPOLoss(actor, critic, normalize_advantage=True)
ppo.make_value_estimator(gamma=0.9, lmbda=0.8)
optimizer = torch.optim.Adam(ppo.parameters(), lr=2e-3)

now = envs.reset()
for _ in range(steps // (lanes * horizon)):
    with torch.no_grad():
        rollout = envs.rollout(
            horizon, actor, tensordict=now, auto_reset=False, break_when_any_done=False
        )
        now = envs.maybe_reset(envs.step_mdp(rollout[:, -1]))
        samples = ppo.value_estimator(rollout).reshape(-1)
    for chosen in torch.randperm(len(samples)).split(512):
        losses = ppo(samples[chosen])
        optimizer.zero_grad()
        (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
        optimizer.step()


def act(observation: Any) -> Any:
    return network(torch.as_tensor(observation)).argmax(-1).numpy()


print(aoi_gym.evaluate(act, scenario, slots=4000, runs=64, seed=100))
