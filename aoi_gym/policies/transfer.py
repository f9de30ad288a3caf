"""Playing a policy on another scenario than the one that it was made for."""

from aoi_gym.model.assumed import kept_unknown
from aoi_gym.model.scenario import Scenario
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.policies.protocols import Policy
from aoi_gym.support.errors import warn_caller


def within_limit(policy: Policy, queue_limit: object) -> Policy:
    """A policy with a method `within` adapts its price to a hard budget."""
    if queue_limit is not None and hasattr(policy, "within"):
        policy = policy.within(queue_limit)
    return policy


def transferred(policy: Policy, scenario: Scenario, label: str | None) -> Policy:
    """The policy, set up for `scenario` if it can be. If not, a warning names any `label`."""
    own = getattr(policy, "scenario", None)
    scenario = kept_unknown(scenario, own)
    if not isinstance(own, Scenario) or own == scenario:
        return policy
    if hasattr(policy, "for_scenario"):
        if (
            label is not None
            and own.has_trace
            and scenario.has_trace
            and own.laws() != scenario.laws()
        ):
            warn_caller(
                f"{label} was made for other recordings, and now gets a model that was fitted to "
                "those that it is judged on; to keep its own, pass its scenario as `assumed`"
            )
        made: CompiledPolicy = policy.for_scenario(scenario)
        if hasattr(policy, "env_options"):  # which may have gained the user's, such as a limit
            made.env_options = policy.env_options | made.env_options
        return made
    if label is not None and own.num_sources == scenario.num_sources:
        warn_caller(
            f"{label} was made for another scenario, and keeps that one's parameters and budget; "
            "make it anew for this one, or give a comparison a function from scenario to policy"
        )
    return policy
