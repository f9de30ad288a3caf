"""Named scenarios, and the one place that turns any description into a `Scenario`."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from aoi_gym.model.channels import recordings
from aoi_gym.model.channels.markov import GilbertElliott, MarkovChannel
from aoi_gym.model.channels.trace import Trace
from aoi_gym.model.files.scenario_file import read_scenario, scenario_from_dict
from aoi_gym.model.penalties import Penalty
from aoi_gym.model.random_scenarios import random_scenario as random_scenario
from aoi_gym.model.scenario import Scenario
from aoi_gym.model.traffic import Traffic
from aoi_gym.support import checks

ScenarioLike: TypeAlias = Scenario | str | os.PathLike[str] | Mapping[str, Any] | None

_FALLING = [(12 - n) / 24 for n in range(12)]

_DRIFT = 1 / 2000  # the chance in a slot that a link's loss is drawn anew

PAPER_PRESETS: Mapping[str, Scenario] = MappingProxyType(
    {
        "default": Scenario(),
        "ack-only": Scenario(feedback="ack"),
        "no-feedback": Scenario(feedback="none"),
        "instant-feedback": Scenario(feedback_delay=0),
        "tight-budget": Scenario(max_rate=0.1),
        "full-rate": Scenario(max_rate=1.0),
        "lossy": Scenario(channel_error=0.5),
        "sparse": Scenario(arrival_prob=0.1),
        "mixed-traffic": Scenario(
            arrival_prob=_FALLING, feedback_error=[n / 24 for n in range(12)]
        ),
        "mixed-channels": Scenario(channel_error=_FALLING, feedback_delay=[5] * 6 + [10] * 6),
        "gaw": Scenario(weights=[1, 4, 9, 36], arrival_prob=1, channel_error=0.1, feedback="none"),
    }
)
LINK_PRESETS: Mapping[str, Scenario] = MappingProxyType(
    {
        "bursty": Scenario(channel=GilbertElliott(0.05, 0.95, 0.2, 200)),
        "outages": Scenario(channel=GilbertElliott(0.05, 0.95, 0.2, 1000)),
        "blockage": Scenario(channel=GilbertElliott(0.05, 1, 0.2, 50), feedback_delay=0),
        "drifting": Scenario(
            channel=MarkovChannel([0.05, 0.3, 0.6, 0.9], (1 - _DRIFT) * np.eye(4) + _DRIFT / 4)
        ),
        "lorawan": Scenario(channel=list(recordings.recorded_links("lorawan").values())),
    }
)
MODEL_PRESETS: Mapping[str, Scenario] = MappingProxyType(
    {
        "quadratic": Scenario(penalty=Penalty.power(2)),
        "deadline": Scenario(penalty=Penalty.deadline(40)),
        "control": Scenario(penalty=Penalty.estimation(1.02, 1)),
        "periodic": Scenario(traffic=Traffic.periodic(20)),
        "wide": Scenario(np.repeat([1, 4, 7, 10], 12), max_per_slot=4, max_rate=2),
    }
)
UPLINK_PRESETS: Mapping[str, Scenario] = MappingProxyType(
    {
        "uplink": Scenario(collisions=True),
        "uplink-ideal": Scenario(
            num_sources=20,
            arrival_prob=1,
            channel_error=0,
            feedback_error=0,
            feedback_delay=0,
            max_rate=1,
            collisions=True,
        ),
        "uplink-sparse": Scenario(
            num_sources=50,
            arrival_prob=0.01,
            channel_error=0.1,
            feedback_delay=2,
            max_rate=1,
            collisions=True,
        ),
    }
)
_LYON = Scenario(channel=list(recordings.recorded_links("lyon").values()), max_rate=0.2)
PRESETS: Mapping[str, Scenario] = MappingProxyType(
    {**PAPER_PRESETS, **LINK_PRESETS, "lyon": _LYON, **MODEL_PRESETS, **UPLINK_PRESETS}
)


def make_scenario(scenario: ScenarioLike = None, **overrides: object) -> Scenario:
    """A `Scenario` from a preset's name, a scenario file, a dict or a `Scenario`."""
    base = _resolve("default" if scenario is None else scenario)
    return base.replace(**overrides) if overrides else base


def _resolve(scenario: object) -> Scenario:
    if isinstance(scenario, Scenario):
        return scenario
    if isinstance(scenario, Mapping):
        return scenario_from_dict(scenario)
    if isinstance(scenario, str) and scenario in PRESETS:
        return PRESETS[scenario]
    if isinstance(scenario, str | os.PathLike):
        path = Path(scenario)
        if path.suffix or (scenario != "" and os.path.exists(path)):
            return read_scenario(path)
    checks.refuse(
        "scenario",
        scenario,
        f"a TOML, JSON, YAML or CSV file or a preset{checks.suggestion(scenario, PRESETS)}: "
        + ", ".join(PRESETS),
    )


class RecordedHalf(NamedTuple):
    played: Scenario  # with one half of each recorded link
    assumed: Scenario  # with the models of the other halves


def other_half(name: str) -> str:
    """The name of the other half of a recording: "lyon-2" for "lyon-1"."""
    return name[:-1] + ("2" if name.endswith("1") else "1")


def recorded_half(name: str) -> RecordedHalf:
    """For a name such as "lyon-1": that half of each link, and the models of the other halves.

    The models are stored, so they stay the same whatever later releases fit.
    """
    preset, half = name[:-2], int(name[-1]) - 1
    whole = PRESETS[preset]
    models = json.loads((recordings.FOLDER / "halves.json").read_bytes())[preset]
    links = (link for link in whole.channel or () if isinstance(link, Trace))
    played = [
        Trace(link.split(0.5)[half].delivered, own[half])
        for link, own in zip(links, models, strict=True)
    ]
    fitted = [MarkovChannel(**own[1 - half]) for own in models]
    return RecordedHalf(whole.replace(channel=played), whole.replace(channel=fitted))
