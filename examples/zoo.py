"""RL Baselines3 Zoo, with the hyperparameters that ship in aoi_agents.

Usage: python zoo.py [STEPS]
"""

import subprocess
import sys
from importlib import resources
from pathlib import Path

import aoi_agents
import aoi_gym

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 3_000_000

command = [sys.executable, "-m", "rl_zoo3.train", "--algo", "ppo", "--env", "AoI-Downlink-v0"]
command += ["--gym-packages", "aoi_gym", "--log-folder", "runs/zoo", "--eval-freq", "-1"]
command += ["--conf-file", str(resources.files("aoi_agents") / "zoo" / "ppo.yml")]
subprocess.run([*command, "--n-timesteps", str(steps), "--seed", "0"], check=True)

newest = max(Path("runs/zoo").glob("ppo/*/AoI-Downlink-v0.zip"), key=lambda p: p.stat().st_mtime)
print(aoi_gym.evaluate(aoi_agents.load(newest), slots=steps // 200, runs=64, seed=100))
