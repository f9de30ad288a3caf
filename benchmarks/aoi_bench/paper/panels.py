"""The settings of the paper's eight figure panels, with what we had to assume."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from aoi_gym import Scenario
from aoi_gym.support.types import Floats

NACK, ACK, GREEDY, BOUND = "dpp, ACK/NACK", "dpp, ACK", "lagrange-greedy", "perfect-feedback bound"
SCHEMES = (NACK, ACK, GREEDY)


class Panel(NamedTuple):
    name: str
    title: str
    axis: str
    values: Sequence[float]
    family: str  # the scenario field that tells a panel's curves apart
    members: Sequence[float]
    fields: Callable[[float], dict[str, object]]  # at a value on the axis, apart from the defaults
    stated: str

    def scenario(self, value: float, member: float) -> Scenario:
        fields: dict[str, Any] = self.fields(value) | {self.family: member}
        return Scenario(**fields)


def _groups(*weights: float, sources: int = 12) -> dict[str, object]:
    return {"weights": np.repeat(weights, sources // len(weights))}


def _falling(sources: int) -> Floats:
    return (sources - np.arange(sources)) / (2 * sources)


def _mixed_traffic(rate: float) -> dict[str, object]:
    return {"max_rate": rate, "arrival_prob": _falling(12), "feedback_error": np.arange(12) / 24}


def _mixed_channels(count: float) -> dict[str, object]:
    sources = int(count)
    delays = np.repeat([5, 10], sources // 2)
    groups = _groups(1, 4, 7, 10, sources=sources)
    return groups | {"channel_error": _falling(sources), "feedback_delay": delays}


_TENTHS = [step / 10 for step in range(1, 11)]
_ERRORS, _RATES = ("channel_error", (0.2, 0.5)), ("max_rate", (0.5, 1.0))
_PRIORITIES = "λ = 0.5, ε = 0.2, D = 10, σ = 0.2"

PANELS = (
    Panel(
        "arithmetic-priorities", "Priorities 1 : 1+r : 1+2r : 1+3r", "r", range(6),
        "max_rate", (0.5,), lambda r: _groups(1, 1 + r, 1 + 2 * r, 1 + 3 * r), _PRIORITIES,
    ),
    Panel(
        "geometric-priorities", "Priorities 1 : r : r² : r³", "r", range(1, 7),
        "max_rate", (0.5,), lambda r: _groups(1, r, r**2, r**3), _PRIORITIES,
    ),
    Panel(
        "delay", "Feedback delay", "D", (0, 2, 5, 10, 15, 20, 30), *_ERRORS,
        lambda delay: {"feedback_delay": delay, "feedback_error": 0.3},
        "λ = 0.5, σ = 0.3, ρ = 0.5",
    ),
    Panel(
        "feedback-error", "Feedback error", "σ", (0, 0.2, 0.4, 0.6, 0.8, 1), *_RATES,
        lambda loss: {"feedback_error": loss}, "λ = 0.5, D = 10, ε = 0.2",
    ),
    Panel(
        "rate", "Rate budget", "ρ", _TENTHS, *_ERRORS,
        lambda rate: {"max_rate": rate}, "λ = 0.5, D = 10, σ = 0.2",
    ),
    Panel(
        "traffic", "Traffic", "λ", _TENTHS, "feedback_error", (0.2, 0.6),
        lambda arrival: {"arrival_prob": arrival}, "D = 10, ρ = 0.5, ε = 0.2",
    ),
    Panel(
        "mixed-traffic", "Asymmetric λ and σ", "ρ", _TENTHS, *_ERRORS,
        _mixed_traffic, "D = 10, and each source's λ and σ",
    ),
    Panel(
        "mixed-channels", "Asymmetric ε and D", "N", range(4, 25, 4), *_RATES,
        _mixed_channels, "λ = 0.5, σ = 0.2, and each source's ε and D",
    ),
)  # fmt: skip
