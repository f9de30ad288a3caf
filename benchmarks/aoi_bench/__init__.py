"""Comparisons, sweeps, the suite and the paper's reproduction: each command as one call."""

from aoi_bench.benchmark import BenchmarkReport, compare
from aoi_bench.datasets import record
from aoi_bench.fitting import FitReport, fit
from aoi_bench.loading import load
from aoi_bench.paper.reproduction import Reproduction, reproduce
from aoi_bench.report import Report
from aoi_bench.suites.report import SuiteReport
from aoi_bench.suites.running import suite
from aoi_bench.sweeps.report import SweepReport
from aoi_bench.sweeps.running import sweep

__all__ = [
    "BenchmarkReport",
    "FitReport",
    "Report",
    "Reproduction",
    "SuiteReport",
    "SweepReport",
    "compare",
    "fit",
    "load",
    "record",
    "reproduce",
    "suite",
    "sweep",
]
