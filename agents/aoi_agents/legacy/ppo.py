"""Stable-Baselines3's PPO, with each source's decisions as the samples. Its update is unchanged."""

from typing import Any, NoReturn, Self, cast

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.type_aliases import GymEnv, MaybeCallback
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor

from aoi_agents.legacy import inputs
from aoi_agents.legacy.envs import PRICE_SPEEDUP, SourceEnvs
from aoi_agents.legacy.network import PerSourcePolicy
from aoi_agents.legacy.rollout import CHANCE_LIMITS, LOGIT_LIMIT, Minibatch, Rollout
from aoi_agents.sb3.seeding import drawing_from, training_seeds
from aoi_agents.settings import Settings
from aoi_gym import AoIError, Scenario, random_scenario
from aoi_gym.envs import Batch
from aoi_gym.spaces import Options, observation_space
from aoi_gym.support import checks

_ENVS_PER_SCENARIO = 2
_LEARNING_ROUNDS, _MOST_LEARNING_SLOTS = 600, 20_000
_ADAM = {"eps": 1e-6, "betas": (0.9, 0.99), "fused": True}


class _LearningPolicy(PerSourcePolicy):
    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The critic's fits, then the log-chance and entropy of what became of each candidate."""
        batch: Minibatch = obs
        logits = self.scorer.logits(batch.rows, batch.idle).double()
        odds = logits.clamp(-LOGIT_LIMIT, LOGIT_LIMIT).exp()
        all_odds = batch.other_odds.index_add(0, batch.decision, odds)
        chance = (odds / all_odds.index_select(0, batch.decision)).clamp(*CHANCE_LIMITS)
        yes, no = chance.log(), (-chance).log1p()
        entropy = -(chance * yes + (1 - chance) * no)
        log_chance = torch.where(actions > 0, yes, no)
        products = self.scorer.coefficients(batch.valued) * batch.terms
        values, noise = products.split(inputs.VALUE_TERMS, dim=1)
        return torch.cat([values.sum(1), noise.sum(1)]), log_chance.float(), entropy.float()


class PerSourcePPO(PPO):
    """Plays its own envs, many at a time, and leaves learning to `PPO.train`.

    The settings' `learning_rate` and `ent_coef` stay as they are. `aoi_agents.train` lowers them
    before each rollout.
    """

    policy: _LearningPolicy

    def __init__(
        self, scenario: Scenario, settings: Settings, seed: int, assumed: Scenario | None = None
    ) -> None:
        checks.whole("the settings' revision, for PerSourcePPO,", settings.revision, 1, 1)
        settings.check_scenario(scenario)
        no_env: Any = None
        super().__init__(
            _LearningPolicy,
            no_env,
            learning_rate=settings.learning_rate,
            ent_coef=settings.ent_coef,
            batch_size=settings.minibatch_size,
            n_epochs=settings.n_epochs,
            normalize_advantage=False,  # they are in units of the price, in every scenario
            device="cpu",
            _init_setup_model=False,
        )
        self.observation_space = observation_space(
            scenario, Options(**settings.env_options(assumed or scenario), assumed=assumed)
        )
        self.action_space = spaces.Discrete(scenario.num_sources + 1)
        self.policy_kwargs = {"width": settings.width, "optimizer_kwargs": _ADAM}
        self.n_envs = self.n_steps = 1  # of the buffer that `Rollout` replaces
        with drawing_from(torch.Generator().manual_seed(seed)):
            self._setup_model()
        rng = np.random.default_rng(seed)
        envs = SourceEnvs(_batches(scenario, settings, rng, assumed))
        self.env = cast(VecEnv, envs)  # as far as `learn` and SB3's callbacks use one
        self.rollout_buffer = cast(RolloutBuffer, Rollout(envs, settings, rng))
        self.n_envs, self.n_steps = settings.num_envs, settings.n_steps

    def learn(
        self,
        total_timesteps: int,
        callback: MaybeCallback = None,
        log_interval: int = 1,
        tb_log_name: str = "PPO",
        reset_num_timesteps: bool = False,
        progress_bar: bool = False,
    ) -> Self:
        """`PPO.learn`, but the count of steps goes on from call to call unless it is reset."""
        return super().learn(
            total_timesteps, callback, log_interval, tb_log_name, reset_num_timesteps, progress_bar
        )

    def collect_rollouts(
        self,
        env: VecEnv,
        callback: BaseCallback,
        rollout_buffer: RolloutBuffer,
        n_rollout_steps: int,
    ) -> bool:
        dones = np.zeros(self.n_envs, np.bool_)
        callback.on_rollout_start()
        for actions in cast(Rollout, rollout_buffer).play(self.policy.scorer):
            self.num_timesteps += self.n_envs
            callback.update_locals({"actions": actions, "dones": dones})
            if not callback.on_step():
                return False
        callback.on_rollout_end()
        return True

    def set_env(self, env: GymEnv, force_reset: bool = True) -> NoReturn:
        raise AoIError("PerSourcePPO plays its own envs: make a new one for another scenario")


def _batches(
    scenario: Scenario,
    settings: Settings,
    rng: np.random.Generator,
    assumed: Scenario | None = None,
) -> list[Batch]:
    seeds = training_seeds(rng, settings.num_envs)
    size = _ENVS_PER_SCENARIO if settings.randomize else len(seeds)
    batches = []
    if scenario.has_trace and settings.channel_belief:
        # A replay's true ages are too noisy to learn from, and its filtered ones can be fooled.
        # On the model that was fitted to it, the filter is exact.
        scenario = scenario.replace(channel=scenario.laws())
    for first in range(0, len(seeds), size):
        if settings.randomize:
            markov = bool(rng.random() < settings.markov_share)
            sizes = settings.min_sources, settings.max_sources
            scenario = random_scenario(rng, *sizes, markov=markov)
        asked = settings.env_options(assumed or scenario)
        asked["queue_weight"] *= PRICE_SPEEDUP
        options = Options(observation="raw", assumed=assumed, **asked)
        batches.append(Batch.seeded(scenario, options, seeds[first : first + size]))
        if assumed and assumed.has_unknown and settings.channel_belief:
            _learn_links(batches[-1], rng)
    return batches


def _learn_links(batch: Batch, rng: np.random.Generator) -> None:
    """Serve sources at random, and begin anew. A stage is too short for the filter to learn in."""
    count = batch.scenario.num_sources
    for _ in range(min(_LEARNING_ROUNDS * count, _MOST_LEARNING_SLOTS)):
        batch.step(rng.integers(1, count + 1, batch.lanes))
    batch.restart(range(batch.lanes), rng.spawn(batch.lanes), forget=False)
