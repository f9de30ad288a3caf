"""A policy that changes where no digest sees it, and a digest that changes with no policy."""

import sys
from pathlib import Path

import numpy as np
import pytest

import aoi_baselines
import aoi_bench
from aoi_bench.comparing import measuring
from aoi_bench.comparing.protocol import Protocol
from aoi_bench.entries import sources
from aoi_bench.jobs import resuming
from aoi_bench.suites.tracks import TRACKS, Track
from aoi_gym import AoIError, Bound, Trace

SHORT = {"slots": 300, "runs": 3, "warmup": 50, "bound": False, "workers": 1}
CHANGED = "or something that it imports or reads, has changed"


@pytest.fixture(autouse=True)
def _scratch(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("aoi_gym.support.plotting.figure_bytes", lambda *_: b"")
    Path("weight.txt").write_text("1")


def sweep(rates, policy, **more):
    return aoi_bench.sweep("default", {"max_rate": rates}, policy, "out", **SHORT | more)


def from_file(scenario):
    return aoi_baselines.DPP(scenario, float(Path("weight.txt").read_text()))


@pytest.mark.parametrize("rates", [[0.5, 0.3], [0.3], [0.5]])
def test_a_slight_change_in_a_file_that_a_policy_reads_is_refused(rates):
    before = sweep([0.5], from_file).rows
    Path("weight.txt").write_text("1.2")
    with pytest.raises(AoIError, match=f"from_file, {CHANGED}"):
        sweep(rates, from_file)
    assert aoi_bench.load("out").rows == before
    Path("weight.txt").write_text("1")
    assert len(sweep(rates, from_file).rows) == 2 * len(rates)


def test_all_points_of_a_policy_with_an_opaque_part_are_measured_again():
    with Path("weight.txt").open() as file:

        def changed_at_one_rate(scenario):
            file.seek(0)
            return aoi_baselines.DPP(scenario, float(file.read()) if scenario.max_rate < 0.4 else 1)

        before = sweep([0.5, 0.3], changed_at_one_rate).rows
        with pytest.warns(UserWarning, match="a TextIOWrapper, in which a change cannot be seen"):
            assert sweep([0.5, 0.3], changed_at_one_rate).rows == before
        Path("weight.txt").write_text("1.2")
        with pytest.warns(UserWarning, match="again"), pytest.raises(AoIError, match=CHANGED):
            sweep([0.5, 0.3], changed_at_one_rate)


def test_another_machine_need_only_come_close(monkeypatch):
    before = sweep([0.5], from_file).rows
    monkeypatch.setattr(resuming, "environment_digest", lambda: "another")
    Path("weight.txt").write_text("1.2")
    assert sweep([0.5, 0.3], from_file).rows[:2] == before
    assert sweep([0.5], from_file, overwrite=True).rows[1]["aoi"] != before[1]["aoi"]


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_an_edited_module_that_a_policys_file_imports_is_refused(monkeypatch, tmp_path, workers):
    monkeypatch.syspath_prepend(tmp_path)
    name = f"constants{workers}"
    Path(f"{name}.py").write_text("V = 1.0\n")
    code = f"import aoi_baselines, {name}\ndef make(s): return aoi_baselines.DPP(s, {name}.V)\n"
    Path("mine.py").write_text(code)
    sweep([0.5], "mine.py:make")
    Path(f"{name}.py").write_text("V = 0.05\n")
    if workers == 1:  # as a new process would find it. Workers are new, while this one is stale
        sys.modules[name].V = 0.05
    with pytest.raises(AoIError, match=CHANGED):
        sweep([0.5, 0.4, 0.3], "mine.py:make", workers=workers)


def test_a_policy_with_a_generator_of_its_own_resumes():
    rng = np.random.default_rng(0)

    def coin(observations):
        return rng.integers(1, 13, len(observations))

    first = sweep([0.5], coin, runs=16).rows
    assert sweep([0.5, 0.3], coin, runs=16).rows[:2] == first


@pytest.fixture
def upgrade(monkeypatch):
    """Makes this another aoi-gym, in which every object has another digest."""

    def begin():
        before = sources.fingerprint
        monkeypatch.setattr(sources, "fingerprint", lambda policy: before(policy)[::-1])
        monkeypatch.setattr(resuming, "CODE", "upgraded")
        monkeypatch.setattr(resuming, "environment_digest", lambda: "upgraded")

    return begin


def dpp(weight):
    return {"mine": lambda scenario: aoi_baselines.DPP(scenario, weight)}


def test_after_an_upgrade_the_figures_tell_whether_an_object_has_changed(upgrade):
    before = sweep([0.5], dpp(1.0)).rows
    upgrade()
    sweep([0.5], [])  # which must not use up the benefit of the doubt
    with pytest.raises(AoIError, match=f"mine, {CHANGED}"):
        sweep([0.5, 0.3], dpp(1.2))
    assert sweep([0.5, 0.3], dpp(1.0)).rows[:2] == before
    with pytest.raises(AoIError, match="mine has changed"):  # by its digest, from now on
        sweep([0.5], dpp(1.0 + 1e-15))


def test_an_upgrade_that_chooses_other_lengths_does_not_blame_the_policy(upgrade, monkeypatch):
    before = sweep([0.5], dpp(1.0), slots=None).rows
    upgrade()
    evaluate = measuring.evaluate

    def longer(*given, slots, **named):
        return evaluate(*given, slots=slots or 21_000, **named)

    monkeypatch.setattr(measuring, "evaluate", longer)
    with pytest.raises(AoIError, match=CHANGED):
        sweep([0.5], dpp(1.2), slots=None)
    assert sweep([0.5], dpp(1.0), slots=None).rows == before


def test_an_object_that_no_stored_point_can_vouch_for_is_refused(upgrade):
    def over(channel):
        return aoi_bench.sweep("default", {"channel": [channel]}, dpp(1.0), "out", **SHORT)

    over(Trace([1, 1, 0]))
    upgrade()
    with pytest.raises(AoIError, match="none of its points can be made again"):
        over(Trace([1, 0, 1, 1]))


def test_after_an_upgrade_a_suite_replaces_only_the_same_objects_result(upgrade, monkeypatch):
    monkeypatch.setitem(TRACKS, "paper", Track(("default",), "dpp", Protocol(300, 3, 0, 50)))
    monkeypatch.setattr(measuring, "bound_for", lambda *_: Bound(1.0, "a stand-in"))
    before = aoi_bench.suite(dpp(1.0), out="out").rows
    upgrade()
    for _ in range(2):
        with pytest.raises(AoIError, match=f"mine, {CHANGED}"):
            aoi_bench.suite(dpp(1.2), out="out")
    assert aoi_bench.load("out/paper.mine.json").rows == before
    assert aoi_bench.suite(dpp(1.0), out="out").rows == before
