"""The module `comparison`, whose `Protocol` has a choice of version."""

from collections.abc import Sequence

from aoi_bench.comparing.measuring import Comparison, measure
from aoi_bench.compat.first_protocol import Protocol
from aoi_bench.entries.sources import PolicySource
from aoi_bench.reports.rows import COLUMNS, DETAIL_COLUMNS, ESTIMATE_COLUMNS, SETTINGS, Row, ranked
from aoi_gym import Scenario
from aoi_gym.support.progress import Bars

__all__ = [
    "COLUMNS",
    "DETAIL_COLUMNS",
    "ESTIMATE_COLUMNS",
    "SETTINGS",
    "Comparison",
    "Protocol",
    "Row",
    "compare",
    "measure",
    "ranked",
]


def compare(
    scenario: Scenario,
    sources: Sequence[PolicySource],
    protocol: Protocol,
    *,
    with_bound: bool = True,
    threads: int | None = None,
    bars: Bars | None = None,
) -> list[Row]:
    found = measure(scenario, sources, protocol, with_bound=with_bound, threads=threads, bars=bars)
    return found.rows
