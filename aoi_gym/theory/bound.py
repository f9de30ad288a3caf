"""`lower_bound`: the tightest bound that is valid for a scenario."""

import contextlib
import functools

from aoi_gym.model.presets import ScenarioLike, make_scenario
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.errors import NotApplicableError
from aoi_gym.support.progress import reporter
from aoi_gym.theory import closed_form
from aoi_gym.theory.assumptions import MARKOV_CHANNELS, admit
from aoi_gym.theory.cache import cached
from aoi_gym.theory.markov.relaxation import MarkovRelaxation
from aoi_gym.theory.relaxation import Relaxation


class Bound(float):
    """A lower bound on the AoI of every policy inside the budget. `method` says which it is."""

    method: str

    def __new__(cls, value: float, method: str = "") -> "Bound":
        bound = super().__new__(cls, value)
        bound.method = method
        return bound

    @property
    def value(self) -> float:
        return float(self)


@functools.lru_cache(maxsize=256)
def relaxation_bound(scenario: Scenario) -> tuple[Bound, float]:
    """The price relaxation's bound, and the price μ that gives it."""
    admit(scenario, "the price relaxation", MARKOV_CHANNELS)

    def solve() -> list[float | str]:
        relaxation = MarkovRelaxation(scenario) if scenario.has_memory else Relaxation(scenario)
        with reporter(True, "solving the bound") as report:
            solution = relaxation.solve(report)
        method = relaxation.method
        if not relaxation.settled:
            method += ", stopped before it converged, so it is valid but may be low"
        return [*solution, method]

    value, price, method = cached(scenario, solve)
    return Bound(float(value), str(method)), float(price)


def lower_bound(scenario: ScenarioLike = None, **overrides: object) -> Bound:
    """A number that no policy inside the budget can beat, however it uses its feedback.

    It is the largest of the price relaxation, which knows of delay, feedback loss, mechanism and
    Markov channels, and the closed forms that apply. It is a float with the attribute `method`.

    Raises:
        NotApplicableError: a channel is a recorded trace.
    """
    scenario = admit(make_scenario(scenario, **overrides), "the lower bound", MARKOV_CHANNELS)
    sources = scenario.arrays()
    bounds = [
        Bound(float((sources.weights / sources.arrival_prob).sum()), "local age plus one slot"),
    ]
    for method, formula in (
        ("Kadota and Modiano", closed_form.kadota_modiano_bound),
        ("Ceran", closed_form.ceran_bound),
        ("zero-feedback closed form", closed_form.zero_feedback_bound),
    ):
        with contextlib.suppress(NotApplicableError):
            bounds.append(Bound(formula(scenario), method))
    try:
        return max(*bounds, relaxation_bound(scenario)[0])
    except NotApplicableError as reason:
        best = max(bounds)
        return Bound(best, f"{best.method}, because {reason}")
