"""The forms of an action, and their checks.

Inside, a slot's action is always a row of `max_per_slot` numbers, each a source or 0 for none.
Compiled code does no bounds checking, so every action passes here first.
"""

from typing import Any

import numpy as np
from gymnasium import spaces

from aoi_gym.model.scenario import Scenario
from aoi_gym.spaces.options import Options
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.types import Array, Ints


def action_space(scenario: Scenario, options: Options) -> spaces.Space[Any]:
    count, most = scenario.num_sources, scenario.max_per_slot
    if options.devices:
        return spaces.Discrete(2)
    if options.actions == "scores":
        return spaces.Box(-1, 1, (count,), np.float32)
    return spaces.Discrete(count + 1) if most == 1 else spaces.MultiDiscrete([count + 1] * most)


def read_actions(
    given: object, lanes: tuple[int, ...], scenario: Scenario, options: Options, field: str
) -> Ints:
    """Actions of `action_space`, in a batch of shape `lanes`, as rows laid end to end."""
    count, most = len(scenario.weights), scenario.max_per_slot
    if options.actions == "scores":
        scores = check_shape(given, (*lanes, count), field, "a score for each source")
        return _highest(scores.reshape(-1, count), most, field)
    if most == 1:
        return check_actions(given, lanes[0], count, field)
    rows = check_shape(given, (*lanes, most), field, "max_per_slot numbers, each a source or 0")
    return check_actions(rows.ravel(), rows.size, count, field)


def shown_actions(rows: Ints, scenario: Scenario, as_scores: bool = False) -> Array:
    """The way back, from rows with `max_per_slot` in the last axis."""
    if not as_scores:
        return rows[..., 0] if scenario.max_per_slot == 1 else rows
    scores = np.full((*rows.shape[:-1], scenario.num_sources + 1), -1, np.float32)
    for place in reversed(range(rows.shape[-1])):
        np.put_along_axis(scores, rows[..., place, None], 1 - place / rows.shape[-1] / 2, -1)
    return scores[..., 1:]


def count_served(rows: Ints) -> Ints:
    """The distinct sources in each row."""
    served: Ints = np.count_nonzero(np.diff(np.sort(rows), prepend=0), axis=-1)
    return served


def check_shape(given: object, shape: tuple[int, ...], field: str, content: str) -> Array:
    """As an array of that shape. For the error, `content` says what the array should hold."""
    try:
        array = np.asarray(given)
    except (ValueError, TypeError, RuntimeError):
        checks.refuse(field, given, f"an array of shape {shape}: {content}")
    if array.shape != shape:
        raise AoIError(f"{field} has shape {array.shape}, but must have shape {shape}: {content}")
    return array


def _highest(scores: Array, most: int, field: str) -> Ints:
    """The sources with the highest scores above 0, best first. Ties go to the first source."""
    if scores.dtype.kind not in "biuf" or np.isnan(scores).any():
        checks.refuse(field, scores.tolist(), "a number for each source, and no NaN")
    if scores.dtype.kind in "iu" and scores.max() > 1:
        allowed = 'scores from -1 to 1; sources\' numbers need an env without actions="scores"'
        checks.refuse(field, scores.squeeze().tolist(), allowed)
    if most == 1:
        best = scores.argmax(axis=1)[:, None]
    else:
        best = np.argsort(-scores.astype(np.float64), axis=1, kind="stable")[:, :most]
    is_positive = np.take_along_axis(scores, best, axis=1) > 0
    rows: Ints = np.where(is_positive, best + 1, 0)
    return rows.ravel()


def check_action(action: object, count: int, field: str = "action") -> int:
    number = checks.as_float(action)
    if not (number.is_integer() and 0 <= number <= count):
        checks.refuse(field, action, f"a whole number from 0 (idle) to {count}")
    return int(number)


def check_actions(actions: object, lanes: int, count: int, field: str = "actions") -> Ints:
    """One valid action per lane, as a contiguous int64 array."""
    try:
        array = np.asarray(actions)
    except (ValueError, TypeError, RuntimeError):
        checks.refuse(field, actions, f"an array of shape ({lanes},)")
    if array.shape != (lanes,):
        raise AoIError(f"{field} has shape {array.shape}, but must have shape ({lanes},)")
    if array.dtype.kind in "iu":
        result = np.ascontiguousarray(array, dtype=np.int64)
        # Read as unsigned, a negative action is huge, so one pass checks both ends.
        unsigned = result.view(np.uint64)
        if unsigned[unsigned.argmax()] <= count:  # argmax is quicker than max
            return result
    checked = [check_action(item, count, f"{field}[{lane}]") for lane, item in enumerate(array)]
    return np.array(checked, dtype=np.int64)
