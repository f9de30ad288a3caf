"""What pickles of earlier releases name. Importing this module puts it in place.

A sweep folder knows a policy object by a digest, which covers the module and name of its rule and
the field names of its params and their records. No table here can forward those, so they stay.
"""

from typing import NamedTuple

from aoi_baselines.channel_aware.coefficients import Corrections
from aoi_baselines.channel_aware.links import Links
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
    ".channel_aware.worth": ".channel_aware.index",
    ".channel_index": ".channel_aware.index",
    ".channel_play": ".channel_aware.rule",
    ".index_tables": ".index.tables",
    ".offsets": ".eus.offsets",
    ".penalty_aware.worth": ".penalty_aware.index",
}
NAMES = {
    (".channel_aware.worth", ".channel_aware.coefficients"): "Corrections",
    (".channel_aware.worth", ".channel_aware.links"): "Links",
    (".channel_play", ".compat"): "ChannelParams",
    (".eus", ".eus.policy"): "Timetable",
    (".index", ".compat"): "IndexParams",
    (".penalty_aware.worth", ".penalty_aware.coefficients"): "Corrections",
    (".penalty_aware.worth", ".penalty_aware.tables"): "Tables",
}

forward("aoi_baselines", MODULES, NAMES)
