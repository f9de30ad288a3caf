"""A trained network, set up for one scenario."""

import sys
from collections.abc import Mapping
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from aoi_agents.compat.stored import agent_state
from aoi_agents.inference.layers import Arrays
from aoi_agents.inference.per_source import Price, per_source_params
from aoi_agents.inference.pilots import working_level
from aoi_agents.parts import Params, parts_of, policy_recipe
from aoi_agents.settings import Settings, check_trained_for, queue_weight
from aoi_gym import CompiledPolicy, NotApplicableError, Scenario, make_scenario
from aoi_gym.model import ScenarioLike, kept_unknown
from aoi_gym.spaces import Options, action_space, observation_space
from aoi_gym.support.checks import counted
from aoi_gym.support.errors import warn_caller
from aoi_gym.support.types import Array, Observation

if TYPE_CHECKING:
    from stable_baselines3.common.policies import ActorCriticPolicy
    from torch import Tensor

Weights = Mapping[str, "Tensor | Array"]  # torch's `state_dict`


def _arrays(weights: Weights) -> Arrays:
    return {
        name: np.array(value.detach().cpu().numpy() if hasattr(value, "detach") else value)
        for name, value in weights.items()
    }


class Agent(CompiledPolicy):
    """What `train` and `load` return. It plays as compiled code, with no torch.

    Attributes:
        policy: the same network as a Stable-Baselines3 policy, built when it is first used.
            If you change its weights, the agent plays the new ones.
        env_options: what `gym.make` needs, beside the scenario, to give the right observations.
        true_scenario: the truth, where `scenario` is only what the agent is told.
    """

    true_scenario: Scenario | None = None
    _limit: float | None = None  # of the queue, if the price allows for one

    def __init__(self, scenario: Scenario, settings: Settings, weights: Weights) -> None:
        scenario, self.settings = make_scenario(scenario), settings
        settings.check_scenario(scenario)
        self._weights = _arrays(weights)
        network, options = parts_of(settings), settings.env_options(scenario)
        params = network.params(scenario, settings, self._weights, False)
        super().__init__(scenario, network.rule, params, **options)
        self.env_options = dict(options)
        self._is_priced = settings.revision == 1

    @classmethod
    def trained(
        cls, truth: Scenario, assumed: Scenario | None, settings: Settings, weights: Weights
    ) -> Self:
        agent = cls(assumed or truth, settings, weights)
        agent.true_scenario = assumed and truth
        return agent

    @cached_property
    def policy(self) -> "ActorCriticPolicy":
        policy_class, keywords = policy_recipe(self.scenario, self.settings)
        keywords |= {"price": self._price} if self.settings.revision == 2 else {}
        import torch

        from aoi_agents.sb3.seeding import drawing_from

        space = observation_space(self.scenario, Options(**self.env_options))
        with drawing_from(torch.Generator()):
            actions = action_space(self.scenario, Options())
            policy = policy_class(space, actions, lambda _: 0.0, **keywords)
        policy.load_state_dict({name: torch.tensor(v) for name, v in self._weights.items()})
        policy.set_training_mode(False)
        return policy

    @property
    def params(self) -> Params:
        self._follow_policy()
        if not self._is_priced:
            self.params = self._pack(self._weights, False)
        return self._params

    @params.setter
    def params(self, params: Params) -> None:
        self._params, self._is_priced = params, True

    def for_scenario(self, scenario: ScenarioLike) -> "Agent":
        """The same weights, set up for another scenario. Links that were unknown stay so."""
        network, count = make_scenario(scenario), self.scenario.num_sources
        if self.settings.network == "mlp" and network.num_sources != count:
            raise NotApplicableError(
                f"this 'mlp' agent fits {counted(count, 'source')}, but the scenario has "
                f"{network.num_sources}; the other networks fit any number"
            )
        if not self.settings.models_share:
            check_trained_for(self.scenario, network, "this agent")
        told = kept_unknown(network, self.scenario)
        if told == self.true_scenario:
            warn_caller(
                "this agent was trained with an assumed model, and is now told the truth; "
                "pass the same `assumed` (--assumed) to play it as it was trained"
            )
        self._follow_policy()
        agent = Agent(told, self.settings, self._weights)
        agent.true_scenario = None if told == network or network.has_unknown else network
        return agent if self._limit is None else agent.within(self._limit)

    def within(self, queue_limit: float) -> "Agent":
        """The same agent, with a price that keeps Q well under a hard limit.

        `evaluate` and `Scheduler` call this when they are given one. The first revision's price
        stays as it is.
        """
        limit = Options(queue_limit=queue_limit).queue_limit
        if self.settings.revision == 1 or self.scenario.is_full_rate:
            return self
        self._follow_policy()
        agent = Agent(self.scenario, self.settings, self._weights)
        agent.true_scenario, agent._limit = self.true_scenario, limit
        weight = queue_weight(self.scenario, agent._price_queue()[0])
        agent.env_options |= {"queue_limit": limit, "queue_weight": weight}
        return agent

    @property
    def usual_start(self) -> str | None:
        """In a `Scheduler`. A slow price would overspend for long from an empty queue."""
        return "steady" if self.settings.revision == 2 else None

    def sampling(self, seed: int | None = None) -> CompiledPolicy:
        """A policy that draws each action with the network's probabilities, as in training."""
        self._follow_policy()
        return _Sampler(self, seed)

    def attach(self, env: object) -> Self:
        self._sampler.attach(env)
        return super().attach(env)

    def predict(  # type: ignore[override]
        self,
        observation: Observation,
        state: object = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, object]:
        """The action for one observation or a batch, in any observation mode.

        With `deterministic=False` it is drawn: by torch's global seed if torch is in use, like
        any SB3 policy's. `sampling(seed)` has a seed of its own.
        """
        if deterministic:
            return super().predict(observation)[0], state
        self._follow_policy()
        if torch := sys.modules.get("torch"):
            self._sampler._rng = np.random.default_rng(int(torch.randint(2**62, ())))
        return self._sampler.predict(observation)[0], state

    @cached_property
    def _sampler(self) -> CompiledPolicy:
        return self.sampling()

    def _pack(self, weights: Arrays, sample: bool) -> Params:
        params: Any = parts_of(self.settings).params(self.scenario, self.settings, weights, sample)
        return cast(
            Params, params if self.settings.revision == 1 else params._replace(price=self._price)
        )

    def _price_queue(self) -> tuple[float, float]:
        start, length = self.settings.price_queue(self.scenario)
        if self._limit is None or 2 * start <= self._limit:
            return start, length
        return max(self._limit / 2, 1e-3), max(self._limit / 2, 1e-3)

    @cached_property
    def _price(self) -> Price:
        """The pilots play each channel's law: for an unknown one, the filter's first guess."""
        if self.scenario.is_full_rate:
            return Price()
        played = (
            self.scenario.replace(channel=self.scenario.laws())
            if self.scenario.channel
            else self.scenario
        )
        params = per_source_params(played, self.settings, self._weights, False)
        return Price(
            working_level(played, params, self.settings.env_options(played)), *self._price_queue()
        )

    def _follow_policy(self) -> None:
        if "policy" not in vars(self):
            return
        weights = _arrays(self.policy.state_dict())
        if not all(
            np.array_equal(new, self._weights.get(name, ())) for name, new in weights.items()
        ):
            self.params, self._weights = self._pack(weights, False), weights
            if "_sampler" in vars(self):
                self._sampler.params = self._pack(weights, True)

    def __getstate__(self) -> dict[str, Any]:
        """The weights alone, since `params` is laid out for this machine's vectors."""
        self._follow_policy()
        state = {"scenario": self.scenario, "settings": self.settings, "weights": self._weights}
        state |= {"limit": self._limit} if self._limit is not None else {}
        return state | ({"true_scenario": self.true_scenario} if self.true_scenario else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.true_scenario = state.get("true_scenario")
        state = agent_state(state)
        Agent.__init__(self, state["scenario"], state["settings"], state["weights"])
        if "limit" in state:
            vars(self).update(vars(self.within(state["limit"])))


# It goes by its base's name, by which saved schedulers and sweep folders know it.
@wraps(CompiledPolicy, updated=())
class _Sampler(CompiledPolicy):
    def __init__(self, agent: Agent, seed: int | None) -> None:
        scenario, settings, weights = self._agent = agent.scenario, agent.settings, agent._weights
        params, options = agent._pack(weights, True), settings.env_options(scenario)
        super().__init__(scenario, agent.rule, params, seed=seed, **options)
        if agent._limit is not None:
            self.env_options = dict(agent.env_options)
        self._laid_out = parts_of(settings).rule, params  # for this machine's vectors
        if agent.true_scenario:
            self.true_scenario = agent.true_scenario

    def __reduce__(self) -> tuple[object, ...]:
        """What is laid out is made again from the weights. The generator and the rest are kept."""
        dropped = [id(value) for value in (self._agent, self._laid_out, *self._laid_out)]
        state = {k: value for k, value in self.__getstate__().items() if id(value) not in dropped}
        return Agent.sampling, (Agent(*self._agent),), state
