"""The second process, which fills the caches during a first benchmark."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from aoi_bench.comparing.ahead import prepared_ahead
from aoi_gym import Scenario
from aoi_gym.support.compiling.jit import ON_CACHE_MISS
from support import wait_for

# The second process solves the bound, and then has work for hours.
PARENT = """import subprocess, sys
from aoi_bench.comparing.ahead import ON_CACHE_MISS, prepared_ahead
from aoi_gym import make_scenario
start = subprocess.Popen
def sharing_our_output(*given, **named):
    process = start(*given, **named | {"stdout": None})
    print(process.pid, flush=True)
    return process
subprocess.Popen = sharing_our_output
with prepared_ahead(make_scenario("gaw"), ["dpp"] * 10**7, with_bound=True):
    ON_CACHE_MISS[0]()
    sys.stdin.read()
"""


@pytest.fixture
def started(monkeypatch):
    """The processes that are started."""
    processes, start = [], subprocess.Popen

    def noting(*given, **named):
        processes.append(start(*given, **named))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", noting)
    return processes


def miss_the_cache():
    for action in [*ON_CACHE_MISS]:
        action()


def test_it_starts_at_the_first_cache_miss_and_ends_with_the_block(started, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, Path("not text")])
    larger_than_a_pipe = Scenario(range(1, 10_001))
    with prepared_ahead(larger_than_a_pipe, ["dpp"], with_bound=False):
        assert not started
        miss_the_cache()
        miss_the_cache()
        assert [process.poll() for process in started] == [None]
    assert started[0].poll() is not None
    assert not ON_CACHE_MISS


@pytest.mark.parametrize("executable", [None, "no such program"])
def test_the_benchmark_goes_on_if_it_cannot_start(started, monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    with prepared_ahead(Scenario(), ["dpp"], with_bound=False):
        miss_the_cache()
    assert not started


@pytest.mark.slow
@pytest.mark.usefixtures("own_cache")
def test_it_fills_the_cache_and_does_not_outlive_a_parent_that_is_killed():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", PARENT], **pipes) as parent:
        second = int(parent.stdout.readline())
        try:
            wait_for(lambda: any(Path(os.environ["AOI_GYM_CACHE"]).glob("*.json")))
        finally:
            parent.kill()
        try:
            parent.communicate(timeout=60)  # the output ends only once both have ended
        except subprocess.TimeoutExpired:
            os.kill(second, 9)
            raise
