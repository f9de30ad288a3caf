"""From a `Scheduler`'s arguments to its policy and its state in slot 0.

The state is a `Batch` of one lane, as in an env. A scheduler uses only the access point's half of
it, since the network is outside.
"""

import copy
import warnings

from aoi_gym.core.batch import Batch
from aoi_gym.model import scales
from aoi_gym.model.assumed import kept_unknown
from aoi_gym.model.presets import ScenarioLike, make_scenario
from aoi_gym.model.scenario import Scenario, refuse_fields
from aoi_gym.policies.matching import env_for, scenario_of
from aoi_gym.policies.protocols import Policy
from aoi_gym.policies.transfer import transferred, within_limit
from aoi_gym.spaces.options import Options
from aoi_gym.support import checks
from aoi_gym.support.errors import NotApplicableError

_LONG_DEBT = 2000  # a cold start warns if it would overspend by the budget of so many slots


def adapted_policy(policy: Policy, scenario: ScenarioLike, queue_limit: float | None) -> Policy:
    """The policy, fitted to the scenario and the hard budget if they are given."""
    if scenario is not None:
        policy = transferred(policy, make_scenario(scenario), "the policy")
    policy = within_limit(policy, queue_limit)
    if hasattr(policy, "start_runs"):  # it has a state, and may play elsewhere meanwhile
        policy = copy.copy(policy)
    return policy


def first_state(
    policy: Policy,
    scenario: ScenarioLike,
    start: str | None,
    seed: int,
    queue_limit: float | None,
    options: dict[str, object],
) -> Batch:
    """The state before slot 0. The arguments are those of `Scheduler`."""
    if start is None:
        start = getattr(policy, "usual_start", None)
    settings: dict[str, object] = {"start": "cold" if start is None else start}
    if queue_limit is not None:
        settings["queue_limit"] = queue_limit

    believed = scenario_of(policy)
    if scenario is not None:
        believed = kept_unknown(make_scenario(scenario), believed)
    if believed is not None and believed.has_unknown:
        # A batch needs true links. Any will do, since a scheduler simulates none.
        scenario = believed.replace(channel=None)
        settings["assumed"] = believed

    network, env_options = env_for(policy, scenario, settings | options)
    refuse_fields(network, "Scheduler", "dynamics", advice="a model needs the true outcomes")
    if env_options.devices:
        raise NotApplicableError(
            "Scheduler does not support devices that decide alone: call the policy's `predict` on "
            "each device. If this one schedules them all, pass devices=False"
        )
    told = env_options.assumed or network
    has_own_queue = getattr(policy, "has_price_queue", False)  # which starts at its working level
    if start is None and not has_own_queue:
        _warn_of_long_debt(told, network.max_rate, env_options)
    seeds = [checks.whole("seed", seed, 0, 2**128)]
    return Batch.seeded(network, env_options, seeds, drawn=told.has_unknown)


def _warn_of_long_debt(told: Scenario, max_rate: float, options: Options) -> None:
    """From Q = 0, a policy overspends until Q has reached its working level."""
    debt = scales.working_queue(told, options.queue_weight)
    if options.queue_limit:
        debt = min(debt, options.queue_limit)
    if debt / max_rate > _LONG_DEBT:
        warnings.warn(
            f"from a cold start, a policy that steers by Q first sends about {debt:,.0f} "
            "packets over its budget; pass start='steady', or start='cold' if you mean it",
            stacklevel=4,  # the line that makes the Scheduler
        )
