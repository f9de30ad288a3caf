"""Each source's age and rate, the peak age, and the age's tail."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from aoi_gym.core.measuring.details import first_ages
from aoi_gym.evaluation.statistics.intervals import half_width
from aoi_gym.model.scenario import Scenario
from aoi_gym.support import checks
from aoi_gym.support.types import Array, Floats

_TAIL_POINTS = 60


@dataclass(frozen=True, eq=False)
class Details:
    """The counts of each sample, which is the last axis. `Result` describes the figures."""

    weights: Floats
    lengths: Floats  # the slots of each sample
    counts: Array  # per source
    histogram: Floats  # per bin, up to the oldest age seen

    @classmethod
    def of(cls, scenario: Scenario, lengths: Floats, counts: Array, histogram: Floats) -> "Details":
        used = np.flatnonzero(histogram.any(axis=1))[-1] + 1
        return cls(scenario.arrays().weights, lengths, counts, histogram[:used].copy())

    def per_source(self, name: str) -> tuple[Floats, Floats]:
        """The mean per slot of one of the counts, and its half-width."""
        means, influence = _ratio(self.counts[name], self.lengths)
        return means, np.array([half_width(row) for row in influence])

    def peak(self) -> tuple[float, float]:
        if not self.counts["drops"].any(axis=1).all():
            return np.nan, np.nan
        means, influence = _ratio(self.counts["peaks"], self.counts["drops"])
        return float(self.weights @ means), half_width(self.weights @ influence)

    def violation(self, deadline: float) -> tuple[float, float]:
        oldest_in_time = np.floor(checks.Range(0, 1e18).check("deadline", deadline))
        edges = first_ages()[: len(self.histogram) + 1]
        # A wide bin that the deadline cuts is shared out evenly.
        late = np.clip((edges[1:] - oldest_in_time - 1) / np.diff(edges), 0, 1)
        share, influence = _ratio(late @ self.histogram, self.lengths)
        cut = np.minimum(late, 1 - late) @ self.histogram.sum(axis=1) / self.lengths.sum()
        return min(float(share), 1.0), half_width(influence) + float(cut)

    def deadlines(self) -> list[int]:
        """For a plot of the tail: evenly spread from 0 to just under the oldest age seen."""
        oldest = first_ages()[len(self.histogram) - 1]
        return sorted({round(age) for age in np.linspace(0, oldest - 1, _TAIL_POINTS).tolist()})


def _ratio(above: Floats, below: Floats) -> tuple[Floats, Floats]:
    """The ratio of the sums over samples, and each sample's pull on it, by the delta method."""
    ratio = above.sum(axis=-1, keepdims=True) / below.sum(axis=-1, keepdims=True)
    return ratio[..., 0], (above - ratio * below) / below.mean(axis=-1, keepdims=True)


class DetailedFigures:
    """The figures of a `Result` that need `details=True`."""

    details: Details | None

    @property
    def source_aoi(self) -> Floats:
        """Each source's mean true age."""
        return self._details().per_source("ages")[0]

    @property
    def source_aoi_ci(self) -> Floats:
        return self._details().per_source("ages")[1]

    @property
    def source_rate(self) -> Floats:
        """The share of slots in which each source was served."""
        return self._details().per_source("sent")[0]

    @property
    def source_rate_ci(self) -> Floats:
        return self._details().per_source("sent")[1]

    @property
    def peak_aoi(self) -> float:
        """The weighted mean of each source's mean age in the slots in which a newer packet arrives.

        NaN if some source never got one.
        """
        return self._details().peak()[0]

    @property
    def peak_aoi_ci(self) -> float:
        return self._details().peak()[1]

    def violation(self, deadline: float) -> float:
        """The weighted share of slots in which the age is over `deadline`."""
        return self._details().violation(deadline)[0]

    def violation_ci(self, deadline: float) -> float:
        return self._details().violation(deadline)[1]

    def detailed_figures(self) -> dict[str, Any]:
        """All of these, ready for strict JSON, with the tail at up to 60 deadlines."""
        details = self._details()
        figures: dict[str, Any] = {}
        for name, count in (("source_aoi", "ages"), ("source_rate", "sent")):
            figures[name], figures[f"{name}_ci"] = (a.tolist() for a in details.per_source(count))
        peak = (None if np.isnan(value) else value for value in details.peak())
        figures["peak_aoi"], figures["peak_aoi_ci"] = peak
        figures["deadlines"] = details.deadlines()
        tail = zip(*map(details.violation, figures["deadlines"]), strict=True)
        figures["violation"], figures["violation_ci"] = map(list, tail)
        return figures

    def _details(self) -> Details:
        if self.details is None:
            checks.refuse("details", False, "True in `evaluate`, to get this figure")
        return self.details
