"""Old module paths and names of this package. Importing this module puts them in place."""

from typing import NamedTuple

from aoi_baselines.channel_aware.rule import most_urgent_rule
from aoi_baselines.channel_aware.worth import Corrections, Links
from aoi_baselines.index.rule import most_surplus_rule
from aoi_baselines.index.tables import Advantages
from aoi_gym.policies import with_price_queue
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


index_rule = with_price_queue(most_surplus_rule)
channel_aware_rule = with_price_queue(most_urgent_rule)
QUEUE, AGES, SENT = range(3)

MODULES = {
    ".channel_index": ".channel_aware.worth",
    ".channel_pilots": ".channel_aware.pilots",
    ".channel_play": ".channel_aware.rule",
    ".grouping": ".index.grouping",
    ".index_tables": ".index.tables",
    ".offsets": ".eus.offsets",
}
NAMES = {
    (".channel_play", ".compat"): "AGES QUEUE SENT ChannelParams channel_aware_rule",
    (".eus", ".eus.policy"): "Timetable eus_rule",
    (".index", ".compat"): "IndexParams index_rule",
}

forward("aoi_baselines", MODULES, NAMES)
