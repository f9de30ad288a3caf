"""Named and random scenarios, and the one place that turns any description into a `Scenario`."""

import os
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np

from aoi_gym.model.scenario import MECHANISMS, Scenario
from aoi_gym.model.scenario_file import read_scenario, scenario_from_dict
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_SOURCES

ScenarioLike: TypeAlias = Scenario | str | os.PathLike[str] | Mapping[str, Any] | None

_FALLING = [(12 - n) / 24 for n in range(12)]

PRESETS: Mapping[str, Scenario] = MappingProxyType(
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


def make_scenario(scenario: ScenarioLike = None, **overrides: Any) -> Scenario:
    """A `Scenario` from a preset's name, a TOML or JSON file, a dict or a `Scenario`."""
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
        if path.suffix or os.path.isfile(path):
            return read_scenario(path)
    checks.refuse(
        "scenario",
        scenario,
        f"a .toml or .json file or a preset{checks.suggestion(scenario, PRESETS)}: "
        + ", ".join(PRESETS),
    )


def random_scenario(
    seed: int | np.random.Generator, min_sources: int = 2, max_sources: int = 32
) -> Scenario:
    """A scenario from the family that the generalist trains on.

    N is log-uniform, the rate uniform on 0.1 to 1 (and exactly 1 in a tenth of draws), and the
    mechanism any of the three. Weights are log-uniform on 1 to 20. Each other field is shared by
    all sources or drawn for each, with equal chance: λ on 0.05 to 1 (generate-at-will in 15% of
    draws), ε on 0 to 0.6, σ on 0 to 0.8 and D on 0 to 20.
    """
    low = checks.whole("min_sources", min_sources, 1, MAX_SOURCES)
    high = checks.whole("max_sources", max_sources, low, MAX_SOURCES)
    rng = np.random.default_rng(seed)
    count = min(high, max(low, int(np.exp(rng.uniform(np.log(low), np.log(high + 1))))))

    def draw(least: float, most: float) -> Any:
        return rng.uniform(least, most, size=count if rng.random() < 0.5 else None)

    return Scenario(
        weights=np.exp(rng.uniform(0, np.log(20), count)),
        arrival_prob=1.0 if rng.random() < 0.15 else draw(0.05, 1),
        channel_error=draw(0, 0.6),
        feedback_error=draw(0, 0.8),
        feedback_delay=np.floor(draw(0, 21)),
        feedback=MECHANISMS[rng.integers(len(MECHANISMS))],
        max_rate=1.0 if rng.random() < 0.1 else rng.uniform(0.1, 1),
    )
