"""Old names that are more than a new path."""

import json
import shutil

import pytest
from aoi_bench.comparison import Protocol, compare
from aoi_bench.policies import with_reference
from aoi_bench.sweeps.store import SweepStore

import aoi_baselines
import aoi_bench
from aoi_bench.jobs import Job
from aoi_bench.paper import experiments
from aoi_gym import PRESETS, AoIError, evaluate
from support import RELEASED


def test_every_row_of_the_first_protocol_is_strict_json_with_its_columns():
    protocol = Protocol(slots=100, runs=2, warmup=0, version=1)
    rows = compare(PRESETS["default"], with_reference("eus"), protocol, with_bound=False)
    assert json.loads(json.dumps(rows, allow_nan=False)) == rows
    assert [tuple(row) for row in rows] == [protocol.columns] * 2
    assert (rows[1]["verdict"], "estimate" in rows[0]) == ("unavailable", False)


def test_the_first_protocol_refuses_what_it_did_not_have():
    with pytest.raises(AoIError, match="2 for precision or details"):
        Protocol(version=1, details=True)


def test_a_job_measures_at_a_point():
    arguments = (with_reference([]), Protocol(100, 2, 0, 0))
    rows = compare(PRESETS["gaw"].replace(max_rate=0.25), *arguments, with_bound=False)
    at = {"max_rate": "1/4"}
    assert Job(PRESETS["gaw"], *arguments, False).measure(at) == [at | rows[0]]


def test_the_papers_protocol_starts_cold():
    result = evaluate(aoi_baselines.DPP("gaw"), slots=100, runs=2, seed=3, warmup=0, start="cold")
    assert experiments.Protocol(100, 2, 3).measure("dpp", PRESETS["gaw"])["aoi"] == result.aoi


def test_a_sweep_of_format_1_refuses_another_policy_under_its_label(tmp_path):
    out = shutil.copytree(RELEASED / "sweep-half", tmp_path / "old")
    arguments = (RELEASED / "scenario.toml", {"max_rate": [0.2], "feedback": ["ack"]})
    with pytest.raises(AoIError, match="max-weight has changed"):
        aoi_bench.sweep(*arguments, {"max-weight": "randomized"}, out, slots=500, runs=3, seed=7)


def test_a_store_of_format_1_keeps_its_points_for_the_same_settings_alone(tmp_path):
    with (store := SweepStore(tmp_path, {"seed": 1})).open(overwrite=False):
        store.write(0, [{"aoi": 2}])
    with store.open(overwrite=False):
        assert store.read(0) == [{"aoi": 2}]
    other = SweepStore(tmp_path, {"seed": 2})
    with pytest.raises(AoIError, match="differs in seed"), other.open(overwrite=False):
        pass
    with other.open(overwrite=True):
        assert other.read(0) is None
