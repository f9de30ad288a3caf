"""The observation's layout: its parts, its scaling and its space."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from aoi_gym.model import scales
from aoi_gym.model.options import Options
from aoi_gym.model.presets import make_scenario
from aoi_gym.model.scenario import Scenario
from aoi_gym.support import checks
from aoi_gym.support.types import Array, Floats

LARGEST = 2.0**62  # no run is that long, and Gymnasium's checker warns of an infinite bound
FLIGHT_PARTS = ("feedback_due", "at_stake")
CHANNEL_PARTS = ("filtered_age", "success_chance", "expected_drop")
LAYOUT_OPTIONS = (
    "observation",
    "queue_weight",
    "in_flight",
    "channel_belief",
    "curriculum",
    "queue_limit",
)
_LABEL = "aoi_gym_layout"


class Scaling(NamedTuple):
    """observation = value in slots * scale + shift."""

    scale: Floats
    shift: Floats


class Layout(NamedTuple):
    """What an env's observations mean. `scenario` is None in a curriculum, where it changes."""

    scenario: Scenario | None
    options: Options


def sections(count: int, in_flight: bool, channel_belief: bool = False) -> dict[str, slice]:
    """Where each named part lies in a flat observation of `count` sources."""
    sizes = {"belief": count, "local_age": count, "queue": 1}
    sizes |= dict.fromkeys(FLIGHT_PARTS * in_flight + CHANNEL_PARTS * channel_belief, count)
    ends = itertools.accumulate(sizes.values())
    return {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}


def widths(count: int) -> dict[int, tuple[bool, bool]]:
    """The `in_flight` and `channel_belief` behind each size that a flat observation can have."""
    choices = ((False, False), (True, False), (False, True), (True, True))
    return {(2 + 2 * flight + 3 * more) * count + 1: (flight, more) for flight, more in choices}


def scaling(scenario: Scenario, options: Options) -> Scaling:
    sources = scenario.arrays()
    age = scales.typical_age(scenario)
    level = scales.working_queue(scenario, options.queue_weight)
    parts = {
        "belief": (1 / age, -1.0),
        "local_age": (sources.arrival_prob / 2, -scales.LOCAL_AGE_SHIFT / 2),
        "queue": (np.array([1 / scales.QUEUE_SCALE]), -level / scales.QUEUE_SCALE),
        "feedback_due": (1 / np.where(sources.heard, sources.feedback_delay + 1, 1), 0.0),
        "at_stake": (1 / age, 0.0),
        "filtered_age": (1 / age, -1.0),
        "success_chance": (np.full(len(age), 2.0), -1.0),
        "expected_drop": (1 / age, 0.0),
    }
    used = [parts[name] for name in _sections_of(scenario, options)]
    scale = np.concatenate([part for part, _ in used])
    shift = np.concatenate([np.full(len(part), offset) for part, offset in used])
    if options.observation == "scaled":
        return Scaling(scale, shift)
    return Scaling(np.ones_like(scale), np.zeros_like(shift))


def _sections_of(scenario: Scenario, options: Options) -> dict[str, slice]:
    return sections(scenario.num_sources, options.in_flight, options.channel_belief)


def observation_space(scenario: Scenario, options: Options) -> spaces.Space[Any]:
    """The space, labelled with its layout in plain data, which a saved model takes along."""
    parts = _sections_of(scenario, options)
    space: spaces.Space[Any]
    if options.observation == "dict":
        space = spaces.Dict(
            {
                name: spaces.Box(0, LARGEST, (part.stop - part.start,), np.float64)
                for name, part in parts.items()
            }
        )
    else:
        low = scaling(scenario, options).shift.astype(np.float32)
        if options.curriculum and options.observation == "scaled":
            low[parts["queue"]] = -LARGEST
        space = spaces.Box(low, np.full_like(low, LARGEST), dtype=np.float32)
    vars(space)[_LABEL] = {
        "version": 1,
        "scenario": None if options.curriculum else scenario.to_dict(),
        "options": {name: getattr(options, name) for name in LAYOUT_OPTIONS},
    }
    return space


def layout_of(space: object) -> Layout | None:
    """None for a space that a wrapper has replaced, or that was saved without a label."""
    label = getattr(space, _LABEL, None)
    if label is None:
        return None
    if label["version"] != 1:
        checks.refuse("the observation space's version", label["version"], "1: upgrade aoi-gym")
    scenario = None if label["scenario"] is None else make_scenario(label["scenario"])
    return Layout(scenario, Options(**label["options"]))


def split(flat: Array, count: int) -> dict[str, Array]:
    """The named parts of a flat observation, or of a batch of them."""
    parts = sections(count, *widths(count)[flat.shape[-1]])
    return {name: flat[..., part].copy() for name, part in parts.items()}
