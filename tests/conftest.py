import os
import tempfile

import pytest
from hypothesis import settings

# The suite runs two processes, and solves every bound itself.
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["MPLBACKEND"] = "Agg"
_cache = tempfile.TemporaryDirectory()
os.environ["AOI_GYM_CACHE"] = _cache.name

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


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
