"""Taking observations apart in torch, in the layout that their space declares."""

import os
import warnings

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn

from aoi_gym import PRESETS, AoIError, Scenario, make_scenario
from aoi_gym.model import ScenarioLike, refuse_fields
from aoi_gym.spaces import Options, layout_of, model_width, scaling, sections, sections_of
from aoi_gym.support.checks import counted
from aoi_gym.support.types import Array

_REPLACED = (
    "cannot read this observation space: it needs an env with observation='scaled', and no "
    "wrapper that changes the observations"
)


def read_space(space: object, scenario: ScenarioLike, reader: str) -> tuple[Scenario, Options]:
    """The scenario and options behind a space of scaled observations. `scenario` must agree."""
    layout = layout_of(space)
    if layout is None:
        return _unlabelled(space, scenario, reader)
    if layout.options.observation != "scaled":
        raise AoIError(f"{reader} needs an env with observation='scaled'")
    if layout.options.raw_feedback or layout.options.learnt_law:
        raise AoIError(f"{reader} reads neither raw_feedback nor learnt_law: use MlpPolicy")
    if layout.options.penalty_belief or layout.options.actions == "scores":
        raise AoIError(f"{reader} supports neither penalty_belief nor scores: use MlpPolicy")
    if layout.scenario is not None:
        refuse_fields(layout.scenario, reader, "max_per_slot", advice="use MlpPolicy")
    if layout.scenario is None:
        raise AoIError(f"{reader} needs one scenario, but this env has curriculum=True")
    if not (scenario is None or _is_gone(scenario) or make_scenario(scenario) == layout.scenario):
        raise AoIError(
            f"{reader} was given a scenario that differs from the env's; leave it out, since the "
            "env's observation space names its own"
        )
    return layout.scenario, layout.options


def _is_gone(scenario: ScenarioLike) -> bool:
    """Whether it names a file that is no longer there, as a saved model may."""
    if not isinstance(scenario, str | os.PathLike) or scenario in PRESETS:
        return False
    return bool(os.path.splitext(scenario)[1]) and not os.path.exists(scenario)


def _unlabelled(space: object, scenario: ScenarioLike, reader: str) -> tuple[Scenario, Options]:
    """Read a space whose label a wrapper has dropped. Its bounds still show the scaling."""
    if not isinstance(space, spaces.Box) or len(space.shape) != 1 or not space.low.any():
        raise AoIError(f"{reader} {_REPLACED}")
    network = make_scenario(scenario)
    options = Options(in_flight=has_in_flight(network, space.shape[0]))
    queue = sections(network.num_sources, False)["queue"]
    fits = np.isclose(space.low, scaling(network, options).shift)
    fits[len(fits) - model_width(network) :] = True  # a model's parts have no bounds
    if not np.delete(fits, queue).all():
        raise AoIError(f"{reader} {_REPLACED}")
    if scenario is None and not fits.all():
        raise AoIError(f"{reader} cannot tell this space's scenario: pass it in policy_kwargs")
    if scenario is None or not fits.all():
        risk = "takes it for 'default'" if scenario is None else "its Q has another scale"
        warnings.warn(f"{reader} has a space that names no scenario, and {risk}", stacklevel=2)
    return network, options


def has_in_flight(scenario: Scenario, size: int) -> bool:
    """Whether observations of this size hold the two in-flight parts, beside ĥ, w and Q."""
    count, usual_size = scenario.num_sources, size - model_width(scenario)
    if usual_size not in (2 * count + 1, 4 * count + 1):
        raise AoIError(
            f"the env's observations have {size} values, but scenario has "
            f"{counted(count, 'source')}: pass the env's scenario in policy_kwargs"
        )
    return usual_size > 2 * count + 1


class Unscaler(nn.Module):
    """The named parts of scaled observations, in slots. It also holds the scenario's constants."""

    scale: Tensor
    shift: Tensor

    def __init__(self, scenario: Scenario, options: Options, **constants: Array) -> None:
        super().__init__()
        self.parts = sections_of(scenario.num_sources, options)
        for name, value in (scaling(scenario, options)._asdict() | constants).items():
            self.register_buffer(name, torch.tensor(value, dtype=torch.float32), persistent=False)

    def in_slots(self, observation: Tensor) -> dict[str, Tensor]:
        slots = ((observation - self.shift) / self.scale).clamp(min=0)
        return {name: slots[:, part] for name, part in self.parts.items()}
