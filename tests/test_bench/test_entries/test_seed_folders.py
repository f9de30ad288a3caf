import json
import shutil

import aoi_bench
from aoi_bench.entries.seed_folders import caveat_of
from support import RELEASED

RUN = RELEASED / "run-finished"


def run(weights, **settings):
    content = json.loads((RUN / "run.json").read_text())
    content["settings"] |= settings
    return {"run.json": json.dumps(content).encode(), "agent.safetensors": weights}


def test_only_seeds_that_are_unlike_or_repeated_get_a_caveat():
    def beside_the_first(other):
        return caveat_of({"seed-0": run(b"a"), "seed-1": other})

    assert beside_the_first(run(b"b", seed=1)) == ""
    assert "differ in steps (3000, 9000)." in beside_the_first(run(b"b", seed=1, steps=9000))
    assert "seed-1 has the weights of seed-0" in beside_the_first(run(b"a", seed=1))
    assert "seed-1 has the seed of seed-0" in beside_the_first(run(b"b"))


def test_the_caveat_stands_in_the_means_note_also_in_a_stored_sweep(tmp_path):
    for seed in (0, 1):
        shutil.copytree(RUN, tmp_path / f"runs/seed-{seed}")
    policies, short = {"ppo": tmp_path / "runs"}, {"slots": 50, "runs": 2, "warmup": 0}
    compared = aoi_bench.compare("gaw", policies, bound=False, **short)["ppo/mean"]
    aoi_bench.sweep("gaw", {"max_rate": [0.5]}, policies, tmp_path / "out", bound=False, **short)
    assert aoi_bench.load(tmp_path / "out").rows[-1]["note"] == compared["note"]
    assert "seed-1 has the weights of seed-0" in compared["note"]
