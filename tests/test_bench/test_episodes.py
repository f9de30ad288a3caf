import sys

import numpy as np
import pytest

from aoi_baselines import make as baseline
from aoi_bench.datasets import episodes, record
from aoi_gym import evaluate, make_scenario
from aoi_gym.spaces import Options
from support import assert_same, make


def played(policy, options, seeds=range(4, 9)):
    recipe = episodes.Recipe(make_scenario("default"), Options(**options), seeds, 60)
    return [episode for group in episodes.play_episodes(policy, recipe) for episode in group]


def always_the_last(seen):
    return np.full(len(seen["queue"]), 12)


@pytest.mark.parametrize(
    ("policy", "options"),
    [
        (baseline("dpp"), {}),
        (always_the_last, {"observation": "dict", "full_info": True, "queue_limit": 3}),
    ],
    ids=["compiled", "a function that the budget blocks"],
)
def test_an_episode_is_what_the_env_gives_for_its_seed_and_actions(policy, options):
    for episode in played(policy, options):
        env = make(max_episode_steps=60, **options)
        first, info = env.reset(seed=episode.seed)
        seen, rewards, terminations, truncations, infos = zip(
            *map(env.step, episode.actions), strict=True
        )
        for ours, theirs in (
            (episode.observations, [first, *seen]),
            (episode.infos, [info, *infos]),
        ):
            is_dict = isinstance(ours, dict)
            stacked = {k: np.array([x[k] for x in theirs]) for k in ours} if is_dict else theirs
            assert_same(ours, stacked if is_dict else np.array(theirs))
        assert_same(episode[3:6], tuple(map(np.array, (rewards, terminations, truncations))))
        assert 0 < (episode.actions > 0).sum() == episode.infos["cost"].sum() < 60


def test_groups_change_no_episode_and_their_figures_are_evaluates(monkeypatch):
    policy = baseline("dpp")
    together = played(policy, {})
    monkeypatch.setattr(episodes, "_GROUP_BYTES", 30_000)
    assert_same(played(policy, {}), together)
    figures = episodes.summary([episode.totals() for episode in together])
    result = evaluate(policy, slots=60, runs=5, seed=4, warmup=0)
    for name in ("aoi", "aoi_ci", "rate"):
        assert figures[name] == pytest.approx(getattr(result, name))


def test_recording_without_minari_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "minari", None)
    with pytest.raises(ModuleNotFoundError, match=r"\.\[datasets\]"):
        record()
