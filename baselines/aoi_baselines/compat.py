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
    "aoi_baselines.channel_index": "aoi_baselines.channel_aware.worth",
    "aoi_baselines.channel_pilots": "aoi_baselines.channel_aware.pilots",
    "aoi_baselines.channel_play": "aoi_baselines.channel_aware.rule",
    "aoi_baselines.grouping": "aoi_baselines.index.grouping",
    "aoi_baselines.index_tables": "aoi_baselines.index.tables",
    "aoi_baselines.offsets": "aoi_baselines.eus.offsets",
}
NAMES = {
    **{
        f"aoi_baselines.channel_play:{name}": f"{__name__}:{name}"
        for name in ("AGES", "QUEUE", "SENT", "ChannelParams", "channel_aware_rule")
    },
    "aoi_baselines.eus:Timetable": "aoi_baselines.eus.policy:Timetable",
    "aoi_baselines.eus:eus_rule": "aoi_baselines.eus.policy:eus_rule",
    "aoi_baselines.index:IndexParams": f"{__name__}:IndexParams",
    "aoi_baselines.index:index_rule": f"{__name__}:index_rule",
}

forward(MODULES, NAMES)
