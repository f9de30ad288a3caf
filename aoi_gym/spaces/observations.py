"""The observation's layout: its parts, its scaling and its space."""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from aoi_gym.model import scales
from aoi_gym.model.dynamics.stored import Part
from aoi_gym.model.presets import make_scenario
from aoi_gym.model.scenario import Scenario
from aoi_gym.spaces import device_rows
from aoi_gym.spaces.options import PART_OPTIONS, Options
from aoi_gym.support import checks
from aoi_gym.support.types import Array, Floats

LARGEST = 2.0**62  # no run is that long, and Gymnasium's checker warns of an infinite bound
FLIGHT_PARTS = ("feedback_due", "at_stake")
CHANNEL_PARTS = ("filtered_age", "success_chance", "expected_drop")
FEEDBACK_PARTS = ("heard", "awaited")
LAW_PARTS = ("mean_loss", "good_loss", "bad_loss", "outage_length", "unanswered")
PENALTY_PARTS = ("expected_penalty", "penalty_drop")
_ALL_PARTS = (FLIGHT_PARTS, FEEDBACK_PARTS, CHANNEL_PARTS, LAW_PARTS, PENALTY_PARTS)
PARTS = dict(zip(PART_OPTIONS, _ALL_PARTS, strict=True))
LAYOUT_OPTIONS = (
    *("observation", "queue_weight", "curriculum", "queue_limit"),
    *(*PART_OPTIONS, "actions", "devices"),
)
# By version of the label, the options that it adds.
_ADDED_OPTIONS = {
    2: ("raw_feedback", "learnt_law"),
    3: ("penalty_belief", "actions"),
    4: ("devices",),
}
_LABEL = "aoi_gym_layout"
# A model's arrays share the observation and a rule's view with these.
_TAKEN_NAMES = (
    *("belief", "local_age", "queue", "slot", "sent", "coin", "max_rate", "ranking", "can_send"),
    *itertools.chain(*_ALL_PARTS),
)


class Scaling(NamedTuple):
    """observation = value in slots * scale + shift."""

    scale: Floats
    shift: Floats


class Layout(NamedTuple):
    """What an env's observations mean.

    `scenario` is what the access point is told, and None in a curriculum, where it changes.
    """

    scenario: Scenario | None
    options: Options


def sections(
    count: int,
    in_flight: bool,
    channel_belief: bool = False,
    raw_feedback: bool = False,
    learnt_law: bool = False,
    penalty_belief: bool = False,
) -> dict[str, slice]:
    """Where each named part lies in a flat observation of `count` sources."""
    flags = (in_flight, raw_feedback, channel_belief, learnt_law, penalty_belief)
    return dict(_sections(count, flags))


@functools.lru_cache(maxsize=64)  # since `predict` asks several times in each slot
def _sections(count: int, flags: tuple[bool, ...]) -> dict[str, slice]:
    sizes = {"belief": count, "local_age": count, "queue": 1}
    for names in itertools.compress(PARTS.values(), flags):
        sizes |= dict.fromkeys(names, count)
    ends = itertools.accumulate(sizes.values())
    return {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}


def sections_of(count: int, options: Options) -> dict[str, slice]:
    return sections(count, **{name: getattr(options, name) for name in PART_OPTIONS})


def model_parts(scenario: Scenario) -> tuple[Part, ...]:
    """What its `dynamics` add to an observation, after all other parts. They are never scaled."""
    if (model := scenario.described) is None:
        return ()
    for part in model.observed:
        if part.name in _TAKEN_NAMES:
            allowed = "one that the observation and a rule's view do not have already"
            checks.refuse(f"a name in {model.name}.observed", part.name, allowed)
    if scenario.defines("can_send"):
        return (Part("can_send", (scenario.num_sources,), "float64"), *model.observed)
    return model.observed


def all_sections(scenario: Scenario, options: Options) -> dict[str, slice]:
    """`sections_of`, and then the `model_parts`, each of them flat."""
    parts = sections_of(scenario.num_sources, options)
    for name, shape, _ in model_parts(scenario):
        start = max(part.stop for part in parts.values())
        parts[name] = slice(start, start + math.prod(shape))
    return parts


def model_width(scenario: Scenario) -> int:
    if scenario.dynamics is None:
        return 0
    return sum(math.prod(part.shape) for part in model_parts(scenario))


@functools.lru_cache(maxsize=16)
def layouts(count: int, penalty_belief: bool = False) -> dict[int, list[Options]]:
    """The parts behind each size of a flat observation. `in_flight` is before `raw_feedback`."""
    found: dict[int, list[Options]] = {}
    for flags in itertools.product((False, True), repeat=len(PART_OPTIONS) - 1):
        given: dict[str, Any] = dict(zip(PART_OPTIONS, (*flags, penalty_belief), strict=True))
        if given["channel_belief"] or not given["learnt_law"]:
            size = max(part.stop for part in sections(count, **given).values())
            found.setdefault(size, []).insert(0, Options(**given))
    return found


def widths(count: int) -> dict[int, tuple[bool, bool]]:
    """The `in_flight` and `channel_belief` behind each size, where no other part is added."""
    usual = {size: each[0] for size, each in layouts(count).items()}
    return {
        size: (options.in_flight, options.channel_belief)
        for size, options in usual.items()
        if not (options.raw_feedback or options.learnt_law)
    }


def scaling(scenario: Scenario, options: Options) -> Scaling:
    if options.devices:
        return Scaling(*device_rows.scaling(scenario, options.observation))
    scenario = options.assumed or scenario
    sources = scenario.arrays()
    age = scales.typical_age(scenario)
    level = scales.working_queue(scenario, options.queue_weight)
    parts = {
        "belief": (1 / age, -1.0),
        "local_age": (scales.fresh_chance(scenario) / 2, -scales.LOCAL_AGE_SHIFT / 2),
        "queue": (np.array([1 / scales.QUEUE_SCALE]), -level / scales.QUEUE_SCALE),
        "feedback_due": (1 / np.where(sources.heard, sources.feedback_delay + 1, 1), 0.0),
        "at_stake": (1 / age, 0.0),
        "filtered_age": (1 / age, -1.0),
        "success_chance": (np.full(len(age), 2.0), -1.0),
        "expected_drop": (1 / age, 0.0),
        "outage_length": (0.01 / age, 0.0),
        "unanswered": (np.full(len(age), 0.1), 0.0),
    }
    if scenario.defines("packet_age"):  # a packet that waits its turn can be as old as the user's
        parts["local_age"] = (1 / age, -scales.LOCAL_AGE_SHIFT / 2)
    if options.penalty_belief:
        per_penalty = 1 / (scales.penalty_slopes(scenario) * age)
        parts |= dict.fromkeys(PENALTY_PARTS, (per_penalty, 0.0))
    as_it_is = (np.ones(len(age)), 0.0)
    used = [parts.get(name, as_it_is) for name in sections_of(scenario.num_sources, options)]
    used.append((np.ones(model_width(scenario)), 0.0))
    scale = np.concatenate([part for part, _ in used])
    shift = np.concatenate([np.full(len(part), offset) for part, offset in used])
    if options.observation == "scaled":
        return Scaling(scale, shift)
    return Scaling(np.ones_like(scale), np.zeros_like(shift))


def observation_space(scenario: Scenario, options: Options) -> spaces.Space[Any]:
    """The space, labelled with its layout in plain data, which a saved model takes along."""
    parts = all_sections(scenario, options)
    lowest = {"heard": -1.0} | {part.name: -LARGEST for part in model_parts(scenario)}
    lowest["can_send"] = 0.0
    space: spaces.Space[Any]
    if options.devices:
        space = device_rows.space_of(scenario, options.observation, LARGEST)
    elif options.observation == "dict":
        space = spaces.Dict(
            {
                name: spaces.Box(lowest.get(name, 0), LARGEST, (at.stop - at.start,), np.float64)
                for name, at in parts.items()
            }
        )
    else:
        low = scaling(scenario, options).shift.astype(np.float32)
        if options.curriculum and options.observation == "scaled":
            low[parts["queue"]] = -LARGEST
        for name in lowest.keys() & parts.keys():
            low[parts[name]] = lowest[name]
        space = spaces.Box(low, np.full_like(low, LARGEST), dtype=np.float32)
    version = 2 if options.assumed or options.raw_feedback else 1
    version = 3 if options.penalty_belief or options.actions == "scores" else version
    version = 4 if scenario.dynamics or scenario.collisions else version
    later = [name for since, names in _ADDED_OPTIONS.items() if since > version for name in names]
    vars(space)[_LABEL] = {
        "version": version,
        "scenario": None if options.curriculum else (options.assumed or scenario).to_dict(),
        "options": {name: getattr(options, name) for name in LAYOUT_OPTIONS if name not in later},
    } | ({"is_assumed": options.assumed is not None} if version > 1 else {})
    return space


def layout_of(space: object) -> Layout | None:
    """None for a space that a wrapper has replaced, or that was saved without a label."""
    label = getattr(space, _LABEL, None)
    if label is None:
        return None
    if label["version"] not in (1, 2, 3, 4):
        checks.refuse(
            "the observation space's version", label["version"], "from 1 to 4: upgrade aoi-gym"
        )
    scenario = None if label["scenario"] is None else make_scenario(label["scenario"])
    assumed = scenario if label.get("is_assumed") else None
    return Layout(scenario, Options(**label["options"], assumed=assumed))


def split(flat: Array, scenario: Scenario, options: Options) -> dict[str, Array]:
    """The named parts of a flat observation, or of a batch of them."""
    parts = all_sections(scenario, options)
    return {name: flat[..., part].copy() for name, part in parts.items()}
