"""Whole episodes as arrays, played in groups so that memory does not grow with their number."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from aoi_gym import Scenario
from aoi_gym.evaluation import half_width, slot_by_slot
from aoi_gym.policies import Policy
from aoi_gym.spaces import Options, scaling, shown_actions
from aoi_gym.support.checks import counted
from aoi_gym.support.limits import check_memory
from aoi_gym.support.types import Array, Observation

_GROUP_BYTES = 2**27
_FIGURES = ("return", "aoi", "rate")


class Recipe(NamedTuple):
    scenario: Scenario
    options: Options
    seeds: range
    slots: int


class Episode(NamedTuple):
    """Under Minari's names. Observations and infos begin with the reset's, so have one more."""

    seed: int
    observations: Observation
    actions: Array
    rewards: Array
    terminations: Array
    truncations: Array
    infos: dict[str, Array]

    def totals(self) -> tuple[float, float, float]:
        return self.rewards.sum(), self.infos["aoi"][1:].mean(), self.infos["cost"][1:].mean()


def play_episodes(
    policy: Policy,
    recipe: Recipe,
    deterministic: bool = True,
    report: Callable[[float], None] = lambda share: None,
) -> Iterator[list[Episode]]:
    scenario, options, seeds, slots = recipe
    width = len(scaling(scenario, options).scale)
    if options.full_info:
        width *= 2
    size = 8 * (slots + 1) * (width + 4)  # an episode's bytes, roughly
    check_memory(
        f"an episode of {slots:,} slots and {counted(scenario.num_sources, 'source')}", 2 * size
    )
    per_group = max(1, _GROUP_BYTES // size)
    for first in range(0, len(seeds), per_group):
        group = seeds[first : first + per_group]
        yield _play_group(policy, recipe._replace(seeds=group), deterministic)
        report((first + len(group)) / len(seeds))


def _play_group(policy: Policy, recipe: Recipe, deterministic: bool) -> list[Episode]:
    columns: dict[str, Array] = {}  # each by episode, then by slot
    for slot, batch in enumerate(slot_by_slot(policy, *recipe, deterministic)):
        rows = batch.logged(0)["action"].reshape(batch.lanes, -1)
        played = {"action": rows, "reward": batch.sim.lanes["reward"]}
        for name, now in (batch.info() | played | {"flat": batch.observe()}).items():
            if slot == 0:
                columns[name] = np.empty((len(now), recipe.slots + 1, *now.shape[1:]), now.dtype)
            columns[name][:, slot] = now
    flat, actions, rewards = (columns.pop(name) for name in ("flat", "action", "reward"))
    as_scores = recipe.options.actions == "scores"
    last = np.arange(recipe.slots) == recipe.slots - 1
    return [
        Episode(
            seed,
            batch.present(flat[number]),
            shown_actions(actions[number, 1:].astype(np.int64), recipe.scenario, as_scores),
            rewards[number, 1:],
            np.zeros_like(last),
            last,
            {name: column[number] for name, column in columns.items()},
        )
        for number, seed in enumerate(recipe.seeds)
    ]


def summary(totals: list[tuple[float, float, float]]) -> dict[str, float | None]:
    """The episodes' mean return, AoI and rate, each with the half-width of its 95% interval."""
    figures: dict[str, float | None] = {}
    for name, values in zip(_FIGURES, np.transpose(totals), strict=True):
        width = half_width(values) if len(values) > 1 else None
        figures |= {name: float(values.mean()), f"{name}_ci": width}
    return figures
