"""TorchRL's multi-agent PPO on the uplink's PettingZoo env.

All devices share one actor, which sees a device's own row. The critic is central: it sees the env's
`state()`, with the true ages. The reward is the team's.

Usage: python torchrl_mappo.py [SLOTS [DEVICES]]. It needs `pip install torchrl pettingzoo`.
"""

import sys
from typing import Any

import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import ExplorationType, PettingZooWrapper, check_env_specs
from torchrl.modules import MLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss

import aoi_gym

slots = int(sys.argv[1]) if len(sys.argv) > 1 else 40_000
devices = int(sys.argv[2]) if len(sys.argv) > 2 else 4
horizon, epochs, minibatch = 500, 4, 125
torch.manual_seed(0)

scenario = aoi_gym.make_scenario("uplink-ideal", num_sources=devices)
native = aoi_gym.parallel_env(scenario, max_cycles=horizon)
# TorchRL would stack the agents under the key "device", which it keeps for itself.
groups = {"team": native.possible_agents}
env = PettingZooWrapper(
    native, return_state=True, group_map=groups, categorical_actions=True, seed=1000
)
check_env_specs(env)

network = MLP(env.observation_spec["team", "observation"].shape[-1], 2, 2, 32)
with torch.no_grad():  # start as ALOHA, since at even odds every slot would have a collision
    network[-1].bias.copy_(torch.tensor([devices - 1.0, 1.0]).log())
actor = ProbabilisticActor(
    TensorDictModule(network, [("team", "observation")], [("team", "logits")]),
    in_keys=[("team", "logits")],
    out_keys=[("team", "action")],
    distribution_class=torch.distributions.Categorical,
    default_interaction_type=ExplorationType.RANDOM,
    return_log_prob=True,
)


class Critic(torch.nn.Module):
    """One value for the whole network, which each device gets a copy of."""

    def __init__(self) -> None:
        super().__init__()
        self.value = MLP(int(native.state_space.shape[0]), 1, 2, 64)

    def forward(self, state: torch.Tensor) -> Any:
        return self.value(state).unsqueeze(-2).expand(*state.shape[:-1], devices, 1)


critic = TensorDictModule(Critic(), ["state"], [("team", "state_value")])
ppo = ClipPPOLoss(actor, critic, entropy_bonus=False, normalize_advantage=False)
ppo.set_keys(**{key: ("team", key) for key in ("reward", "action", "done", "terminated")})
ppo.set_keys(value=("team", "state_value"))
ppo.make_value_estimator(gamma=1 - 0.25 / devices, lmbda=0.5)
optimizer = torch.optim.Adam(ppo.parameters(), lr=3e-3)

rounds = slots // horizon
for done in range(rounds):
    optimizer.param_groups[0]["lr"] = 3e-3 * (1 - done / rounds)
    with torch.no_grad():
        rollout = env.rollout(horizon, actor)
        # The AoI is about twice the number of devices. This centres it, and keeps values near 1.
        rollout["next", "team", "reward"] = (
            rollout["next", "team", "reward"] + 2 * devices
        ) / devices**2
        samples = ppo.value_estimator(rollout)
    for _ in range(epochs):
        for chosen in torch.randperm(horizon).split(minibatch):
            losses = ppo(samples[chosen])
            optimizer.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"]).backward()
            optimizer.step()


def act(observation: Any, rng: Any) -> Any:
    """Draw each action, as in training. Devices that all took the likeliest would act as one."""
    with torch.no_grad():
        chance = network(torch.tensor(observation)).softmax(-1)[:, 1].numpy()
    return rng.random(len(chance)) < chance


print(aoi_gym.evaluate(act, scenario, slots=3000, runs=32, warmup=1000, seed=100))
