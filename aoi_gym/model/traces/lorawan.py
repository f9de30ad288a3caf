"""The recorded links of the `lorawan` preset. NOTICE has their credit and licence."""

import json
from pathlib import Path

from aoi_gym.model.traces.trace import Trace


def lorawan_links() -> dict[str, Trace]:
    """By transmitter and gateway. Their models are shipped too, so that nobody waits for a fit."""
    links, models = (
        json.loads(Path(__file__).with_name(name).read_bytes())
        for name in ("lorawan.json", "lorawan_models.json")
    )
    return {name: Trace(link, models[name]) for name, link in links.items()}
