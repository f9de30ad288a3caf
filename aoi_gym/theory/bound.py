"""`lower_bound`: the tightest bound that is valid for a scenario."""

import contextlib
import functools
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.model import scales
from aoi_gym.model.channels.ages import gaps
from aoi_gym.model.penalties import Penalty
from aoi_gym.model.presets import ScenarioLike, make_scenario
from aoi_gym.model.scenario import Scenario
from aoi_gym.model.traffic import Traffic
from aoi_gym.support import checks
from aoi_gym.support.errors import NotApplicableError
from aoi_gym.support.progress import Report, reporter
from aoi_gym.theory import closed_form
from aoi_gym.theory.assumptions import MARKOV_CHANNELS, OTHER_MODELS, admit, check_finite_mean
from aoi_gym.theory.cache import cached
from aoi_gym.theory.effort import NOT_CONVERGED, QUICK_SECONDS, Effort, OutOfTime
from aoi_gym.theory.feedback import relaxation as feedback
from aoi_gym.theory.markov.relaxation import MarkovRelaxation
from aoi_gym.theory.relaxation import Relaxation
from aoi_gym.theory.revealed import revealed_bound

CUT_SHORT = f"which may be low, since solving was stopped after about {QUICK_SECONDS} seconds"


class Bound(float):
    """A lower bound on the AoI, or penalty, of all policies in the budget. `method` names it."""

    method: str

    def __new__(cls, value: float, method: str = "") -> "Bound":
        bound = super().__new__(cls, value)
        bound.method = method
        return bound

    @property
    def value(self) -> float:
        return float(self)


class PricedBound(NamedTuple):
    bound: Bound
    price: float


class _Solved(NamedTuple):
    """A relaxation's result, in the plain values that the cache keeps."""

    value: float
    price: float
    method: str
    is_slow: bool
    quick_value: float  # the best that a slow one had found in `QUICK_SECONDS`
    caveat: str = ""  # why a tighter method was not used


def _under_any_penalty(
    scenario: Scenario, report: Report, effort: Effort
) -> tuple[float, str, str]:
    """The value, the method and a caveat. The bound that reveals all at once always fits."""
    revealed = revealed_bound(scenario, report, effort)
    if not feedback.applies_to(scenario):
        return (*revealed, "")
    try:
        return (*max(revealed, feedback.feedback_bound(scenario, report, effort)), "")
    except NotApplicableError as reason:
        return (*revealed, f". That ignores how late and lossy the feedback is, since {reason}")


def _solve(scenario: Scenario, effort: Effort) -> _Solved:
    price, caveat = 0.0, ""
    with reporter(True, "solving the bound") as report:
        if scenario.penalty or scenario.traffic:
            value, method, caveat = _under_any_penalty(scenario, report, effort)
        else:
            kind = MarkovRelaxation if scenario.has_memory else Relaxation
            relaxation = kind(admit(scenario, "the price relaxation", MARKOV_CHANNELS), effort)
            value, price = relaxation.solve(report)
            method = relaxation.method
            if not relaxation.settled:
                method += NOT_CONVERGED
    return _Solved(value, price, method, effort.is_slow, effort.quick_bound, caveat)


@functools.lru_cache(maxsize=256)
def _solved(scenario: Scenario, quick: bool) -> _Solved:
    """A solve that gets to its end is cached for both kinds of call, and one that stops apart."""
    effort = Effort(stops=quick)

    def to_the_end() -> list[Any]:
        return cached(scenario, lambda: list[Any](_solve(scenario, effort)))

    def until_stopped() -> list[Any]:
        try:
            return to_the_end()
        except OutOfTime:
            return list(_Solved(effort.quick_bound, 0.0, "", True, effort.quick_bound))

    return _Solved(*cached(scenario, until_stopped, "quick") if quick else to_the_end())


def relaxation_bound(scenario: Scenario) -> PricedBound:
    """The price relaxation's bound, and the price μ that gives it."""
    solved = _solved(admit(scenario, "the price relaxation", MARKOV_CHANNELS), False)
    return PricedBound(Bound(solved.value, solved.method), solved.price)


def freshest_cost(scenario: Scenario) -> float:
    """Σ α E[f(w + 1)], which is the cost if every packet were delivered at once."""
    if not scenario.penalty:
        return float((scenario.arrays().weights / scales.fresh_chance(scenario)).sum())
    traffic = scenario.traffic or (None,) * scenario.num_sources
    each = zip(scenario.penalties(), scenario.arrival_prob, traffic, strict=True)
    return float(scenario.arrays().weights @ [_freshest(*source) for source in each])


@functools.lru_cache(maxsize=256)
def _freshest(penalty: Penalty, arrival_prob: float, traffic: Traffic | None) -> float:
    if traffic and (pattern := traffic.pattern) is not None:
        waits = gaps(pattern)
        return float(
            np.cumsum(penalty(np.arange(1, waits.max() + 1)))[waits - 1].sum() / len(pattern)
        )
    # The chances that w is at least 0, 1, 2, ... The sum is cut off, which can only lower it.
    count = min(round(30 * (traffic.longest_wait if traffic else 1 / arrival_prob)), 2**20)
    older = (1 - arrival_prob) ** np.arange(count)
    if traffic:
        law = traffic.as_channel.law
        rows, step = np.array([law.stationary]), np.array(law.errors)[:, None] * law.transitions
        while len(rows) < count:
            rows, step = np.concatenate([rows, rows @ step]), step @ step
        older = rows[:count].sum(axis=1)
    return float(older @ np.diff(penalty(np.arange(1, count + 1)), prepend=0))


def lower_bound(
    scenario: ScenarioLike = None, *, quick: bool = False, **overrides: object
) -> Bound:
    """A number that no policy inside the budget can beat, however it uses its feedback.

    It is the largest of the price relaxation, which knows of delay, feedback loss, mechanism and
    Markov channels, and the closed forms that apply. It is a float with the attribute `method`.
    With a penalty it bounds that. It takes the feedback to be perfect where a penalty or other
    traffic meets a channel with memory, for on-off or recorded traffic, and in very large problems.

    `quick` stops after some 10 seconds' work, and gives the best bound so far. The work is counted
    and not timed, so the result repeats.

    Raises:
        NotApplicableError: a channel is a recorded trace, or the penalty has no mean.
    """
    scenario = admit(make_scenario(scenario, **overrides), "the lower bound", OTHER_MODELS)
    quick = checks.flag("quick", quick)
    check_finite_mean(scenario)
    if scenario.penalty:
        known = {penalty: penalty.at_least() for penalty in scales.by_penalty(scenario)}
        scenario = scenario.replace(penalty=[known[penalty] for penalty in scenario.penalties()])
    bounds = [Bound(freshest_cost(scenario), "local age plus one slot")]
    for method, formula in (
        ("Kadota and Modiano", closed_form.kadota_modiano_bound),
        ("Ceran", closed_form.ceran_bound),
        ("zero-feedback closed form", closed_form.zero_feedback_bound),
    ):
        with contextlib.suppress(NotApplicableError):
            bounds.append(Bound(formula(scenario), method))
    try:
        solved = _solved(scenario, quick)
    except NotApplicableError as reason:
        best = max(bounds)
        return Bound(best, f"{best.method}, because {reason}")
    if quick and solved.is_slow:
        best = max(*bounds, Bound(solved.quick_value, "price relaxation"))
        return Bound(best, f"{best.method}, {CUT_SHORT}")
    best = max(*bounds, Bound(solved.value, solved.method))
    return Bound(best, best.method + solved.caveat)
