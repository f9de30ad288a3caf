"""Checks of actions. Compiled code does no bounds checking, so every action passes here first."""

import numpy as np

from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.types import Ints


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
