"""Measured figures with their uncertainty."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from aoi_gym.evaluation.statistics.details import DetailedFigures, Details
from aoi_gym.evaluation.statistics.intervals import half_width as half_width
from aoi_gym.evaluation.statistics.intervals import standard_error as standard_error
from aoi_gym.evaluation.statistics.settling import Drift
from aoi_gym.evaluation.statistics.verdicts import Difference as Difference
from aoi_gym.evaluation.statistics.verdicts import Side, judge
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.errors import AoIError
from aoi_gym.support.types import Floats

TRUTH = "the truth"
RATE_TOLERANCE = 0.001
_MOST_NOISE = 0.01  # the share of the budget that sampling error may excuse
_AIMED_NOISE = 0.007  # under that, since the noise is itself measured
_CERTAIN = 1 - 1e-6  # that two figures contradict each other
_FAR_APART = 3  # 95% intervals
_UNSEEN_LOSSES = 30
_DOUBTFUL_ERRORS = 4  # a rate within so many standard errors of the budget may be the budget


class WindowErrors(NamedTuple):
    """Each figure's `window_error`. It is infinite for a figure that has no variance."""

    aoi: float = 0.0
    expected_aoi: float = 0.0
    rate: float = 0.0
    estimate: float = 0.0
    penalty: float = 0.0
    expected_penalty: float = 0.0


class MeasuredPenalty(NamedTuple):
    samples: Floats
    expected_samples: Floats
    slope: float  # 1% more transmissions lower the penalty by about 1% of this at most
    rare_error: float  # see `tails.rare_penalty_error`
    is_guessed: bool  # whether some age lay past `Penalty.known_ages`


def format_rate(rate: float) -> str:
    """With enough digits to show a thousandth of any budget."""
    return f"{rate:.{4 - math.floor(math.log10(rate)) if rate > 0 else 4}f}"


@dataclass(frozen=True, eq=False)
class Result(DetailedFigures):
    """What `evaluate` measured. Every `_ci` is the half-width of a 95% interval.

    There is one sample per run. A single run is cut into consecutive stretches instead. An
    interval is infinite where an exponential penalty has no variance, and `note` then says so.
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
    luckless_samples: Floats | None = None  # the AoI and the rate with control variates, a row each
    window_errors: WindowErrors = WindowErrors()  # noqa: RUF009
    drift: Drift = Drift()  # noqa: RUF009
    hastened: bool = False  # whether the warm-up moved the policy's queue toward its long-run level
    queue_limit: float | None = None
    left_open: frozenset[str] = frozenset()  # the settings that the caller did not give
    note: str = ""  # what a reader of the figures must know, if anything
    details: Details | None = None
    starved: int = 0  # the runs in which some source's age kept growing
    # If the runs met too few of a channel's rare states, about what that may do to the AoI.
    rare_state_error: float = 0.0
    assumed: Scenario | None = None  # what the policy was told, if not `scenario`
    told: str = TRUTH  # the same in words
    measured_penalty: MeasuredPenalty | None = field(default=None, repr=False)
    given_up: int = 0  # the runs in which a source with a bounded penalty was left unserved
    # The most transmissions by which any stretch of any run's measured slots exceeded its budget.
    # A `queue_limit` keeps it under that limit.
    borrowed: float = 0.0

    @property
    def estimate(self) -> float:
        """The figure to report: the mean AoI, or penalty, with less noise by control variates."""
        return float(self.estimate_samples.mean())

    @property
    def estimate_samples(self) -> Floats:
        return (
            self.expected_aoi_samples if self.luckless_samples is None else self.luckless_samples[0]
        )

    @property
    def estimate_ci(self) -> float:
        return self._ci("estimate")

    @property
    def aoi(self) -> float:
        """The weighted average of the true ages."""
        return float(self.aoi_samples.mean())

    @property
    def aoi_ci(self) -> float:
        return self._ci("aoi")

    @property
    def expected_aoi(self) -> float:
        """The weighted average of the beliefs, which has the same mean as `aoi` and less noise."""
        return float(self.expected_aoi_samples.mean())

    @property
    def expected_aoi_ci(self) -> float:
        return self._ci("expected_aoi")

    @property
    def penalty(self) -> float:
        """The mean of Σ α f(h) over the true ages. Without a penalty, it is `aoi`."""
        return float(self.penalty_samples.mean())

    @property
    def penalty_samples(self) -> Floats:
        return self.measured_penalty.samples if self.measured_penalty else self.aoi_samples

    @property
    def penalty_ci(self) -> float:
        return self._ci("penalty" if self.measured_penalty else "aoi")

    @property
    def expected_penalty(self) -> float:
        """The same mean with less noise, averaged over the outcomes that were never heard of."""
        return float(self.expected_penalty_samples.mean())

    @property
    def expected_penalty_samples(self) -> Floats:
        measured = self.measured_penalty
        return measured.expected_samples if measured else self.expected_aoi_samples

    @property
    def expected_penalty_ci(self) -> float:
        return self._ci("expected_penalty" if self.measured_penalty else "expected_aoi")

    @property
    def rate(self) -> float:
        """The transmissions per slot."""
        return float(self.rate_samples.mean())

    @property
    def rate_ci(self) -> float:
        return self._ci("rate")

    @property
    def settled(self) -> bool:
        """False if the runs still drifted, starved a source, or met too few rare events."""
        lacks_interval = math.isinf(self.window_errors.estimate)
        return not (self.drift.size or self.starved or self.rare_state_error or lacks_interval)

    @property
    def consistent(self) -> bool:
        """False if `estimate` and `aoi`, which have one mean, differ beyond all chance."""
        if self.measured_penalty:  # which is worked out from nothing that a policy can reach
            return True
        # The two rise and fall together, drifting or not, so they are compared run by run.
        noise = half_width(self.estimate_samples - self.aoi_samples, _CERTAIN)
        if self.runs == 1:  # whose stretches may all share one error
            noise += _FAR_APART * math.hypot(self.aoi_ci, self.estimate_ci)
        # A hastened estimate may have been moved to the budget. And the losses that did not happen
        # in a few transmissions show in no interval.
        moved = 2 * abs(1 - self.rate / self.scenario.max_rate) * self.hastened
        unseen = _UNSEEN_LOSSES / max(1.0, self.rate * self.runs * self.slots)
        allowed = noise + (moved + unseen) * max(self.aoi, self.estimate) + self.rare_state_error
        return bool(self.estimate > 0 and abs(self.estimate - self.aoi) <= allowed)

    @property
    def feasible(self) -> bool:
        """Whether the rate is at most 0.1% over the budget, or rounds up to whole transmissions.

        Sampling error may excuse two standard errors more, and 1% at most. Runs that are far from
        the others do not count towards it. A timetable may be one transmission per source ahead.
        """
        budget = self.scenario.max_rate
        allowed = max(
            budget * (1 + RATE_TOLERANCE), math.ceil(budget * self.slots - 1e-6) / self.slots
        )
        noise = 2 * standard_error(self._usual_rates())
        phase = min(self.window_errors.rate, self.scenario.num_sources / self.slots)
        return self.rate <= allowed * (1 + 1e-12) + min(noise + phase, _MOST_NOISE * budget)

    @property
    def rate_shortfall(self) -> float:
        """How many times the slots it would take to tell whether the rate keeps to the budget.

        It is over 1 only if the rate may be the budget itself, and is either not feasible or
        noisier than `feasible` excuses.
        """
        budget, rates = self.scenario.max_rate, self._usual_rates()
        error = standard_error(rates)
        may_be_budget = abs(self.rate - budget) < max(_DOUBTFUL_ERRORS * error, half_width(rates))
        if not may_be_budget or (self.feasible and 2 * error <= _MOST_NOISE * budget):
            return 1.0
        return max(2.0 if self.feasible else 4.0, (2 * error / (_AIMED_NOISE * budget)) ** 2)

    @property
    def charge(self) -> float:
        """What the transmissions over the budget cost, in the units of `estimate`."""
        return max(0.0, float(self._side("estimate").charges.mean()))

    def versus(
        self, reference: "Result", expected: bool = False, *, estimate: bool = False
    ) -> Difference:
        """The paired difference in `aoi`, `expected_aoi` or `estimate`, with a verdict.

        With a penalty, the first two are `penalty` and `expected_penalty`.
        """
        if expected and estimate:
            raise AoIError("expected and estimate each name the figure to compare: give only one")
        for name in ("scenario", "slots", "runs", "seed", "warmup", "start", "queue_limit"):
            differs = getattr(self, name) != getattr(reference, name)
            if differs and name not in self.left_open & reference.left_open:
                raise AoIError(f"these results are not paired: they differ in {name}")
        figure = "estimate" if estimate else "expected_aoi" if expected else "aoi"
        figure = figure.replace("aoi", "penalty") if self.measured_penalty else figure
        ours = self._side(figure)
        return judge(ours, ours if reference is self else reference._side(figure))

    def figures(self) -> dict[str, float | bool]:
        names = ["aoi", "aoi_ci", "expected_aoi", "expected_aoi_ci", "rate", "rate_ci", "feasible"]
        if self.measured_penalty:
            names += ["penalty", "penalty_ci"]
        return {
            name: getattr(self, name) for name in (*names, "estimate", "estimate_ci", "settled")
        }

    def _usual_rates(self) -> Floats:
        """The rate's samples, with any that are far from the others drawn in."""
        samples = self.rate_samples
        centre, one = np.median(samples), len(samples) / self.runs / self.slots
        reach = 6 * max(float(np.median(np.abs(samples - centre))), one)
        usual: Floats = np.clip(samples, centre - reach, centre + reach)
        return usual

    def _remedy(self) -> str:
        """For a reference that is over its budget."""
        if self.drift.size:
            return "It had not settled: pass a longer warmup."
        if self.rate_shortfall > 1:
            return "That may be noise: pass more runs or slots."
        return "Pass a longer warmup and more slots, or choose a reference that spends less."

    def _ci(self, figure: str) -> float:
        samples = getattr(self, f"{figure}_samples")
        return math.hypot(half_width(samples), getattr(self.window_errors, figure))

    def _side(self, figure: str) -> Side:
        samples, rates = getattr(self, f"{figure}_samples"), self.rate_samples
        if figure == "estimate" and self.luckless_samples is not None:
            rates = self.luckless_samples[1]
        # The price of a transmission: 1% more of them buys about 1% of the AoI at most, on any
        # channel. Where it buys less, as under a slack budget, this errs on the side of a tie.
        # Under a penalty, it buys what ages that are 1% lower would.
        price = self.measured_penalty.slope if self.measured_penalty else samples.mean()
        charges = price * (rates / self.scenario.max_rate - 1)
        doubt = self.drift.size * float(samples.mean())
        doubt = max(doubt, max(abs(self.drift.queue), abs(self.drift.rate)) * float(price))
        error, remedy = getattr(self.window_errors, figure), "" if self.feasible else self._remedy()
        flaws = (self.starved > 0, remedy, self.rare_state_error, self.consistent)
        return Side(samples, charges, error, doubt, self.feasible, *flaws)

    def __repr__(self) -> str:
        penalty, estimate = "", f"{self.estimate:.3f} ± {self.estimate_ci:.3f}"
        if self.measured_penalty:
            penalty = f"penalty={self.penalty:.5g} ± {self.penalty_ci:.2g}, "
            estimate = f"{self.estimate:.5g} ± {self.estimate_ci:.2g}"
        return (
            f"Result({penalty}aoi={self.aoi:.3f} ± {self.aoi_ci:.3f}, "
            f"rate={format_rate(self.rate)}, feasible={self.feasible}, estimate={estimate}"
            f"{'' if self.settled else ', settled=False'}"
            f"{'' if self.consistent else ', consistent=False'}"
            f"{'' if self.told == TRUTH else f', told={self.told!r}'})"
        )
