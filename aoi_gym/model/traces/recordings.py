"""The links of the recorded presets. NOTICE has their credit and licence."""

import json
from pathlib import Path

from aoi_gym.model.traces.trace import Trace


def recorded_links(preset: str = "lorawan") -> dict[str, Trace]:
    """By name. Their models are shipped too, so that nobody waits for a fit."""
    links, models = (
        json.loads(Path(__file__).with_name(name).read_bytes())
        for name in (f"{preset}.json", f"{preset}_models.json")
    )
    return {name: Trace(link, models[name]) for name, link in links.items()}
