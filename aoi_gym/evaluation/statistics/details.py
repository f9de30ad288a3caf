"""The figures of `details=True`: each source's age and rate, the peak age, and the age's tail.

Each is a ratio of two sums over all samples, such as the ages over the slots. Its interval is
Student's, after the delta method has made the ratio linear in the samples.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.core.measuring.details import first_ages
from aoi_gym.evaluation.statistics.intervals import half_width
from aoi_gym.model.penalties import Penalty
from aoi_gym.model.scenario import Scenario
from aoi_gym.support import checks
from aoi_gym.support.types import Array, Floats

# The tail is given at every deadline up to the first, and then at so many for each doubling. Both
# were chosen, so that neighbours are 1 slot or 4.4% apart, and a line between them misleads nobody.
_EVERY_DEADLINE_UP_TO = 64
_DEADLINES_PER_DOUBLING = 16


class Figure(NamedTuple):
    value: float
    ci: float


class SourceFigures(NamedTuple):
    values: Floats
    cis: Floats


@dataclass(frozen=True, eq=False)
class Details:
    """What the runs counted. The last axis of each array but `weights` is the sample."""

    weights: Floats
    lengths: Floats  # the slots of each sample
    # Per source: the sum of its "ages", how often it was "sent", the "drops" of its age, and the
    # sum of the "peaks" from which it dropped.
    counts: Array
    histogram: Floats  # the weighted slots per bin of age, up to the oldest age seen

    @classmethod
    def of(cls, scenario: Scenario, lengths: Floats, counts: Array, histogram: Floats) -> "Details":
        """Keep these counts, without the histogram's empty bins at the end."""
        used_bins = np.flatnonzero(histogram.any(axis=1))[-1] + 1
        return cls(scenario.arrays().weights, lengths, counts, histogram[:used_bins].copy())

    def per_source(self, name: str) -> SourceFigures:
        """Each source's mean per slot of one field of `counts`."""
        means, influence = _ratio(self.counts[name], self.lengths)
        return SourceFigures(means, np.array([half_width(row) for row in influence]))

    def peak(self) -> Figure:
        """The weighted mean peak age, which is NaN if some source's age never dropped."""
        if not self.counts["drops"].any(axis=1).all():
            return Figure(np.nan, np.nan)
        means, influence = _ratio(self.counts["peaks"], self.counts["drops"])
        return Figure(float(self.weights @ means), half_width(self.weights @ influence))

    def violation(self, deadline: float) -> Figure:
        """The weighted share of slots in which the age is over `deadline`."""
        oldest_in_time = np.floor(checks.Range(0, 1e18).check("deadline", deadline))
        edges = first_ages()[: len(self.histogram) + 1]
        # This is the share of each bin that is late. A wide bin that the deadline cuts is shared
        # out evenly, and the smaller of its two parts is added to the interval.
        late = np.clip((edges[1:] - oldest_in_time - 1) / np.diff(edges), 0, 1)
        share, influence = _ratio(late @ self.histogram, self.lengths)
        bin_error = np.minimum(late, 1 - late) @ self.histogram.sum(axis=1) / self.lengths.sum()
        return Figure(min(float(share), 1.0), half_width(influence) + float(bin_error))

    def deadlines(self, penalties: Iterable[Penalty]) -> list[int]:
        """The deadlines for a plot of the tail, from 0 to just under the oldest age seen.

        They are the same for every policy as far as they go, and include those of the `penalties`.
        """
        oldest = first_ages()[len(self.histogram) - 1]
        doublings = np.arange(0, np.log2(oldest), 1 / _DEADLINES_PER_DOUBLING)
        grid = {*range(_EVERY_DEADLINE_UP_TO), *np.rint(2**doublings).astype(int).tolist()}
        grid |= {int(penalty.arguments[0]) for penalty in penalties if penalty.kind == "deadline"}
        return sorted(deadline for deadline in grid if deadline < oldest)


def _ratio(numerators: Floats, denominators: Floats) -> tuple[Floats, Floats]:
    """The ratio of two sums over samples, and each sample's influence on it (the delta method)."""
    ratio = numerators.sum(axis=-1, keepdims=True) / denominators.sum(axis=-1, keepdims=True)
    influence = (numerators - ratio * denominators) / denominators.mean(axis=-1, keepdims=True)
    return ratio.squeeze(axis=-1), influence


class DetailedFigures:
    """The figures of a `Result` that need `details=True`."""

    scenario: Scenario
    details: Details | None

    @property
    def source_aoi(self) -> Floats:
        """Each source's mean true age."""
        return self._details().per_source("ages").values

    @property
    def source_aoi_ci(self) -> Floats:
        return self._details().per_source("ages").cis

    @property
    def source_rate(self) -> Floats:
        """The share of slots in which each source was served."""
        return self._details().per_source("sent").values

    @property
    def source_rate_ci(self) -> Floats:
        return self._details().per_source("sent").cis

    @property
    def peak_aoi(self) -> float:
        """The weighted mean of each source's mean age in the slots in which a newer packet arrives.

        NaN if some source never got one.
        """
        return self._details().peak().value

    @property
    def peak_aoi_ci(self) -> float:
        return self._details().peak().ci

    def violation(self, deadline: float) -> float:
        """The weighted share of slots in which the age is over `deadline`."""
        return self._details().violation(deadline).value

    def violation_ci(self, deadline: float) -> float:
        return self._details().violation(deadline).ci

    def detailed_figures(self) -> dict[str, Any]:
        """All detailed figures, ready for strict JSON, with the tail at a grid of deadlines."""
        details = self._details()
        ages, rates = details.per_source("ages"), details.per_source("sent")
        peak = details.peak()
        deadlines = details.deadlines(self.scenario.penalties())
        violations = [details.violation(deadline) for deadline in deadlines]
        return {
            "source_aoi": ages.values.tolist(),
            "source_aoi_ci": ages.cis.tolist(),
            "source_rate": rates.values.tolist(),
            "source_rate_ci": rates.cis.tolist(),
            "peak_aoi": None if np.isnan(peak.value) else peak.value,
            "peak_aoi_ci": None if np.isnan(peak.ci) else peak.ci,
            "deadlines": deadlines,
            "violation": [violation.value for violation in violations],
            "violation_ci": [violation.ci for violation in violations],
        }

    def _details(self) -> Details:
        if self.details is None:
            checks.refuse("details", False, "True in `evaluate`, to get this figure")
        return self.details
