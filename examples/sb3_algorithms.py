"""Stable-Baselines3's PPO, A2C and DQN on the plain env. Usage: python sb3_algorithms.py [STEPS]"""

import sys

import gymnasium as gym
from stable_baselines3 import A2C, DQN, PPO

import aoi_gym

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000

for algorithm in (PPO, A2C, DQN):
    model = algorithm("MlpPolicy", gym.make("AoI-Downlink-v0"), gamma=0.9, seed=0).learn(steps)
    print(algorithm.__name__, aoi_gym.evaluate(model, slots=steps // 20, runs=64, seed=100))
