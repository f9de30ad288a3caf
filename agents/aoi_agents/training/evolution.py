"""Training the devices' network by an evolution strategy, on the whole network's long-run cost.

A gradient of one device's return hardly sees what its attempts cost the others, and so learners
that follow it collapse. Here all devices play the same weights for a whole episode, and the weights
are judged by the outcome for all. The episodes start steady and cold in turn.

The method is the separable natural evolution strategy of Schaul, Glasmachers and Schmidhuber
(GECCO 2011): a normal law over the weights, with one standard deviation for each, moves towards its
best samples. Samples come in mirrored pairs, and all of a generation meet the same random draws.
"""

import math
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from aoi_agents.device_agent import DeviceAgent
from aoi_agents.inference.device import CELLS, MEMBER, device_params, device_rule, weight_shapes
from aoi_agents.inference.layers import Arrays, tensor
from aoi_agents.run_folder import Checkpoint
from aoi_agents.settings.devices import DeviceSettings
from aoi_agents.training.curves import curve_point
from aoi_gym import AoIError, DevicePolicy, Scenario
from aoi_gym.evaluation import available_cores, play_device_pilots
from aoi_gym.support.types import Floats

# All of these were chosen, in trials on the three presets with seeds from 100 on.
_WARMUP_SHARE = 0.4  # of an episode
# The warm-up's cost counts for this much. Without it, nothing would keep devices quick to find
# their slots, and some networks would drift to weights that never do so in a few runs.
_WARMUP_WEIGHT = 0.3
_AIMED_RATE = 0.998  # of the budget
_OVERSPENDING_COST = 5  # 1% more transmissions buy about 1% of the cost, so this never pays
_FIRST_HIDDEN_SIZE = 0.4  # the standard deviation of the first hidden weights
# Training starts from a policy that repeats after 1.2 turns, and is ALOHA otherwise. Without that
# lead, some seeds never find out that keeping a slot pays.
_FIRST_VALUES = {"period.weight": 0.6, "period.log_length": 0.4}
_FIRST_SEED = 2**50  # of the episodes, far from any that a user reports


def run_generations(scenario: Scenario, settings: DeviceSettings, before: Checkpoint) -> Checkpoint:
    """One stage: a pure function from a checkpoint to the next."""
    shapes = weight_shapes(settings.width)
    mean, spread = _law_in(before, settings)
    curve = list(before.curve)

    def add_point(steps: int) -> None:
        agent = DeviceAgent(scenario, settings, _named(mean, shapes))
        curve.append(curve_point(agent, scenario, steps))

    if not curve:
        add_point(before.steps)
    end = min(before.steps + settings.stage_steps, settings.total_steps)
    utilities = _utilities(settings.population)
    spread_rate = (3 + math.log(len(mean))) / (5 * math.sqrt(len(mean)))  # the paper's
    with ThreadPoolExecutor(available_cores()) as pool:
        for steps in range(before.steps, end, settings.rollout_steps):
            generation = steps // settings.rollout_steps
            rng = np.random.default_rng([settings.seed, generation + 1])
            half = rng.normal(size=(settings.population // 2, len(mean)))
            samples = np.vstack([half, -half])
            members = [_named(mean + spread * sample, shapes) for sample in samples]
            start, seed = ("steady", "cold")[generation % 2], _FIRST_SEED + rng.integers(2**48)
            costs = _costs(scenario, settings, members, start, int(seed), pool)
            best_first = samples[np.argsort(costs, kind="stable")]
            # In the second half the steps shrink to 0, which averages the noise out.
            step_size = min(1, 2 * (1 - steps / settings.total_steps))
            mean = mean + step_size * spread * (utilities @ best_first)
            spread = spread * np.exp(spread_rate / 2 * (utilities @ (best_first**2 - 1)))
    add_point(end)
    tensors = {f"weights/{name}": value for name, value in _named(mean, shapes).items()}
    return Checkpoint(end, tensors | {"search/spread": spread}, curve)


def _utilities(population: int) -> Floats:
    """The weight of each rank, best first. They sum to 0, and ignore how bad the worse half is."""
    ranks = np.arange(1, population + 1)
    shares = np.maximum(0, math.log(population / 2 + 1) - np.log(ranks))
    utilities: Floats = shares / shares.sum() - 1 / population
    return utilities


def _costs(
    scenario: Scenario,
    settings: DeviceSettings,
    members: list[Arrays],
    start: str,
    seed: int,
    pool: Executor,
) -> Floats:
    """Each member's AoI or penalty in one episode, raised for any overspending."""
    params = device_params(scenario, settings.width, members)
    policy = DevicePolicy(scenario, device_rule, params, memory=np.zeros(CELLS))
    memories = np.zeros((len(members), CELLS))
    memories[:, MEMBER] = np.arange(len(members))
    warmup = int(_WARMUP_SHARE * settings.episode_slots)
    slots = settings.episode_slots - warmup

    def play(group: Floats) -> Floats:
        pilots = play_device_pilots(policy, [seed] * len(group), start, warmup, slots, group)
        excess = np.maximum(pilots.rate / (_AIMED_RATE * scenario.max_rate) - 1, 0)
        cost = pilots.cost + _WARMUP_WEIGHT * pilots.warmup_cost
        costs: Floats = cost * (1 + _OVERSPENDING_COST * excess)
        return costs

    groups = np.array_split(memories, min(available_cores(), len(members)))
    return np.concatenate(list(pool.map(play, groups)))


def _law_in(checkpoint: Checkpoint, settings: DeviceSettings) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of each weight, in one row."""
    shapes = weight_shapes(settings.width)
    weights = checkpoint.arrays() if checkpoint.steps else _first_weights(settings)
    try:
        parts = [tensor(weights, name, *shape).ravel() for name, shape in shapes.items()]
    except AoIError as error:
        raise AoIError(f"{error}; start the run again with --overwrite") from None
    mean = np.concatenate(parts)
    # A finished agent's file has the weights alone.
    return mean, checkpoint.tensors.get("search/spread", np.full(len(mean), settings.noise))


def _first_weights(settings: DeviceSettings) -> Arrays:
    shapes = weight_shapes(settings.width)
    weights = {name: np.full(shape, _FIRST_VALUES.get(name, 0.0)) for name, shape in shapes.items()}
    rng = np.random.default_rng([settings.seed, 0])
    for name in ("hidden.weight", "hidden.bias"):
        weights[name] = rng.normal(0, _FIRST_HIDDEN_SIZE, shapes[name])
    return weights


def _named(row: Floats, shapes: dict[str, tuple[int, ...]]) -> Arrays:
    ends = np.cumsum([math.prod(shape) for shape in shapes.values()])
    parts = zip(shapes.items(), np.split(row, ends[:-1]), strict=True)
    return {name: part.reshape(shape) for (name, shape), part in parts}
