"""The paper's policies and a few more, each with Stable-Baselines3's `predict`."""

import inspect
from collections.abc import Callable

from aoi_baselines import compat  # noqa: F401
from aoi_baselines.channel_aware import ChannelAware
from aoi_baselines.channel_rule import ChannelRule
from aoi_baselines.cyclic import Cyclic
from aoi_baselines.dpp import DPP
from aoi_baselines.dpp_tuned import TunedDPP
from aoi_baselines.eus import EUS
from aoi_baselines.eus.offsets import NoScheduleError, SearchGaveUpError, find_offsets
from aoi_baselines.index import Index
from aoi_baselines.lagrange_greedy import LagrangeGreedy
from aoi_baselines.max_age import MaxAge
from aoi_baselines.max_weight import MaxWeight
from aoi_baselines.penalty_aware import PenaltyAware
from aoi_baselines.randomized import Randomized
from aoi_baselines.round_robin import RoundRobin
from aoi_baselines.scoring import ScoringPolicy
from aoi_baselines.uplink import Aloha, ReservationAloha, ThresholdAloha
from aoi_baselines.whittle import Whittle
from aoi_gym import CompiledPolicy
from aoi_gym.model import ScenarioLike
from aoi_gym.support import checks

__all__ = [
    "BASELINES",
    "DPP",
    "EUS",
    "Aloha",
    "ChannelAware",
    "ChannelRule",
    "Cyclic",
    "Index",
    "LagrangeGreedy",
    "MaxAge",
    "MaxWeight",
    "NoScheduleError",
    "PenaltyAware",
    "Randomized",
    "ReservationAloha",
    "RoundRobin",
    "ScoringPolicy",
    "SearchGaveUpError",
    "ThresholdAloha",
    "TunedDPP",
    "Whittle",
    "find_offsets",
    "make",
]

BASELINES: dict[str, Callable[..., CompiledPolicy]] = {
    "dpp": DPP,
    "dpp-tuned": TunedDPP,
    "eus": EUS,
    "lagrange-greedy": LagrangeGreedy,
    "index": Index,
    "channel-aware": ChannelAware,
    "channel-rule": ChannelRule,
    "penalty-aware": PenaltyAware,
    "whittle": Whittle,
    "cyclic": Cyclic,
    "max-age": MaxAge,
    "max-weight": MaxWeight,
    "randomized": Randomized,
    "round-robin": RoundRobin,
    "aloha": Aloha,
    "threshold-aloha": ThresholdAloha,
    "reservation-aloha": ReservationAloha,
}


def make(name: str, scenario: ScenarioLike = None, **settings: object) -> CompiledPolicy:
    """Make a baseline for a scenario. `settings` go to its class, as `queue_weight=0.5` to DPP."""
    baseline = BASELINES[checks.choice("baseline", name, BASELINES)]
    _scenario, *known = inspect.signature(baseline).parameters
    checks.known_names(f"{name} setting", settings, known)
    return baseline(scenario, **settings)
