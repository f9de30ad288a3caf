"""A trained network as an ONNX file, for runtimes in other languages."""

import copy
import json
import os
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Self

import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import CategoricalDistribution
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy

from aoi_gym import AoIError, NotApplicableError
from aoi_gym.policies import options_of, was_normalised
from aoi_gym.spaces import layout_of
from aoi_gym.support import checks
from aoi_gym.support.files import check_output, write_atomically
from aoi_gym.support.types import Array

if TYPE_CHECKING:
    from onnx import ModelProto

FORMAT, VERSION = "aoi-gym onnx", 1
_OLDEST_OPSET = 7  # that ONNX Runtime runs


class _Unchecked(CategoricalDistribution):
    """torch's check of the logits branches on their values, which a graph cannot."""

    shape: tuple[int, ...] = ()  # of one action

    def proba_distribution(self, action_logits: torch.Tensor) -> Self:
        logits = action_logits.unflatten(1, (*self.shape, -1)) if self.shape else action_logits
        self.distribution = torch.distributions.Categorical(logits=logits, validate_args=False)
        return self


class _Actor(torch.nn.Module):
    def __init__(self, policy: Any) -> None:
        super().__init__()
        self.policy: Any = copy.copy(policy)
        self.policy.action_dist = _Unchecked(0)
        self.policy.action_dist.shape = policy.action_space.shape

    def forward(self, observation: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        logits = self.policy.get_distribution(observation).distribution.logits
        return logits.argmax(-1), logits


class Model(Protocol):
    """An `Agent`, or a model of Stable-Baselines3."""

    @property
    def policy(self) -> BasePolicy: ...

    @property
    def predict(self) -> Callable[..., tuple[Array, object]]: ...


def export_onnx(
    agent: Model, out: str | os.PathLike[str], *, overwrite: bool = False, opset: int | None = None
) -> None:
    """Write an `Agent`, or an SB3 PPO or A2C model, as one ONNX file for any batch size.

    Its input `observation` is a batch of the env's flat observations. Its outputs are `action`,
    the deterministic choice, and `log_probability`, for each action. With several transmissions a
    slot, both have an axis for those. Its metadata has the scenario and the env's options.
    `opset` is the version of ONNX's operator set, by default torch's
    choice. One that cannot express this network is refused.
    """
    policy, path = _exportable(agent), Path(out)
    if not all(map(find_spec, ("onnx", "onnxscript"))):
        raise ModuleNotFoundError(
            "export needs the `onnx` extra: in a clone of aoi-gym, run pip install '.[onnx]'",
            name="onnx",
        )
    import onnx

    if opset is not None:
        opset = checks.whole("opset", opset, _OLDEST_OPSET, onnx.defs.onnx_opset_version())
    check_output(path, overwrite)
    layout = layout_of(policy.observation_space)
    scenario = getattr(agent, "scenario", layout and layout.scenario)
    described = {
        "format": FORMAT,
        "version": str(VERSION),
        "scenario": json.dumps(scenario and scenario.to_dict()),
        "env_options": json.dumps(options_of(agent)),
    }
    was_training = policy.training
    try:
        program: Any = torch.onnx.export(
            _Actor(policy).eval(),
            # torch takes a batch of one for a constant size.
            (torch.zeros(2, *policy.observation_space.shape, device=policy.device),),
            input_names=["observation"],
            output_names=["action", "log_probability"],
            dynamic_shapes=({0: torch.export.Dim("batch")},),
            opset_version=opset,
            dynamo=True,
            verbose=False,
        )
    finally:
        policy.train(was_training)
    if program.model.graph.inputs[0].shape.is_static(0):  # torch falls back to that in silence
        raise AoIError("this policy's code fixes the batch size: write x.shape[0] for len(x)")
    if opset is not None and not _is_valid(program.model_proto, opset):
        checks.refuse("opset", opset, "one that torch can write this network in, such as 18")
    for node in program.model.graph.all_nodes():
        node.metadata_props.clear()  # stack traces, with this machine's paths
    program.model.metadata_props.update(described)
    write_atomically(path, program.model_proto.SerializeToString())


def _is_valid(model: "ModelProto", opset: int) -> bool:
    """Where a conversion fails, torch keeps another opset, or only changes the file's number."""
    from onnx import checker, shape_inference

    try:
        checker.check_model(model, full_check=True)
    except (checker.ValidationError, shape_inference.InferenceError):
        return False
    return ("", opset) in [(entry.domain, entry.version) for entry in model.opset_import]


def _exportable(agent: Model) -> Any:
    if options_of(agent).get("devices"):
        raise NotApplicableError("export does not support devices that decide alone")
    policy = getattr(agent, "policy", None)
    is_plain = isinstance(policy, ActorCriticPolicy) and not hasattr(policy, "lstm_actor")
    if not is_plain or not isinstance(getattr(policy, "observation_space", None), spaces.Box):
        allowed = "an Agent, or a PPO or A2C model of Stable-Baselines3 on flat observations"
        checks.refuse("agent", agent, allowed)
    if isinstance(getattr(policy, "action_space", None), spaces.Box):
        checks.refuse("agent", agent, 'a model that picks sources, and not one of actions="scores"')
    has_normalizer = getattr(agent, "get_vec_normalize_env", lambda: None)() is not None
    if has_normalizer or was_normalised(agent):
        checks.refuse("agent", agent, "a model without VecNormalize, which the file would lack")
    return policy
