"""PPO for each source, in one file of plain torch. Copy it, and change any part.

Sources affect each other only through the slot that they share and the price of a transmission.
So one small network scores every source, and each source gives PPO a sample of its own: whether it
was served, and a reward that is minus its weighted age, and minus the price if it was served. That
leaves out the noise of all other sources.

The price goes with the virtual queue Q, as in the paper's DPP. Q grows while the policy overspends,
so it acts as a Lagrange multiplier. A long queue keeps the price steady through an outage.

Usage: python per_source_ppo.py [SCENARIO] [STEPS]
       aoi-gym benchmark bursty --seeds 3 --policy per_source_ppo.py:train
"""

import sys
from typing import Any, NamedTuple

import gymnasium as gym
import torch
from torch import Tensor, nn

import aoi_gym

# These were chosen on `blockage` and `bursty`, with the seeds 100 and up.
STEPS = 4_000_000
NUM_ENVS = 256
ROLLOUT_SLOTS = 64
MINIBATCHES = 16
LEARNING_RATE = 3e-3  # at the start. It falls linearly to 0, and so does ENTROPY_BONUS
ENTROPY_BONUS = 0.03
GAMMA = 0.998
ACTOR_LAMBDA = 0.6  # of GAE. The actor needs little noise, so it relies on the critic
CRITIC_LAMBDA = 0.9
CLIP = 0.2
MAX_GRAD_NORM = 1.0
WIDTH = 32
SHARPNESS = 8.0  # a factor on the logits, so that small weights reach firm choices
MOST_CORRECTION = 3.0  # the actor can multiply or divide a cost by e³ at most
QUEUE_WEIGHT = 0.1  # the env's V. Q starts at a constant over it, so a small V gives a long queue
PRICE_PER_QUEUED = 0.7 * QUEUE_WEIGHT  # with this, Q settles near to where the env starts it
LOWEST_PRICE = 0.01  # so that an empty queue has a logarithm

ENV_OPTIONS: dict[str, Any] = {
    "observation": "dict",
    "channel_belief": True,
    "in_flight": True,
    "queue_weight": QUEUE_WEIGHT,
}


class Seen(NamedTuple):
    """What is known of the sources. The axes are the env, the source, and then any features."""

    features: Tensor
    cost: Tensor  # the weighted age that a fresh packet would remove, over a cycle, in prices


def perceptron(inputs: int, outputs: int) -> nn.Sequential:
    last = nn.Linear(WIDTH, outputs)
    nn.init.normal_(last.weight, std=0.01)  # so that the outputs start near 0
    nn.init.zeros_(last.bias)
    hidden = [nn.Linear(inputs, WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.ReLU()]
    return nn.Sequential(*hidden, last)


class Agent(nn.Module):
    """The actor and the critic. It is also a policy that aoi-gym can evaluate."""

    env_options = ENV_OPTIONS
    training_steps = 0

    def __init__(self, scenario: aoi_gym.Scenario) -> None:
        super().__init__()
        self.weights = torch.tensor(scenario.weights, dtype=torch.float32)
        self.cycle = scenario.num_sources / scenario.max_rate  # slots to serve every source once
        self.actor = perceptron(8, 1)
        self.critic = perceptron(8, 2)

    def look(self, observation: dict[str, Any]) -> Seen:
        """Scale each source's part of the observation, so that its features lie near 0."""
        part = {
            name: torch.tensor(array, dtype=torch.float32) for name, array in observation.items()
        }
        price = (PRICE_PER_QUEUED * part["queue"]).clamp(min=LOWEST_PRICE)
        weight = self.weights * self.cycle / price
        gap = (part["filtered_age"] - part["local_age"]).clamp(min=0)
        cost, drop = weight * gap, weight * part["expected_drop"].clamp(min=0)
        features = [
            torch.log(cost + 0.1),
            torch.log(drop + 0.1),
            torch.log(weight * self.cycle),
            4 * part["success_chance"] - 3,
            torch.log(part["success_chance"] + 0.01) / 2,
            torch.log1p(part["local_age"]) - 0.5,
            torch.log1p(part["feedback_due"]) / 2,
            torch.log1p(weight * part["at_stake"]),
        ]
        return Seen(torch.stack(features, dim=-1), cost)

    def logits(self, seen: Seen) -> Tensor:
        """For idling, and then for each source.

        The actor corrects the logarithm of `cost` by a bounded amount. The cost grows with the
        age, so no source is given up in a long outage, where it would never be explored again.
        """
        output = self.actor(seen.features)[..., 0]
        correction = MOST_CORRECTION * torch.tanh(output / MOST_CORRECTION)
        scores = torch.log(seen.cost + 0.01) + correction
        return nn.functional.pad(SHARPNESS * scores, (1, 0))

    def values(self, seen: Seen) -> Tensor:
        """Each source's value. Future ages are linear in today's, and so is this."""
        constant, slope = self.critic(seen.features).unbind(-1)
        values: Tensor = 4 * constant + slope * seen.cost
        return values

    @torch.no_grad()
    def predict(self, observation: Any, deterministic: bool = True, **_: Any) -> tuple[Any, None]:
        logits = self.logits(self.look(observation))
        return (logits.argmax(-1) if deterministic else sample(logits)).numpy(), None


def sample(logits: Tensor) -> Tensor:
    """An action from the softmax, by the Gumbel-max trick."""
    return (logits - torch.log(-torch.log(torch.rand_like(logits)))).argmax(-1)


def chances_of_sending(logits: Tensor) -> Tensor:
    return logits.softmax(-1)[..., 1:].clamp(1e-6, 1 - 1e-6)


class Rollout(NamedTuple):
    """The first axis is the slot in an env, and the second is the source."""

    seen: Seen
    served: Tensor
    chances: Tensor  # that each source had of being served
    advantages: Tensor
    returns: Tensor


@torch.no_grad()
def collect(agent: Agent, envs: Any, observation: Any) -> tuple[Rollout, Any]:
    """Play every env for some slots. It also returns the observation to go on from."""
    looks, actions, logits = [agent.look(observation)], [], []
    for _ in range(ROLLOUT_SLOTS):
        logits.append(agent.logits(looks[-1]))
        actions.append(sample(logits[-1]))
        observation = envs.step(actions[-1].numpy())[0]
        looks.append(agent.look(observation))
    seen = Seen(*map(torch.stack, zip(*looks, strict=True)))
    served = nn.functional.one_hot(torch.stack(actions), len(agent.weights) + 1)[..., 1:].float()

    # Rewards are in prices. Less their mean, they keep the values small and change no advantage.
    rewards = -seen.cost[1:] / agent.cycle - served
    rewards -= rewards.mean(dim=(0, 1))
    values = agent.values(seen)
    errors = rewards + GAMMA * values[1:] - values[:-1]
    advantages = summed(errors, GAMMA * ACTOR_LAMBDA)
    returns = values[:-1] + summed(errors, GAMMA * CRITIC_LAMBDA)

    before = Seen(*(part[:-1].flatten(0, 1) for part in seen))
    rest = (served, chances_of_sending(torch.stack(logits)), advantages, returns)
    return Rollout(before, *(part.flatten(0, 1) for part in rest)), observation


def summed(errors: Tensor, decay: float) -> Tensor:
    """Generalised advantage estimation: each slot's error, plus the decayed errors after it."""
    sums = errors.clone()
    for slot in reversed(range(len(errors) - 1)):
        sums[slot] += decay * sums[slot + 1]
    return sums


def loss_of(agent: Agent, rollout: Rollout, rows: Tensor, entropy_bonus: float) -> Tensor:
    """PPO's clipped loss, with each source's yes-or-no outcome as a sample."""
    seen = Seen(*(part[rows] for part in rollout.seen))
    served, old, advantages, returns = (part[rows] for part in rollout[1:])
    # In a long outage, values and their errors are huge, and would drown all other samples.
    magnitude = 1 + seen.cost / 2

    logits = agent.logits(seen)
    new = chances_of_sending(logits)
    ratio = torch.where(served > 0, new / old, (1 - new) / (1 - old))
    clipped = ratio.clamp(1 - CLIP, 1 + CLIP)
    gain = torch.minimum(ratio * advantages, clipped * advantages) / magnitude
    entropy = -(logits.softmax(-1) * logits.log_softmax(-1)).sum(-1)
    value_error = ((agent.values(seen) - returns) / magnitude).square()
    return (value_error - gain).sum(-1).mean() - entropy_bonus * entropy.mean()


def train(scenario: aoi_gym.Scenario, env_kwargs: Any, seed: int = 0, steps: int = STEPS) -> Agent:
    """`scenario` is what the agent is told, and `env_kwargs` make the env that it learns in."""
    torch.set_num_threads(1)  # so small a network is quickest on one thread
    torch.manual_seed(seed)
    envs = gym.make_vec(
        aoi_gym.ENV_ID, NUM_ENVS, max_episode_steps=None, **ENV_OPTIONS | env_kwargs
    )
    observation = envs.reset(seed=(seed + 1) * 2**32)[0]  # far from the seeds of any evaluation
    agent = Agent(scenario)
    optimizer = torch.optim.Adam(agent.parameters())

    while agent.training_steps < steps:
        remaining = 1 - agent.training_steps / steps
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * remaining
        rollout, observation = collect(agent, envs, observation)
        for rows in torch.randperm(len(rollout.served)).chunk(MINIBATCHES):
            optimizer.zero_grad()
            loss_of(agent, rollout, rows, ENTROPY_BONUS * remaining).backward()
            for network in (agent.actor, agent.critic):
                nn.utils.clip_grad_norm_(network.parameters(), MAX_GRAD_NORM)
            optimizer.step()
        agent.training_steps += NUM_ENVS * ROLLOUT_SLOTS
    return agent


if __name__ == "__main__":
    network = aoi_gym.make_scenario(sys.argv[1] if len(sys.argv) > 1 else "blockage")
    trained = train(
        network, {"scenario": network}, steps=int(sys.argv[2]) if sys.argv[2:] else STEPS
    )
    print(aoi_gym.evaluate(trained, network, slots=8000, runs=64))
