import os
import subprocess
import sys
import zipfile

import pytest

from support import ROOT, python

LAYERS = ["aoi_gym", "aoi_baselines", "aoi_agents", "aoi_bench", "aoi_cli"]
SHORT = ["--slots", "2000", "--runs", "4", "--warmup", "100"]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    python("-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
    return next(folder.glob("*.whl"))


@pytest.fixture
def users_folder(tmp_path):
    for name in ("agents", "baselines", "benchmarks", "scripts"):
        (tmp_path / "work" / name).mkdir(parents=True)
        (tmp_path / "work" / name / "__init__.py").write_text("raise RuntimeError('not ours')")
    return tmp_path / "work"


def test_the_wheel_holds_five_typed_packages_with_their_data(wheel):
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[0] for name in names if "dist-info" not in name} == set(LAYERS)
    data = ["pretrained/generalist/agent.safetensors", "zoo/ppo.yml"]
    assert {f"{p}/py.typed" for p in LAYERS} | {f"aoi_agents/{d}" for d in data} <= set(names)
    assert any(name.endswith("licenses/LICENSE") for name in names)


@pytest.mark.slow
def test_without_the_extras_the_rest_works_and_train_says_what_to_install(users_folder):
    code = """import sys
sys.modules.update(dict.fromkeys(["torch", "stable_baselines3", "distributed"]))
from aoi_cli.main import main
main()"""
    assert "lower bound, 4.020" in python("-c", code, "benchmark", "gaw", *SHORT, cwd=users_folder)
    for line, extra in (("train", "agents"), ("sweep --vary max_rate=1 --scheduler x", "cluster")):
        command = [sys.executable, "-c", code, *line.split()]
        done = subprocess.run(command, cwd=users_folder, capture_output=True, text=True)
        assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
        assert f".[{extra}]" in done.stderr


class NewEnvironment:
    """An empty virtual environment, whose programs run in the user's folder."""

    def __init__(self, folder):
        self.folder, self.home = folder, folder.parent / "venv"
        python("-m", "venv", self.home)

    def run(self, program, *arguments):
        command = [self.home / "bin" / program, *arguments]
        environment = os.environ | {"PYTHONPATH": str(self.folder)}
        return subprocess.run(command, cwd=self.folder, env=environment, capture_output=True)

    def install(self, requirement):
        done = self.run("pip", "install", "-c", ROOT / "constraints.txt", requirement)
        assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_an_install_from_git_has_the_command_the_recordings_and_the_agents(users_folder):
    new = NewEnvironment(users_folder)
    new.install(f"aoi-gym @ git+file://localhost{ROOT}")
    assert b"lyon" in new.run("aoi-gym", "--help").stdout
    code = "import aoi_agents; print(aoi_agents.load('generalist', 'lyon').scenario.has_trace)"
    assert new.run("python", "-c", code).stdout.strip() == b"True"


@pytest.mark.slow
def test_the_main_job_runs_from_a_wheel_in_a_new_virtual_environment(wheel, users_folder):
    new = NewEnvironment(users_folder)
    new.install(f"aoi-gym @ {wheel.as_uri()}")
    assert b"14.96" in new.run("aoi-gym", "bounds").stdout
    assert b"lagrange-greedy" in new.run("aoi-gym", "benchmark", *SHORT).stdout
    assert b"[agents]" in new.run("aoi-gym", "train").stderr
    new.install(f"aoi-gym[agents] @ {wheel.as_uri()}")
    assert new.run("aoi-gym", "train", "--steps", "20000").returncode == 0
    out = new.run("aoi-gym", "benchmark", "-p", "runs/default", "-p", "generalist", *SHORT).stdout
    assert b"runs/default" in out
    assert b"generalist" in out
