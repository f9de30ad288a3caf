"""What pickles of earlier releases name. Importing this module puts it in place."""

from typing import NamedTuple

from aoi_baselines.channel_aware.worth import Corrections, Links
from aoi_baselines.index.tables import Advantages
from aoi_gym.support.forwarding import forward


# Pickled policies hold these two, for rules that updated their price queue by themselves.
class IndexParams(NamedTuple):
    advantages: Advantages
    queue_weight: float
    look_ahead: bool
    max_rate: float


class ChannelParams(NamedTuple):
    links: Links
    corrections: Corrections
    queue_weight: float
    max_rate: float
    interval: float


MODULES = {
    ".channel_index": ".channel_aware.worth",
    ".channel_play": ".channel_aware.rule",
    ".index_tables": ".index.tables",
    ".offsets": ".eus.offsets",
}
NAMES = {
    (".channel_play", ".compat"): "ChannelParams",
    (".eus", ".eus.policy"): "Timetable",
    (".index", ".compat"): "IndexParams",
}

forward("aoi_baselines", MODULES, NAMES)
