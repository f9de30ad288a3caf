"""sb3-contrib's MaskablePPO under a hard budget. Usage: python maskable_ppo.py [STEPS]"""

import sys

from sb3_contrib import MaskablePPO

import aoi_agents
import aoi_gym

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000

envs = aoi_agents.make_vec_env(32, queue_limit=50)
model = MaskablePPO("MlpPolicy", envs, n_steps=64, batch_size=512, gamma=0.9, seed=0).learn(steps)
print(aoi_gym.evaluate(model, queue_limit=50, slots=steps // 20, runs=64, seed=100))
