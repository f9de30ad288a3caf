"""The scenarios for which a result holds.

Every function lists the fields that it supports, each with a condition. A field that it does not
list must have its default, so a new field of `Scenario` is refused until someone has thought of it.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import TypeAlias

from aoi_gym.model.presets import ScenarioLike, make_scenario
from aoi_gym.model.scenario import Scenario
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
}
GENERATE_AT_WILL = {**PAPER_MODEL, "arrival_prob": _at_will}
ZERO_FEEDBACK = {**GENERATE_AT_WILL, "feedback": _unheard}  # Section III's setting
MARKOV_CHANNELS = {**PAPER_MODEL, "channel": _markov}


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
