"""FSRL's PPO-Lagrangian, which reads info["cost"] by itself. Usage: python fsrl_ppo.py [STEPS]

Its ready-made agents take continuous actions, so the env is asked for scores.
"""

import sys
from typing import Any

import gymnasium as gym
import numpy as np
from fsrl.agent import PPOLagAgent
from tianshou.data import Batch
from tianshou.env import DummyVectorEnv

import aoi_gym

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
scenario, episode_slots = aoi_gym.make_scenario("gaw"), 100


def without_queue(observation: Any) -> Any:
    """Q is the last number. Here the multiplier does its job, so it is set to 0."""
    return observation * np.append(np.ones(2 * scenario.num_sources, np.float32), np.float32(0))


def make_env() -> gym.Env[Any, Any]:
    options: Any = {"scenario": scenario, "actions": "scores", "reward": "aoi"}
    env = gym.make(aoi_gym.ENV_ID, max_episode_steps=episode_slots, **options)
    env = gym.wrappers.TransformObservation(env, without_queue, env.observation_space)
    return gym.wrappers.TransformReward(env, lambda reward: 1 + float(reward) / 4)  # near 0


agent = PPOLagAgent(
    make_env(),
    cost_limit=scenario.max_rate * episode_slots,  # FSRL's limit is on an episode's sum
    gamma=0.9,
    lr=2e-3,
    lagrangian_pid=(0.02, 0.005, 0.0),
    hidden_sizes=(64, 64),
    thread=1,
    seed=0,
)
envs = DummyVectorEnv([make_env] * 20)
envs.seed(1000)
agent.learn(
    envs, epoch=1, step_per_epoch=steps, save_ckpt=False, verbose=False, show_progress=False
)


def act(observation: Any) -> Any:
    """It samples, as it did when it met the budget in training."""
    return agent.policy(Batch(obs=without_queue(observation), info={})).dist.sample().numpy()


print(aoi_gym.evaluate(act, scenario, actions="scores", slots=2000, runs=64))
