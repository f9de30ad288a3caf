"""Training seeds for any learner, and what a factory is handed."""

import functools
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from stable_baselines3 import PPO

import aoi_agents
import aoi_bench
import aoi_gym
from aoi_baselines import DPP
from aoi_bench.entries.lookup import sources_of
from aoi_bench.suites.tracks import TRACKS, assumed_in, tasks_of, training_in
from aoi_gym import AoIError, NotApplicableError
from support import make

SHORT = {"slots": 200, "runs": 4, "warmup": 0, "bound": False, "progress": False}


def by_seed(scenario, seed):
    return DPP(scenario, queue_weight=1 + seed)


def test_a_list_gets_students_interval_over_its_seeds_as_a_factory_does():
    listed = aoi_bench.compare("lossy", {"mine": [by_seed("lossy", n) for n in range(3)]}, **SHORT)
    rows = [listed[f"mine/seed-{n}"] for n in range(3)]
    figures = [row["aoi"] for row in rows]
    over_seeds = stats.t.ppf(0.975, 2) * stats.sem(figures)
    own = np.sqrt(np.mean([row["aoi_ci"] ** 2 for row in rows]))
    assert listed["mine/mean"]["aoi"] == pytest.approx(np.mean(figures))
    assert listed["mine/mean"]["aoi_ci"] == pytest.approx(np.hypot(over_seeds, own))
    assert aoi_bench.compare("lossy", {"mine": by_seed}, seeds=3, **SHORT).rows == listed.rows
    with pytest.raises(KeyError, match="mine/mean"):
        listed["mine"]


def test_a_sweep_grows_by_a_seed_and_trains_only_that_and_one_point_of_each_check(tmp_path):
    def run(seeds):
        vary = {"max_rate": [0.25, 0.5]}
        return aoi_bench.sweep("gaw", vary, {"mine": by_seed}, tmp_path, seeds=seeds, **SHORT)

    first, grown = run([4, 7]), run([4, 7, 9])
    assert [row["seeds"] for row in grown.rows if row["policy"] == "mine/mean"] == [3, 3]
    assert all(row in grown.rows for row in first.rows if row["policy"] != "mine/mean")


def test_a_folder_of_zips_is_seeds_and_its_table_says_what_to_do_next(tmp_path):
    for seed, steps in ((2, 16), (10, 32)):
        model = PPO("MlpPolicy", aoi_agents.make_vec_env(2), n_steps=8, batch_size=16, seed=seed)
        model.learn(steps).save(tmp_path / f"ppo_{seed}.zip")
    (tmp_path / "._ppo_2.zip").write_text("a note of macOS")
    assert [source.label for source in sources_of(tmp_path, "a")] == ["a/ppo_2", "a/ppo_10"]
    report = aoi_bench.compare("default", {"a": tmp_path}, **SHORT | {"bound": True})
    assert [report[f"a/ppo_{seed}"]["training_steps"] for seed in (2, 10)] == [16, 32]
    assert "differ in steps (16, 32)" in report["a/mean"]["note"]
    room = 100 * (1 - aoi_gym.lower_bound("default") / report["dpp"]["estimate"])
    text = " ".join(str(report).split())
    assert f"no policy can gain more than {max(room, 0):.2f}% here" in text
    page = text.partition("(docs/")[2].partition(")")[0]
    assert (Path(__file__).parents[3] / "docs" / page).is_file()
    assert "docs/" not in str(aoi_bench.compare("default", "round-robin", **SHORT))


def test_a_factory_that_ignores_its_seed_is_noticed():
    report = aoi_bench.compare("gaw", {"a": lambda scenario, seed: DPP(scenario)}, seeds=2, **SHORT)
    assert "too narrow, since a/seed-1 plays just like a/seed-0" in report["a/mean"]["note"]


def test_a_factory_gets_what_it_names_and_keeps_its_own_defaults():
    calls = []

    def made(*values):
        calls.append(values)
        return DPP("gaw")

    class Mine(DPP):
        def __init__(self, scenario, *, task):
            super().__init__(made(task).scenario)

    for factory, keywords, expected in [
        (lambda task, seed: made(task, seed), {}, [("gaw", 0)]),
        (lambda seed, scenario: made(seed, scenario.num_sources), {"seeds": [5]}, [(5, 4)]),
        (lambda scenario, seed=8, task="own": made(seed, task), {}, [(8, "own")]),
        (lambda scenario, seed=8, task=None: made(seed, task), {"seeds": 1}, [(0, "gaw")]),
        (functools.partial(lambda task, seed: made(task, seed), seed=3), {}, [("gaw", 3)]),
        (Mine, {"name": "ours"}, [("ours",)]),
    ]:
        calls.clear()
        aoi_bench.compare("gaw", {"mine": factory}, **SHORT, **keywords)
        assert calls == expected


def test_an_option_of_the_call_reaches_the_training_env_and_costs_no_second_training():
    shapes = []

    def factory(env_kwargs):
        shapes.append(make(**env_kwargs).observation_space.shape)
        return lambda observations: np.full(len(observations), observations.shape[1] == 17, int)

    report = aoi_bench.compare("gaw", {"mine": factory}, in_flight=True, **SHORT)
    assert (shapes, report["mine"]["rate"]) == ([(17,)], 1)


@pytest.mark.parametrize(
    ("policies", "seeds", "message"),
    [
        ("index", 3, "would reach no policy"),
        ({"a": by_seed}, 0, "seeds"),
        ({"a": by_seed}, [1, 1], "different seeds"),
        ({"a": by_seed}, "3x", "seeds"),
        ({"a": []}, None, "one policy for each seed"),
        ({"a": [["index", "eus"]]}, None, "one policy for each seed"),
    ],
)
def test_seeds_that_make_no_sense_are_refused(policies, seeds, message):
    with pytest.raises(AoIError, match=message):
        aoi_bench.compare("gaw", policies, seeds=seeds, **SHORT)


@pytest.mark.parametrize("track", TRACKS)
def test_each_track_gives_an_env_that_tells_what_the_policy_is_told(track):
    networks = set()
    for task in tasks_of(track)[:6]:
        told = assumed_in(track, task) or task.scenario
        training = training_in(track, task)
        if track.startswith("unseen"):
            with pytest.raises(NotApplicableError, match="never met"):
                training.env_kwargs(told, {})
            continue
        keywords = training.env_kwargs(told, {})
        env = make(**keywords).unwrapped
        assert env.told == told
        assert env.scenario not in networks
        networks.add(env.scenario)
        if track == "recorded":
            assert not set(env.scenario.channel) & set(task.scenario.channel)
        else:
            assert env.scenario == task.scenario


def test_a_recording_is_held_out_from_training_unless_the_row_says_otherwise():
    judged, other = (aoi_gym.Trace(pattern * 50) for pattern in ("1110", "10111"))
    channels = []

    def factory(env_kwargs):
        channels.append(make(**env_kwargs).unwrapped.scenario.channel[0])
        return lambda observations: np.zeros(len(observations), int)

    def note(**keywords):
        report = aoi_bench.compare("gaw", {"a": factory}, channel=judged, **SHORT, **keywords)
        return report["a"]["note"] or ""

    assert "train on the recordings that it is judged on" in note()
    assert "judged on" not in note(assumed={"channel": other})
    assert channels == [judged, other]


def test_the_command_line_takes_seeds(cli):
    code = "from aoi_baselines import DPP\nmake = lambda scenario, seed: DPP(scenario, 1 + seed)"
    Path("mine.py").write_text(code)
    out = cli("benchmark gaw -p mine.py:make --seeds 2 --slots 200 --runs 4 --no-bound")
    assert "mine.py:make/mean" in out
