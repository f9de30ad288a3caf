"""What pickles of earlier releases name. Importing this module puts it in place."""

from typing import NamedTuple

from aoi_baselines.channel_aware.coefficients import Corrections
from aoi_baselines.channel_aware.links import Links
from aoi_baselines.channel_aware.rule import Params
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


# A pickled channel-aware for unknown links holds this, for a rule with a controller of its own.
class Steering(NamedTuple):
    ranking: Params
    lowest_level: float
    even_rate: bool


# The rule in a pickled penalty-aware reads its coefficients by these names.
class PenaltyCorrections(NamedTuple):
    ahead: float
    unheard: float
    recovery: float
    lasting: float
    crowd: float
    blind: float


MODULES = {
    ".channel_aware.unknown_links": ".compat",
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
    (".penalty_aware.worth", ".compat"): "Corrections=PenaltyCorrections",
    (".penalty_aware.worth", ".penalty_aware.tables"): "Tables",
}

forward("aoi_baselines", MODULES, NAMES)
