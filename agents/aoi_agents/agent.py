"""A trained network, set up for one scenario.

An agent keeps its weights as plain arrays, and lays them out as the `params` of its network's
compiled rule. The per-source network also needs the price at which it spends its budget. Finding
that takes pilot runs, so it waits until the agent is first played. On unknown links there is
nothing to play pilots on, and the agent finds its price while it plays, as the baselines do.
"""

import sys
from collections.abc import Mapping
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from aoi_agents.compat.stored import agent_state
from aoi_agents.device_agent import DeviceAgent
from aoi_agents.inference.layers import Arrays
from aoi_agents.inference.per_source import Price, per_source_choice
from aoi_agents.inference.pilots import working_level
from aoi_agents.parts import Params, parts_of, policy_recipe
from aoi_agents.settings import AnySettings, DeviceSettings, Settings, check_trained_for
from aoi_agents.settings.queues import PriceQueue, queue_weight
from aoi_gym import CompiledPolicy, NotApplicableError, Scenario, make_scenario
from aoi_gym.model import ScenarioLike, kept_unknown
from aoi_gym.policies import steered_policy
from aoi_gym.spaces import Options, action_space, observation_space
from aoi_gym.support.checks import counted
from aoi_gym.support.errors import warn_caller
from aoi_gym.support.types import Array, Observation

if TYPE_CHECKING:
    from stable_baselines3.common.policies import ActorCriticPolicy
    from torch import Tensor

Weights = Mapping[str, "Tensor | Array"]  # torch's `state_dict`

_NOMINAL_PRICE = 1.0  # the network takes prices as multiples of it


def _as_arrays(weights: Weights) -> Arrays:
    """A copy of the weights in NumPy, from tensors or from arrays."""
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
    _limit: float | None = None  # the hard limit on Q, in an agent that `within` has made

    def __init__(self, scenario: Scenario, settings: Settings, weights: Weights) -> None:
        scenario = make_scenario(scenario)
        settings.check_scenario(scenario)
        self.settings = settings
        self._weights = _as_arrays(weights)
        network = parts_of(settings)
        options = settings.env_options(scenario)
        # Laying the weights out also checks them, so it is done even if the price is still to come.
        params = network.params(scenario, settings, self._weights, False)
        super().__init__(scenario, network.rule, params, **options)
        self.env_options = dict(options)
        self._awaits_price = self._has_tuned_price
        if self._is_steered:
            self._play_as(self._steered(params))

    @classmethod
    def trained(
        cls, truth: Scenario, assumed: Scenario | None, settings: Settings, weights: Weights
    ) -> Self:
        """The agent of a training run on `truth`, in which it was told `assumed` if that is set."""
        agent = cls(assumed or truth, settings, weights)
        agent.true_scenario = truth if assumed else None
        return agent

    @property
    def training_steps(self) -> int:
        """The env steps that it learnt from."""
        return self.settings.total_steps

    @cached_property
    def policy(self) -> "ActorCriticPolicy":
        policy_class, keywords = policy_recipe(self.scenario, self.settings)
        if self._has_tuned_price:
            keywords["price"] = self._price
        import torch

        from aoi_agents.sb3.seeding import drawing_from

        # An env has unknown links only by `assumed`. Without it, the space's label would not name
        # the parts that such links add, and the policy would misread its observations.
        assumed = self.scenario if self.scenario.has_unknown else None
        space = observation_space(self.scenario, Options(**self.env_options, assumed=assumed))
        actions = action_space(self.scenario, Options())
        with drawing_from(torch.Generator()):  # leaves torch's global generator alone
            policy = policy_class(space, actions, lr_schedule=lambda _: 0.0, **keywords)
        policy.load_state_dict({name: torch.tensor(array) for name, array in self._weights.items()})
        policy.set_training_mode(False)
        return policy

    @property
    def params(self) -> Params:
        """The rule's parameters, with the present weights and the price."""
        self._take_policy_weights()
        if self._awaits_price:
            self.params = self._lay_out(self._weights, sample=False)
        return self._params

    @params.setter
    def params(self, params: Params) -> None:
        self._params = params
        self._awaits_price = False

    def for_scenario(self, scenario: ScenarioLike) -> "Agent":
        """The same weights, set up for another scenario. Links that were unknown stay so."""
        target = make_scenario(scenario)
        count = self.scenario.num_sources
        if self.settings.network == "mlp" and target.num_sources != count:
            raise NotApplicableError(
                f"this 'mlp' agent fits {counted(count, 'source')}, but the scenario has "
                f"{target.num_sources}; the other networks fit any number"
            )
        if not self.settings.models_share:  # with it, it has met all kinds of penalty and traffic
            check_trained_for(self.scenario, target, "this agent")
        told = kept_unknown(target, self.scenario)
        if told == self.true_scenario:
            warn_caller(
                "this agent was trained with an assumed model, and is now told the truth; "
                "pass the same `assumed` (--assumed) to play it as it was trained"
            )
        self._take_policy_weights()
        agent = Agent(told, self.settings, self._weights)
        if told != target and not target.has_unknown:
            agent.true_scenario = target
        return agent if self._limit is None else agent.within(self._limit)

    def within(self, queue_limit: float) -> "Agent":
        """The same agent, with a price that keeps Q well under a hard limit.

        `evaluate` and `Scheduler` call this when they are given one. Only revision 2 of
        "per-source" has such a price, and any other agent stays as it is.
        """
        limit = Options(queue_limit=queue_limit).queue_limit  # checks it
        if not self._has_tuned_price or self.scenario.is_full_rate:
            return self
        self._take_policy_weights()
        agent = Agent(self.scenario, self.settings, self._weights)
        agent.true_scenario = self.true_scenario
        agent._limit = limit
        weight = queue_weight(self.scenario, agent._price_queue().start)
        agent.env_options |= {"queue_limit": limit, "queue_weight": weight}
        if agent._is_steered:
            agent._play_as(agent._steered(agent._network_params(agent._weights, sample=False)))
        return agent

    def defining_numbers(self) -> tuple[Any, ...]:
        """The weights, since `params` are laid out for this machine's vectors."""
        self._take_policy_weights()
        return tuple(sorted(self._weights.items()))

    @property
    def usual_start(self) -> str | None:
        """How a `Scheduler` starts Q. From an empty queue, a slow price overspends for long."""
        return "steady" if self._has_tuned_price else None

    def sampling(self, seed: int | None = None) -> CompiledPolicy:
        """A policy that draws each action with the network's probabilities, as in training."""
        self._take_policy_weights()
        return _Sampler(self, seed)

    def attach(self, env: object) -> Self:
        """Have `predict` read observations as this env lays them out, also when it samples."""
        super().attach(env)
        if "_sampler" in vars(self):
            self._sampler._decoders = self._decoders
        return self

    def predict(  # type: ignore[override]
        self,
        observation: Observation,
        state: object = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, object]:
        """The action for one observation or a batch, in any observation mode.

        With `deterministic=False` it is drawn: by torch's global seed if torch is in use, like
        any SB3 policy's. `sampling(seed)` has a seed of its own. Only on unknown links does the
        agent have a state, which it keeps or takes back as any `CompiledPolicy` does.
        """
        player: CompiledPolicy = self
        if not deterministic:
            self._take_policy_weights()
            player = self._sampler
            if (torch := sys.modules.get("torch")) is not None:
                player._rng = np.random.default_rng(int(torch.randint(2**62, ())))
        if self.has_price_queue:
            return CompiledPolicy.predict(player, observation, cast(Any, state), episode_start)
        return CompiledPolicy.predict(player, observation)[0], state

    def reset(self) -> None:
        super().reset()
        if "_sampler" in vars(self):
            self._sampler.reset()

    @cached_property
    def _sampler(self) -> CompiledPolicy:
        sampler = self.sampling()
        sampler._decoders = self._decoders  # which `attach` may have set
        return sampler

    @property
    def _is_steered(self) -> bool:
        """Whether a controller sets its price. That needs the learnt law of unknown links."""
        return self._has_tuned_price and "learnt_law" in self.settings.env_options(self.scenario)

    def _steered(self, params: Params) -> CompiledPolicy:
        """The policy that steers the network with these parameters on unknown links."""
        policy = steered_policy(
            self.scenario, per_source_choice, params, first_price=_NOMINAL_PRICE
        )
        return policy if self._limit is None else policy.within(self._limit)

    def _play_as(self, policy: CompiledPolicy) -> None:
        self.memory, self.rule, self.params = policy.memory, policy.rule, policy.params

    @property
    def _has_tuned_price(self) -> bool:
        """Whether pilot runs set the level of the network's price. The others read Q as it is."""
        return self.settings.revision == 2

    def _price_queue(self) -> PriceQueue:
        queue = self.settings.price_queue(self.scenario)
        return queue if self._limit is None else queue.within(self._limit)

    @cached_property
    def _price(self) -> Price:
        """The price at which the agent spends its budget. At full rate it is the nominal one."""
        if self.scenario.is_full_rate:
            return Price()
        queue = self._price_queue()
        level = working_level(self.scenario, self.settings, self._weights)
        return Price(level, queue.start, queue.length)

    def _lay_out(self, weights: Arrays, sample: bool) -> Params:
        """The rule's parameters for these weights, either for drawing actions or for the best."""
        params: Any = self._network_params(weights, sample)
        if self._is_steered:
            params = self._steered(params).params
        elif self._has_tuned_price:
            params = params._replace(price=self._price)
        return cast(Params, params)

    def _network_params(self, weights: Arrays, sample: bool) -> Params:
        return parts_of(self.settings).params(self.scenario, self.settings, weights, sample)

    def _take_policy_weights(self) -> None:
        """Play the weights of `policy` from here on, if it has been built and they have changed."""
        if "policy" not in vars(self):
            return
        weights = _as_arrays(self.policy.state_dict())
        if all(np.array_equal(new, self._weights.get(name, ())) for name, new in weights.items()):
            return
        self.params = self._lay_out(weights, sample=False)
        self._weights = weights
        if "_sampler" in vars(self):
            self._sampler.params = self._lay_out(weights, sample=True)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the weights and not `params`, which fit only this machine's vectors."""
        self._take_policy_weights()
        state: dict[str, Any] = {
            "scenario": self.scenario,
            "settings": self.settings,
            "weights": self._weights,
        }
        if self._limit is not None:
            state["limit"] = self._limit
        if self.true_scenario:
            state["true_scenario"] = self.true_scenario
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.true_scenario = state.get("true_scenario")
        state = agent_state(state)
        Agent.__init__(self, state["scenario"], state["settings"], state["weights"])
        if "limit" in state:
            limited = self.within(state["limit"])
            vars(self).update(vars(limited))


# It goes by its base's name, by which saved schedulers and sweep folders know it.
@wraps(CompiledPolicy, updated=())
class _Sampler(CompiledPolicy):
    """What `Agent.sampling` returns: the agent's rule, with parameters that draw the action."""

    def __init__(self, agent: Agent, seed: int | None) -> None:
        params = agent._lay_out(agent._weights, sample=True)
        options = agent.settings.env_options(agent.scenario)
        super().__init__(
            agent.scenario, agent.rule, params, memory=agent.memory, seed=seed, **options
        )
        if agent._limit is not None:
            self.env_options = dict(agent.env_options)
        if agent.true_scenario:
            self.true_scenario = agent.true_scenario
        self._agent_state = agent.__getstate__()
        own_rule = agent.rule if agent._is_steered else parts_of(agent.settings).rule
        self._laid_out = (own_rule, params)  # for this machine's vectors

    def defining_numbers(self) -> tuple[Any, ...]:
        """As for the agent."""
        return tuple(sorted(self._agent_state["weights"].items()))

    def __reduce__(self) -> tuple[object, ...]:
        """A pickle makes the sampler again from the weights, and then restores its other state.

        A rule or parameters that a user has put in place of ours count as such state.
        """
        made_again = (self._agent_state, self._laid_out, *self._laid_out)
        state = {
            name: value
            for name, value in self.__getstate__().items()
            if not any(value is each for each in made_again)
        }
        agent = Agent.__new__(Agent)
        agent.__setstate__(self._agent_state)
        return Agent.sampling, (agent,), state


def agent_of_run(
    truth: Scenario, assumed: Scenario | None, settings: AnySettings, weights: Arrays
) -> Any:
    """An `Agent`, or on an uplink a `DeviceAgent`."""
    if isinstance(settings, DeviceSettings):
        return DeviceAgent(truth, settings, weights)
    return Agent.trained(truth, assumed, settings, weights)
