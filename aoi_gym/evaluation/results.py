"""Measured figures with their uncertainty, and paired comparisons."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aoi_gym.model.scenario import Scenario
from aoi_gym.support.errors import AoIError
from aoi_gym.support.types import Floats

RATE_TOLERANCE = 0.001


def standard_error(samples: Floats) -> float:
    return float(np.std(samples, ddof=1)) / math.sqrt(len(samples))


def half_width(samples: Floats) -> float:
    """Half the width of Student's 95% interval for the mean."""
    from scipy.special import stdtrit

    return float(stdtrit(len(samples) - 1, 0.975)) * standard_error(samples)


@dataclass(frozen=True)
class Difference:
    """One policy's AoI minus another's on the same draws. Negative is better."""

    mean: float
    ci: float
    percent: float
    percent_ci: float
    verdict: str  # "better", "worse", "tie" or "infeasible"


@dataclass(frozen=True, eq=False)
class Result:
    """What `evaluate` measured. Every `_ci` is the half-width of a 95% interval.

    There is one sample per run. A single run is cut into consecutive stretches instead.
    """

    scenario: Scenario
    slots: int
    runs: int
    seed: int
    warmup: int
    start: str
    aoi_samples: Floats = field(repr=False)
    expected_aoi_samples: Floats = field(repr=False)
    rate_samples: Floats = field(repr=False)

    @property
    def aoi(self) -> float:
        """The weighted average of the true ages."""
        return float(self.aoi_samples.mean())

    @property
    def aoi_ci(self) -> float:
        return half_width(self.aoi_samples)

    @property
    def expected_aoi(self) -> float:
        """The weighted average of the beliefs, which has the same mean as `aoi` and less noise."""
        return float(self.expected_aoi_samples.mean())

    @property
    def expected_aoi_ci(self) -> float:
        return half_width(self.expected_aoi_samples)

    @property
    def rate(self) -> float:
        """The share of slots with a transmission."""
        return float(self.rate_samples.mean())

    @property
    def rate_ci(self) -> float:
        return half_width(self.rate_samples)

    @property
    def feasible(self) -> bool:
        """Whether the rate is at most 0.1% over the budget, allowing for sampling error.

        The allowance is two standard errors and at most 1%, so noise cannot excuse overspending.
        """
        budget = self.scenario.max_rate
        allowance = min(2 * standard_error(self.rate_samples), 0.01 * budget)
        return self.rate <= budget * (1 + RATE_TOLERANCE) + allowance

    def versus(self, reference: "Result", expected: bool = False) -> Difference:
        """The paired difference in `aoi`, or in `expected_aoi`. Overspending is never "better"."""
        for name in ("scenario", "slots", "runs", "seed", "warmup", "start"):
            if getattr(self, name) != getattr(reference, name):
                raise AoIError(f"these results are not paired: they differ in {name}")
        ours, theirs = (
            result.expected_aoi_samples if expected else result.aoi_samples
            for result in (self, reference)
        )
        gaps = ours - theirs
        mean, ci = float(gaps.mean()), half_width(gaps)
        verdict = "tie" if abs(mean) <= ci else "better" if mean < 0 else "worse"
        percent = 100 / float(theirs.mean())
        return Difference(
            mean, ci, mean * percent, ci * percent, verdict if self.feasible else "infeasible"
        )

    def figures(self) -> dict[str, Any]:
        names = ("aoi", "aoi_ci", "expected_aoi", "expected_aoi_ci", "rate", "rate_ci", "feasible")
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return (
            f"Result(aoi={self.aoi:.3f} ± {self.aoi_ci:.3f}, rate={self.rate:.4f}, "
            f"feasible={self.feasible})"
        )
