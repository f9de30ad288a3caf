"""What the per-source network sees. Times are in units of G, a source's time between deliveries.

The functions of the state use arithmetic alone, so they run on numbers, arrays and tensors alike.
"""

from typing import Any

import numpy as np

from aoi_agents.inference.inputs import description
from aoi_agents.settings.revision_1 import QUEUE_LEVEL
from aoi_gym import MarkovChannel, Scenario
from aoi_gym.model import scales
from aoi_gym.support.types import Array

CHANGING, FIXED = 9, 14
VALUE_TERMS, CONTROL_VARIATES = 4, 2
STATE = ("gap", "local_age", "feedback_due", "at_stake", "success_chance", "expected_drop")
_LAGS = (0.25, 2, 16)


def pressure(queue: Any, full_rate: Any) -> Any:
    """The square root of a transmission's price, as a multiple of the nominal one.

    At rate 1, Q stays 0 though a slot is still scarce, so the price is then the nominal one.
    """
    return queue / QUEUE_LEVEL + full_rate


def idle_score(pressure: Any, full_rate: Any) -> Any:
    """What a source's score must exceed. Scores are bounded and this is not, so Q is bounded."""
    return pressure - 1 - 1000 * full_rate


def units(scenario: Scenario) -> Array:
    """Per source, what `changing` scales by: rows of 1 / G, 1 / (1 - ε) and 1 / (D + 1)."""
    sources = scenario.arrays()
    delay = np.where(sources.heard, sources.feedback_delay, 0)
    spans = [scales.delivery_interval(scenario), 1 - sources.channel_error, delay + 1]
    return np.asarray(1 / np.stack(spans), np.float32)


def completed(parts: dict[str, Any], per_success: Any) -> dict[str, Any]:
    """`STATE`, from an observation's parts in slots. A missing part is what ĥ and w suggest."""
    gap = (parts.get("filtered_age", parts["belief"]) - parts["local_age"]).clip(min=0)
    if "success_chance" not in parts:
        parts = parts | {"success_chance": 0 * gap + 1 / per_success}
        parts = parts | {"expected_drop": gap / per_success}
    if "at_stake" not in parts:
        parts = parts | {"feedback_due": 0 * gap, "at_stake": 0 * gap}
    return parts | {"gap": gap}


def changing(
    gap: Any,
    local_age: Any,
    feedback_due: Any,
    at_stake: Any,
    success_chance: Any,
    expected_drop: Any,
    pressure: Any,
    per_interval: Any,
    per_success: Any,
    per_delay: Any,
) -> tuple[Any, ...]:
    """The inputs that change from slot to slot. `gap` is `filtered_age - local_age`."""

    def squash(ratio: Any) -> Any:
        """tanh(log(ratio) / 4): like a logarithm over the usual range, but bounded and cheap."""
        return 1 - 2 / (1 + ratio**0.5)

    return (
        8 * squash(expected_drop * per_success * per_interval + 0.2),
        6 * squash(gap * per_interval + 0.2),
        4 * squash(success_chance * per_success + 0.01),
        3 * (success_chance - 1 / per_success),
        4 * squash(4 * local_age * per_interval + 0.5),
        3 * squash(4 * feedback_due * per_interval + 0.5),
        4 * squash(2 * at_stake * per_interval + 0.5),
        feedback_due * per_delay,
        4 - 8 / (1 + pressure),
    )


def value_terms(parts: dict[str, Any], per_interval: Any, per_success: Any) -> tuple[Any, ...]:
    """What the critic gives coefficients for.

    For a fixed plan, a source's future ages are linear in the filter, and so in these.
    """
    gap = parts["gap"] * per_interval
    missed = gap - parts["expected_drop"] * per_success * per_interval
    return 0 * gap + 1, gap, parts["success_chance"] * per_success - 1, missed


def fixed(scenario: Scenario) -> Array:
    """The other inputs, with one row per source: its parameters, then its channel's memory."""
    described = description.describe(scenario)
    intervals = scales.delivery_interval(scenario)
    memory = [_memory(*source) for source in zip(scenario.laws(), intervals, strict=True)]
    share = 2 * np.sqrt(described[:, description.SHARE]) - 0.7
    return np.column_stack([described[:, description.PARAMETERS :], share, memory]).astype(
        np.float32
    )


def _memory(law: MarkovChannel, interval: float) -> list[float]:
    """How alike losses are at three lags, and how far the worst and best states are from the mean.

    These describe a chain of any size, and are all 0 for independent losses.
    """
    if not law.has_memory:
        return [0.0] * (len(_LAGS) + 2)
    shares, success = np.array(law.stationary), 1 - np.array(law.errors)
    mean, transitions = shares @ success, np.array(law.transitions)
    excess = success - mean
    later = [np.linalg.matrix_power(transitions, max(1, round(lag * interval))) for lag in _LAGS]
    alike = [2 * (shares * excess) @ moved @ excess / (mean * (1 - mean)) for moved in later]
    visited = success[shares > 0]
    return [*alike, 1.5 * (1 - np.sqrt(visited.min() / mean)), 2 * (visited.max() - mean)]
