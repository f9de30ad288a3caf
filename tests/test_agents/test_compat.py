import csv
import shutil

import numpy as np
import pytest

import aoi_agents
from aoi_agents import Agent, load
from aoi_agents.compat.stored import shown
from aoi_agents.run_folder import RunFolder, read_curve
from aoi_agents.training.curves import References, write_curve
from support import RELEASED, make


def test_an_agent_that_was_pickled_with_its_torch_policy_plays_alike():
    agent, opened = load("generalist"), Agent.__new__(Agent)
    opened.__setstate__({name: getattr(agent, name) for name in ("scenario", "settings", "policy")})
    seen = np.stack([make().reset(seed=seed)[0] for seed in range(10)])
    assert opened.predict(seen)[0].tolist() == agent.predict(seen)[0].tolist()


@pytest.mark.usefixtures("undrawn_curves")
@pytest.mark.parametrize("lost", [[], ["checkpoint.safetensors"]])
def test_the_points_of_format_1_get_no_estimate_when_their_run_goes_on(tmp_path, lost):
    folder = shutil.copytree(RELEASED / "run-finished", tmp_path / "run")
    for name in lost:
        (folder / name).unlink()
    aoi_agents.train(out=folder, resume=True, steps=4096, progress=False)
    rows = csv.DictReader((folder / "curve.csv").read_text().splitlines())
    assert [row["estimate"] != "" for row in rows] == [False] * 4 + [True]


def test_write_curve_draws_points_with_no_estimate_by_their_aoi(tmp_path):
    curve = [{"steps": n, "aoi": 12.0 - n, "aoi_ci": 0.1, "rate": 0.5} for n in range(3)]
    write_curve(RunFolder(tmp_path), curve, References(10.0, None, 0.5))
    assert read_curve(RunFolder(tmp_path)) == curve
    assert shown(curve[1]) == (11.0, 0.1)
