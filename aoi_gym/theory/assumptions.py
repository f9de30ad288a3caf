"""The conditions under which the paper's results hold."""

from aoi_gym.model.scenario import Scenario
from aoi_gym.support.errors import NotApplicableError


def require_generate_at_will(scenario: Scenario, what: str) -> None:
    if min(scenario.arrival_prob) < 1:
        raise NotApplicableError(
            f"{what} assumes generate-at-will traffic (arrival_prob 1), "
            f"but arrival_prob is {min(scenario.arrival_prob):g}"
        )


def require_zero_feedback(scenario: Scenario, what: str) -> None:
    """Section III's setting: no feedback, and generate-at-will traffic."""
    if scenario.arrays().heard.any():
        raise NotApplicableError(
            f"{what} assumes no feedback, but feedback is {scenario.feedback!r}"
        )
    require_generate_at_will(scenario, what)
