"""The shipped agent in ONNX Runtime, at any batch size. Usage: python onnx_agent.py

Needs the extra `onnx`, and `pip install onnxruntime`.
"""

from typing import Any

import onnxruntime

import aoi_agents
import aoi_gym

agent = aoi_agents.load("generalist-3", "default")
aoi_agents.export_onnx(agent, "generalist.onnx", overwrite=True)
session = onnxruntime.InferenceSession("generalist.onnx", providers=["CPUExecutionProvider"])


def act(observation: Any) -> Any:
    return session.run(["action"], {"observation": observation})[0]


for runs in (1, 32):
    print(aoi_gym.evaluate(act, agent.scenario, slots=4000, runs=runs, **agent.env_options))
