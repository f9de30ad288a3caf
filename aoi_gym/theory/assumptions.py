"""The scenarios for which a result holds.

Every function lists the fields that it supports, each with a condition. A field that it does not
list must have its default, so a new field of `Scenario` is refused until someone has thought of it.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from aoi_gym.model.channels.markov import Channel
from aoi_gym.model.channels.trace import Trace
from aoi_gym.model.presets import ScenarioLike, make_scenario
from aoi_gym.model.scenario import Scenario
from aoi_gym.model.traffic import Traffic
from aoi_gym.support.errors import NotApplicableError

# Gives the rest of the sentence "... assumes", or None if the scenario meets it.
Condition: TypeAlias = Callable[[Scenario], str | None]


def _any_value(scenario: Scenario) -> None:
    return None


def _at_will(scenario: Scenario) -> str | None:
    if (least := min(scenario.arrival_prob)) == 1:
        return None
    return f"generate-at-will traffic (arrival_prob 1), but arrival_prob is {least:g}"


def _unheard(scenario: Scenario) -> str | None:
    if not scenario.arrays().heard.any():
        return None
    return f"no feedback, but feedback is {scenario.feedback!r}"


def _independent(scenario: Scenario) -> str | None:
    if not scenario.has_memory:
        return None
    return (
        f"independent losses, but channel {'is unknown' if scenario.has_unknown else 'has memory'}"
    )


def _markov(scenario: Scenario) -> str | None:
    if scenario.has_unknown:
        return "a known law, but channel is unknown"
    if not scenario.has_trace:
        return None
    return "a known law, but channel is a recorded trace, which a policy could learn by heart"


# Spelt out, and not taken from `Scenario`, which would admit its future fields.
PAPER_MODEL: Mapping[str, Condition] = {
    "channel": _independent,
    "feedback": _any_value,
    "weights": _any_value,
    "arrival_prob": _any_value,
    "channel_error": _any_value,
    "feedback_error": _any_value,
    "feedback_delay": _any_value,
    "max_rate": _any_value,
    # A central policy never collides, and can copy whatever devices do. So a bound holds for them.
    "collisions": _any_value,
}
GENERATE_AT_WILL = {**PAPER_MODEL, "arrival_prob": _at_will}
ZERO_FEEDBACK = {**GENERATE_AT_WILL, "feedback": _unheard}  # Section III's setting
SEVERAL_A_SLOT = {**PAPER_MODEL, "max_per_slot": _any_value}
MARKOV_CHANNELS = {**SEVERAL_A_SLOT, "channel": _markov}
OTHER_MODELS = {**MARKOV_CHANNELS, **dict.fromkeys(("penalty", "traffic", "aligned"), _any_value)}


def admit(scenario: ScenarioLike, what: str, supported: Mapping[str, Condition]) -> Scenario:
    """The scenario, if the result `what` holds for it."""
    scenario = make_scenario(scenario)
    for field in dataclasses.fields(scenario):
        if field.name not in supported and getattr(scenario, field.name) != field.default:
            raise NotApplicableError(f"{what} does not support the scenario field {field.name}")
    for condition in supported.values():
        if assumed := condition(scenario):
            raise NotApplicableError(f"{what} assumes {assumed}")
    return scenario


def check_finite_mean(scenario: Scenario) -> None:
    for n, growth, decay in _tails(scenario):
        if growth * decay >= 1:
            raise NotApplicableError(
                f"the penalty of source {n + 1} has no mean under any policy: it grows by a factor "
                f"{growth:.4g} in each slot, and the chance of one more slot without a new packet "
                f"is {decay:.4g} or more. Their product must be below 1"
            )


def has_finite_moment(scenario: Scenario, order: int) -> bool:
    """False if no policy gives the penalty such a moment. Some may not, even if this is True."""
    return all(growth**order * decay < 1 for _, growth, decay in _tails(scenario))


def _tails(scenario: Scenario) -> list[tuple[int, float, float]]:
    """The sources with an exponential penalty, its growth, and `age_decay`."""
    if scenario.defines("loss") or scenario.defines("packet_age"):  # so ages have another law
        return []
    growths = {penalty: penalty.growth for penalty in set(scenario.penalty or ()) if penalty}
    listed = ((n, growths.get(penalty, 1.0)) for n, penalty in enumerate(scenario.penalties()))
    return [(n, growth, age_decay(scenario, n)) for n, growth in listed if growth > 1]


def age_decay(scenario: Scenario, n: int) -> float:
    """The factor by which the chance of a high age falls per slot, if every slot is tried."""
    channel, traffic = (own and own[n] for own in (scenario.channel, scenario.traffic))
    losses = _longest_streak(channel) if isinstance(channel, Channel) else scenario.channel_error[n]
    silences = 1 - scenario.arrival_prob[n]
    if isinstance(traffic, Traffic):
        silences = _longest_streak(traffic.as_channel) if traffic.kind == "on_off" else 0.0
    return max(losses, silences)


def _longest_streak(channel: Channel) -> float:
    if isinstance(channel, Trace):
        return 0.0
    errors, moves = np.array(channel.law.errors), np.array(channel.law.transitions)
    visited = np.array(channel.law.stationary) > 0
    return float(
        np.abs(np.linalg.eigvals((errors[:, None] * moves)[np.ix_(visited, visited)])).max()
    )
