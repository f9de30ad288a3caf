"""`Result`: the figures that `evaluate` measured, with their uncertainty.

A result stores one sample of each figure per run. Means, intervals and verdicts are worked out from
those when asked for, with the methods in `statistics/`.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from aoi_gym.evaluation.statistics.budget import MeasuredRate
from aoi_gym.evaluation.statistics.details import DetailedFigures, Details
from aoi_gym.evaluation.statistics.intervals import half_width
from aoi_gym.evaluation.statistics.settling import Drift
from aoi_gym.evaluation.statistics.verdicts import Difference as Difference
from aoi_gym.evaluation.statistics.verdicts import Side, judge
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.errors import AoIError
from aoi_gym.support.types import Floats

TRUTH = "the truth"
_PAIRED_SETTINGS = (
    "scenario",
    "slots",
    "runs",
    "seed",
    "warmup",
    "start",
    "queue_limit",
    "horizon",
)

# `consistent` is there to catch faulty code, so these were chosen to make a false alarm very rare.
_CONTRADICTION_CONFIDENCE = 1 - 1e-6
_SINGLE_RUN_INTERVALS = 3  # so many 95% half-widths are allowed besides, if there is one run
_UNSEEN_LOSSES = 30  # if so many are expected, the chance that none happens is 10⁻¹³


class WindowErrors(NamedTuple):
    """For each figure, the half-width of the error that all runs share: see `window_error`.

    It is infinite for a figure that has no variance.
    """

    aoi: float = 0.0
    expected_aoi: float = 0.0
    rate: float = 0.0
    estimate: float = 0.0
    penalty: float = 0.0
    expected_penalty: float = 0.0
    collision: float = 0.0


class MeasuredPenalty(NamedTuple):
    """What is measured only in a scenario with a penalty."""

    samples: Floats
    expected_samples: Floats
    slope: float  # 1% more transmissions lower the penalty by about 1% of this at most
    rare_error: float  # about what one more high age would add, if the runs met too few. Else 0
    is_guessed: bool  # whether some age lay past `Penalty.known_ages`


def format_rate(rate: float) -> str:
    """Write a rate with five significant digits, which show a thousandth of any budget."""
    decimals = 4 - math.floor(math.log10(rate)) if rate > 0 else 4
    return f"{rate:.{decimals}f}"


@dataclass(frozen=True, eq=False)
class Result(DetailedFigures):
    """What `evaluate` measured. Every `_ci` is the half-width of a 95% interval.

    There is one sample per run. A single run is cut into 20 batches instead (batch means). An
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
    # Two rows: the samples of `estimate`, and of the rate. They are "luckless" in that control
    # variates have taken out the effect of each run's random losses and arrivals.
    luckless_samples: Floats | None = None
    window_errors: WindowErrors = WindowErrors()  # noqa: RUF009
    drift: Drift = Drift()  # noqa: RUF009
    # Whether the warm-up was accelerated: it scaled the policy's queue toward its long-run level,
    # which the queue would have been too slow to reach. `evaluate` takes it as `accelerate`.
    hastened: bool = False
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
    horizon: int | None = None  # if it is the mean of so many slots from the start
    devices: bool = False  # whether each device of an uplink decided alone
    collision_samples: Floats | None = field(default=None, repr=False)  # on an uplink
    # Whether the devices jam each other, in these runs or from a cold start. `note` says which.
    collapses: bool = False

    @property
    def estimate(self) -> float:
        """The figure to report: the mean AoI, or penalty, with less noise by control variates."""
        return float(self.estimate_samples.mean())

    @property
    def estimate_samples(self) -> Floats:
        if self.luckless_samples is None:
            return self.expected_penalty_samples
        samples, _ = self.luckless_samples
        return np.asarray(samples)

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
        """The mean penalty with less noise, averaged over outcomes that were never heard of."""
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
    def collision_share(self) -> float:
        """The share of the slots with a collision. A central policy has none."""
        return 0.0 if self.collision_samples is None else float(self.collision_samples.mean())

    @property
    def collision_share_ci(self) -> float:
        return 0.0 if self.collision_samples is None else self._ci("collision")

    @property
    def central(self) -> bool:
        """Whether one policy scheduled all devices of an uplink, so that none could collide."""
        return self.scenario.collisions and not self.devices

    @property
    def settled(self) -> bool:
        """False if the runs still drifted, starved a source, or met too few rare events."""
        lacks_interval = math.isinf(self.window_errors.estimate)
        return not (self.drift.size or self.starved or self.rare_state_error or lacks_interval)

    @property
    def consistent(self) -> bool:
        """False if `estimate` and `aoi`, which have one mean, differ beyond all chance."""
        if self.measured_penalty:  # a penalty is worked out from nothing that a policy can reach
            return True
        # The two rise and fall together, drifting or not, so they are compared run by run.
        noise = half_width(self.estimate_samples - self.aoi_samples, _CONTRADICTION_CONFIDENCE)
        if self.runs == 1:  # its batches may all share one error
            noise += _SINGLE_RUN_INTERVALS * math.hypot(self.aoi_ci, self.estimate_ci)
        # Losses that were possible, but did not happen in so few transmissions, are in no interval.
        share = _UNSEEN_LOSSES / max(1.0, self.rate * self.runs * self.slots)
        if self.hastened:  # the estimate may have been moved to the budget, and `aoi` was not
            share += 2 * abs(1 - self.rate / self.scenario.max_rate)
        allowed = noise + share * max(self.aoi, self.estimate) + self.rare_state_error
        return bool(self.estimate > 0 and abs(self.estimate - self.aoi) <= allowed)

    @property
    def feasible(self) -> bool:
        """Whether the rate is at most 0.1% over the budget, or rounds up to whole transmissions.

        Sampling error may excuse two standard errors more, and 1% at most. Runs that are far from
        the others do not count towards it. A timetable may be one transmission per source ahead.
        """
        return self._measured_rate().is_feasible()

    @property
    def rate_shortfall(self) -> float:
        """How many times the slots it would take to tell whether the rate keeps to the budget.

        It is over 1 only if the rate may be the budget itself, and is either not feasible or
        noisier than `feasible` excuses.
        """
        return self._measured_rate().growth_needed()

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
        for name in _PAIRED_SETTINGS:
            differs = getattr(self, name) != getattr(reference, name)
            if differs and name not in self.left_open & reference.left_open:
                raise AoIError(f"these results are not paired: they differ in {name}")
        if estimate:
            figure = "estimate"
        elif self.measured_penalty:
            figure = "expected_penalty" if expected else "penalty"
        else:
            figure = "expected_aoi" if expected else "aoi"
        ours = self._side(figure)
        theirs = ours if reference is self else reference._side(figure)
        difference = judge(ours, theirs)
        is_unexplained_tie = difference.verdict == "tie" and not difference.note
        if is_unexplained_tie and (self.warmup, self.slots) != (reference.warmup, reference.slots):
            note = "The two were measured on different slots, which widens the interval."
            return replace(difference, note=note)
        return difference

    def figures(self) -> dict[str, float | bool]:
        """The main figures by name, as for a row of a table."""
        names = ["aoi", "aoi_ci", "expected_aoi", "expected_aoi_ci", "rate", "rate_ci", "feasible"]
        if self.measured_penalty:
            names += ["penalty", "penalty_ci"]
        names += ["estimate", "estimate_ci", "settled"]
        if self.scenario.collisions:
            names += ["collision_share", "collision_share_ci", "central", "collapses"]
        return {name: getattr(self, name) for name in names}

    def _measured_rate(self) -> MeasuredRate:
        budget, sources = self.scenario.max_rate, self.scenario.num_sources
        error = self.window_errors.rate
        return MeasuredRate(self.rate_samples, budget, self.runs, self.slots, error, sources)

    def _remedy(self) -> str:
        """What to do if this result is the reference of a comparison, and is over its budget."""
        if self.horizon:
            return "Q lets a policy overspend at first, so choose another, such as max-weight."
        if self.drift.size:
            return "It had not settled: pass a longer warmup."
        if self.rate_shortfall > 1:
            return "That may be noise: pass more runs or slots."
        return "Pass a longer warmup and more slots, or choose a reference that spends less."

    def _ci(self, figure: str) -> float:
        """Student's half-width over the samples, combined with the error that they all share."""
        samples = getattr(self, f"{figure}_samples")
        return math.hypot(half_width(samples), getattr(self.window_errors, figure))

    def _side(self, figure: str) -> Side:
        """What a verdict on this figure needs to know."""
        samples = getattr(self, f"{figure}_samples")
        rates = self.rate_samples
        if figure == "estimate" and self.luckless_samples is not None:
            _, rates = self.luckless_samples
        # The price of a transmission: 1% more of them buys about 1% of the AoI at most, on any
        # channel. Where it buys less, as under a slack budget, this errs on the side of a tie.
        # Under a penalty, it buys what ages that are 1% lower would.
        price = self.measured_penalty.slope if self.measured_penalty else samples.mean()
        # A drifting queue or rate means that the spending is off, which has that price too.
        spending_drift = max(abs(self.drift.queue), abs(self.drift.rate))
        drift_error = max(self.drift.size * float(samples.mean()), spending_drift * float(price))
        return Side(
            samples=samples,
            charges=price * (rates / self.scenario.max_rate - 1),
            window_error=getattr(self.window_errors, figure),
            drift_error=drift_error,
            rare_state_error=self.rare_state_error,
            feasible=self.feasible,
            remedy="" if self.feasible else self._remedy(),
            starved=self.starved > 0,
            consistent=self.consistent,
        )

    def __repr__(self) -> str:
        parts = []
        if self.measured_penalty:
            parts.append(f"penalty={self.penalty:.5g} ± {self.penalty_ci:.2g}")
            estimate = f"{self.estimate:.5g} ± {self.estimate_ci:.2g}"
        else:
            estimate = f"{self.estimate:.3f} ± {self.estimate_ci:.3f}"
        parts += [
            f"aoi={self.aoi:.3f} ± {self.aoi_ci:.3f}",
            f"rate={format_rate(self.rate)}",
            f"feasible={self.feasible}",
            f"estimate={estimate}",
        ]
        if self.devices:
            parts.append(f"collision_share={self.collision_share:.4f}")
        parts += [f"{flag}=True" for flag in ("central", "collapses") if getattr(self, flag)]
        if not self.settled:
            parts.append("settled=False")
        if not self.consistent:
            parts.append("consistent=False")
        if self.told != TRUTH:
            parts.append(f"told={self.told!r}")
        return f"Result({', '.join(parts)})"
