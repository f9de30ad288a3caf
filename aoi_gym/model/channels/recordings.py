"""The links of the recorded presets. recorded/NOTICE has their credit and licence."""

import json
from pathlib import Path

from aoi_gym.model.channels.trace import Trace

FOLDER = Path(__file__).parent / "recorded"


def recorded_links(preset: str = "lorawan") -> dict[str, Trace]:
    """By name. Their models are shipped too, so that nobody waits for a fit."""
    links, models = (
        json.loads((FOLDER / name).read_bytes())
        for name in (f"{preset}.json", f"{preset}_models.json")
    )
    return {name: Trace(link, models[name]) for name, link in links.items()}
