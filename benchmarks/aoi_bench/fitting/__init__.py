"""Recorded links beside their Markov models: `aoi-gym fit`."""

from aoi_bench.fitting.links import fit
from aoi_bench.fitting.report import FitReport

__all__ = ["FitReport", "fit"]
