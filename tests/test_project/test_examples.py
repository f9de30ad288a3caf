import re
import runpy
import sys

import pytest

from support import ROOT

EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize(
    ("name", "steps", "results"),
    [
        ("sb3_algorithms", 400, 3),
        ("maskable_ppo", 2000, 1),
        ("recurrent_ppo", 2000, 1),
        ("lagrangian_torch", 50_000, 1),
        ("zoo", 8000, 1),
    ],
)
def test_a_client_trains_and_is_evaluated(name, steps, results, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name, str(steps)])
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    rates = re.findall(r"Result\(aoi=\d+\.\d+ ± \d+\.\d+, rate=(\S+),", capsys.readouterr().out)
    assert len(rates) == results
    if name == "maskable_ppo":
        assert float(rates[0]) < 0.6


def test_a_policy_in_one_file_comes_near_dpp(cli):
    out = cli("benchmark --slots 20000 --runs 8 -p", f"{EXAMPLES / 'whittle.py'}:make")
    row = next(line for line in out.splitlines() if "whittle.py" in line).split()
    assert abs(float(row[-5])) < 1.5
