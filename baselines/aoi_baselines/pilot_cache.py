"""Keeping what pilot runs found on disk, so that the next process need not play them again."""

from collections.abc import Callable
from pathlib import Path

from aoi_gym import Scenario
from aoi_gym.support.provenance import source_digest
from aoi_gym.theory import cached

_CODE = source_digest(Path(__file__).parent)  # so that changed code runs its pilots anew


def cached_pilots(
    label: str, scenario: Scenario, run_pilots: Callable[[], list[float]]
) -> list[float]:
    """Give what `run_pilots` finds. The label tells policies and their settings apart."""
    return cached(scenario, run_pilots, f"{label} {_CODE}")
