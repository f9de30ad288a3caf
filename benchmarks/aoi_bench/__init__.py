"""Comparisons, sweeps, the suite and the paper's reproduction: each command as one call."""

from aoi_bench import compat  # noqa: F401
from aoi_bench.comparing.report import BenchmarkReport
from aoi_bench.comparing.running import compare
from aoi_bench.curves.recording import LearningCurves
from aoi_bench.curves.report import CurveReport
from aoi_bench.datasets import record
from aoi_bench.fitting import FitReport, fit
from aoi_bench.importing import from_runs
from aoi_bench.loading import load
from aoi_bench.paper.reproduction import Reproduction, reproduce
from aoi_bench.reports.labels import Tex
from aoi_bench.reports.report import Report
from aoi_bench.suites.report import SuiteReport
from aoi_bench.suites.running import suite
from aoi_bench.sweeps.report import SweepReport
from aoi_bench.sweeps.running import sweep

__all__ = [
    "BenchmarkReport",
    "CurveReport",
    "FitReport",
    "LearningCurves",
    "Report",
    "Reproduction",
    "SuiteReport",
    "SweepReport",
    "Tex",
    "compare",
    "fit",
    "from_runs",
    "load",
    "record",
    "reproduce",
    "suite",
    "sweep",
]
