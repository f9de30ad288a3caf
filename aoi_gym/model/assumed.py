"""What the access point is told about a scenario, where that is not the truth.

`assumed` is kept as changes to the true losses and traffic. So it stays in force while the rest of
the scenario is varied, and the scenario that it gives holds nothing else of the truth.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from aoi_gym.model.channels.markov import UnknownChannel
from aoi_gym.model.fields.channel import CHANNEL_FIELDS, is_unknown
from aoi_gym.model.fields.per_source import one_or_all
from aoi_gym.model.files.scenario_file import parse_value
from aoi_gym.model.presets import PRESETS, ScenarioLike, make_scenario
from aoi_gym.model.scenario import Scenario
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.text.decoding import errors_named
from aoi_gym.support.text.words import by_field_name

Changes: TypeAlias = dict[str, Any]

ASSUMABLE = (
    "channel_error",
    "arrival_prob",
    "channel",
    *CHANNEL_FIELDS,
    "traffic",
    "traffic.periodic",
)
_ALWAYS_TOLD = (
    "num_sources",
    "weights",
    "feedback",
    "feedback_error",
    "feedback_delay",
    "max_rate",
    "max_per_slot",
    "penalty",
    "dynamics",
    "collisions",
)


def assumed_changes(assumed: ScenarioLike, *truths: Scenario) -> Changes:
    """From "unknown", a dict of the fields that differ, or a whole scenario.

    In its other fields, a whole scenario must agree with one of `truths`: the scenario before and
    after any overrides.
    """
    if assumed is None or (isinstance(assumed, str) and assumed == "none"):
        return {}
    if is_unknown(assumed) or isinstance(assumed, UnknownChannel):
        return {"channel": UnknownChannel()}
    names = ("unknown", "none", *PRESETS)
    is_word = isinstance(assumed, str) and not (Path(assumed).suffix or os.path.exists(assumed))
    if not isinstance(assumed, Scenario | Mapping | str | os.PathLike) or (
        is_word and assumed not in names
    ):
        allowed = '"unknown", the fields that differ, a scenario file or a preset'
        checks.refuse("assumed", assumed, allowed + checks.suggestion(assumed, names))
    with errors_named("assumed"):
        if isinstance(assumed, Mapping) and "version" not in assumed:
            given = by_field_name(assumed.items())
            checks.known_names("field", given, ASSUMABLE)
            return {name: parse_value(name, value) for name, value in given.items()}
        whole = make_scenario(assumed)
    for name in _ALWAYS_TOLD if truths else ():
        compared = "described" if name == "dynamics" else name
        if all(getattr(whole, compared) != getattr(truth, compared) for truth in truths):
            own, true = (_shown(getattr(each, name)) for each in (whole, truths[-1]))
            raise AoIError(
                f"assumed has {name} {own}, and the scenario {true}, but the two may differ only "
                f"in their losses and traffic. Set {name} for both, or give those "
                'fields alone, as in assumed={"channel_error": 0.2} (--assumed channel_error=0.2)'
            )
    changes: Changes = {"arrival_prob": whole.arrival_prob, "channel": whole.channel}
    if not all(whole.channel or [None]):
        changes["channel_error"] = whole.channel_error
    if whole.traffic:
        changes["traffic"] = whole.traffic
        if all(whole.traffic):
            del changes["arrival_prob"]
    return {name: value and one_or_all(value) for name, value in changes.items()}


def told(truth: Scenario, changes: Changes) -> Scenario:
    """The scenario that the access point believes in."""
    if not changes:
        return truth
    if "channel_error" in changes and not any(name.startswith("channel.") for name in changes):
        changes = {"channel": None} | changes  # a loss chance alone means independent losses
    if "arrival_prob" in changes and "traffic.periodic" not in changes and truth.traffic:
        changes = {"traffic": None} | changes  # and likewise for packets
    same: Changes = {"weights": truth.weights, "num_sources": truth.num_sources, "aligned": False}
    with errors_named("assumed"):
        believed = truth.replace(**changes, **same)
    return truth if truth.aligned and believed == truth.replace(**same) else believed


def stored_changes(changes: Changes) -> Changes | None:
    """In strict JSON, as `assumed_changes` reads them."""

    def plain(value: Any) -> Any:
        if checks.is_sequence(value):
            return [plain(item) for item in value]
        if hasattr(value, "to_dict"):
            return value.to_dict()
        return None if value is None else float(value)

    return {name: plain(value) for name, value in changes.items()} or None


def kept_unknown(scenario: Scenario, own: object) -> Scenario:
    """`scenario`, but the links that are unknown in `own`, a policy's scenario, stay unknown."""
    if not (isinstance(own, Scenario) and own.channel and own.has_unknown):
        return scenario
    unknown = [isinstance(channel, UnknownChannel) for channel in own.channel]
    if all(unknown) or own.num_sources != scenario.num_sources:
        return scenario.replace(channel=UnknownChannel())
    others = scenario.channel or (None,) * scenario.num_sources
    pairs = zip(unknown, others, strict=True)
    return scenario.replace(channel=[UnknownChannel() if u else other for u, other in pairs])


def check_described(scenario: Scenario) -> None:
    if scenario.has_unknown:
        raise AoIError(
            "an unknown channel cannot be simulated: give the true scenario, and "
            'assumed="unknown" (--assumed unknown)'
        )


def _shown(value: object) -> str:
    text = str(one_or_all(value) if isinstance(value, tuple) else value)
    return text if len(text) <= 40 else f"{text[:37]}..."
