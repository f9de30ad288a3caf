import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["OMP_NUM_THREADS"] = "1"  # the suite runs a process on each core
os.environ["MPLBACKEND"] = "Agg"
# Solved bounds and pilot runs are shared between the workers, and kept from one run to the next,
# as Numba's machine code is. Both caches are keyed by the source, so an edit makes them start anew.
os.environ["AOI_GYM_CACHE"] = str(Path(__file__).parent.parent / ".pytest_cache" / "solved")

# Numba and torch keep millions of objects alive, and each full collection would look at them all.
gc.set_threshold(50_000, 20, 100)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    """An empty cache of solutions, for a test that patches a solver or must see it run."""
    monkeypatch.setenv("AOI_GYM_CACHE", str(tmp_path / "solved"))


@pytest.fixture
def undrawn_curves(monkeypatch):
    """For tests that train many tiny stages, after each of which drawing would take longest."""
    monkeypatch.setattr("aoi_agents.training.curves._plot", lambda *_: None)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder. Returns its output."""
    from aoi_cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(line, *more, fails=False):
        with pytest.raises(SystemExit) as exit_:
            main([*line.split(), *more])
        out, err = capsys.readouterr()
        assert (exit_.value.code != 0) == fails, err
        if fails:
            assert len(err.splitlines()) == 1
        return err if fails else out

    return run
