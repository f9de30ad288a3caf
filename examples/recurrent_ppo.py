"""sb3-contrib's RecurrentPPO on links that it is told nothing about. It sees each ACK and NACK.

Usage: python recurrent_ppo.py [STEPS]
"""

import sys

from sb3_contrib import RecurrentPPO

import aoi_agents
import aoi_gym

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000
network = aoi_gym.make_scenario("blockage", weights=[1, 1, 1])

model = RecurrentPPO(
    "MlpLstmPolicy",
    aoi_agents.make_vec_env(32, network, assumed="unknown", raw_feedback=True),
    n_steps=64,
    batch_size=512,
    gamma=0.9,
    policy_kwargs={"lstm_hidden_size": 32},
    seed=0,
).learn(steps)
result = aoi_gym.evaluate(
    model, network, slots=steps // 20, runs=64, seed=100, assumed="unknown", raw_feedback=True
)
print(result)
