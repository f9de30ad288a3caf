"""Policies on the part of a log that the fit has not seen."""

from aoi_baselines import ChannelAware
from aoi_bench.comparing.report import BenchmarkReport
from aoi_bench.comparing.running import compare
from aoi_bench.reports.files import Json
from aoi_gym import Scenario, UnknownChannel
from aoi_gym.evaluation import default_warmup, learning_slots


def judge(unseen: Scenario, fitted: Scenario, lengths: Json, progress: bool) -> BenchmarkReport:
    """All get the warm-up that learning needs, so that they are measured on the same slots."""
    policies: Json = {
        "channel-aware": "channel-aware",
        "channel-aware, told nothing": _told_nothing,
    }
    warmup = max(default_warmup(unseen), default_warmup(fitted), learning_slots(unseen, True))
    return compare(
        unseen,
        policies,
        assumed=fitted,
        warmup=warmup,
        bound=False,
        name="The part that was held out",
        progress=progress,
        **lengths,
    )


def _told_nothing(scenario: Scenario) -> ChannelAware:
    return ChannelAware(scenario.replace(channel=UnknownChannel()))
