"""A policy from a scoring function of your own, on the compiled path."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aoi_baselines.selection import gated
from aoi_gym import CompiledPolicy, View, compiled, make_scenario
from aoi_gym.model import PER_SOURCE_FIELDS, ScenarioLike, randomized_rates
from aoi_gym.policies import NOBODY, NOT_WHOLE, Rule, may_send, offer
from aoi_gym.spaces import QUEUE_WEIGHTS
from aoi_gym.support import checks
from aoi_gym.support.types import Array, Floats

Score = Callable[..., float]


class Scoring(NamedTuple):
    sources: Array
    queue_weight: float
    max_rate: float
    gated: bool


class Filtered(NamedTuple):
    """One source's parts of the channel filter."""

    filtered_age: float
    success_chance: float
    expected_drop: float


def _rule_for(function: Score, channel_belief: bool) -> Rule:
    """Make the rule that ranks the sources by a user's function."""
    score = compiled(function)

    def plain(view: View, n: int, source: Any) -> float:
        return score(view.belief[n], view.local_age[n], source)

    def with_filter(view: View, n: int, source: Any) -> float:
        channel = Filtered(view.filtered_age[n], view.success_chance[n], view.expected_drop[n])
        return score(view.belief[n], view.local_age[n], source, channel)

    score_of = compiled(with_filter if channel_belief else plain)

    @compiled
    def scoring_rule(view: View, params: Scoring, memory: Floats) -> int:
        least = -math.inf if params.gated else params.queue_weight * view.queue
        best = NOBODY
        for n in range(len(params.sources)):
            if not may_send(view, n):
                continue
            value = score_of(view, n, params.sources[n])
            if math.isnan(value):
                return NOT_WHOLE
            best = offer(view.ranking, best, n + 1, value if value >= least else -math.inf)
        action, _ = best
        return gated(view, params.max_rate, action) if params.gated else action

    return scoring_rule


class ScoringPolicy(CompiledPolicy):
    """Serve the source with the highest `score(belief, local_age, source)`, inside the budget.

    With several transmissions a slot, it serves the highest scores in the same way.

    Args:
        score: a function that Numba can compile. `source` has the fields `weight`,
            `arrival_prob`, `channel_error`, `feedback_error`, `feedback_delay`, `rate` (η*) and
            those of `extra`.
        budget: "queue" transmits when the best score is at least V·Q, as DPP does. "gate"
            transmits whenever the rate so far allows.
        extra: more fields for `source`, each one number or one per source.
        channel_belief: `score` takes a fourth argument, with the source's `filtered_age`,
            `success_chance` and `expected_drop`.

    The globals that `score` reads keep the values that they have when the policy is made.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        score: Score,
        *,
        budget: str = "queue",
        queue_weight: float = 1.0,
        extra: Mapping[str, ArrayLike] | None = None,
        channel_belief: bool = False,
    ) -> None:
        scenario = make_scenario(scenario)
        count = scenario.num_sources
        columns = {name: getattr(scenario, name) for name in PER_SOURCE_FIELDS if name != "weights"}
        columns |= {"weight": scenario.weights, "rate": randomized_rates(scenario), **(extra or {})}
        sources = np.zeros(count, [(name, "f8") for name in columns])
        for name, column in columns.items():
            if np.shape(column) not in ((), (count,)):
                checks.refuse(f"extra[{name!r}]", column, f"one number, or {count} of them")
            sources[name] = column
        is_gated = checks.choice("budget", budget, ("queue", "gate")) == "gate"
        weight = QUEUE_WEIGHTS.check("queue_weight", queue_weight)
        params = Scoring(sources, weight, scenario.max_rate, is_gated)
        _check_arguments(score, checks.flag("channel_belief", channel_belief))
        rule = _rule_for(score, channel_belief)
        super().__init__(scenario, rule, params, queue_weight=weight, channel_belief=channel_belief)


def _check_arguments(score: Score, channel_belief: bool) -> None:
    count = 4 if channel_belief else 3
    try:
        inspect.signature(getattr(score, "py_func", score)).bind(*range(count))
    except (TypeError, ValueError):
        checks.refuse(
            "score",
            score,
            "a function of (belief, local_age, source), or with channel_belief=True of "
            "(belief, local_age, source, channel)",
        )
