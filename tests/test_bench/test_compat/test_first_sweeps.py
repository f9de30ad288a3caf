"""Sweeps of format 1, and the protocol that they were measured under."""

import json
import shutil

import pytest

import aoi_bench
from aoi_bench.comparing.measuring import measure
from aoi_bench.compat.first_protocol import Protocol
from aoi_bench.entries.lookup import with_reference
from aoi_gym import PRESETS, AoIError
from support import RELEASED


def test_every_row_of_the_first_protocol_is_strict_json_with_its_columns():
    protocol = Protocol(slots=100, runs=2, warmup=0, version=1)
    rows = measure(PRESETS["default"], with_reference("eus"), protocol, with_bound=False).rows
    assert json.loads(json.dumps(rows, allow_nan=False)) == rows
    assert [tuple(row) for row in rows] == [protocol.columns] * 2
    assert (rows[1]["verdict"], "estimate" in rows[0]) == ("unavailable", False)


def test_the_first_protocol_refuses_what_it_did_not_have():
    with pytest.raises(AoIError, match="2 for precision or details"):
        Protocol(version=1, details=True)


def test_a_sweep_of_format_1_refuses_another_policy_under_its_label(tmp_path):
    out = shutil.copytree(RELEASED / "sweep-half", tmp_path / "old")
    arguments = (RELEASED / "scenario.toml", {"max_rate": [0.2], "feedback": ["ack"]})
    with pytest.raises(AoIError, match="max-weight has changed"):
        aoi_bench.sweep(*arguments, {"max-weight": "randomized"}, out, slots=500, runs=3, seed=7)


def test_a_sweep_of_format_1_does_not_count_a_point_of_other_settings(tmp_path):
    out = shutil.copytree(RELEASED / "sweep-half", tmp_path / "old")
    point = out / "points" / "000000.json"
    point.write_text(json.dumps(json.loads(point.read_text()) | {"settings_digest": "other"}))
    with pytest.warns(UserWarning, match=r"000000\.json is damaged"):
        rows = aoi_bench.load(out).rows
    assert 2 * len(rows) == len(aoi_bench.load(RELEASED / "sweep-half").rows)
