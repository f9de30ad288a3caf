import shutil

import pytest

from support import ROOT, python

STEP = """import gymnasium as gym, aoi_gym
from aoi_gym.core.kernels import step_single
env = gym.make(aoi_gym.ENV_ID, observation="raw", start="cold"); env.reset(seed=0)
print(env.step(0)[0][0], len(step_single.stats.cache_hits))"""


@pytest.fixture
def install(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(ROOT / "aoi_gym", tmp_path / "aoi_gym", ignore=ignore)


def test_the_cache_is_used_but_never_after_an_inlined_helper_changes(install):
    assert python("-c", STEP, cwd=install.parent).split() == ["2.0", "0"]
    assert python("-c", STEP, cwd=install.parent).split() == ["2.0", "1"]
    dynamics = install / "core" / "dynamics.py"
    dynamics.write_text(dynamics.read_text().replace("beliefs[cell] += 1", "beliefs[cell] += 41"))
    assert python("-c", STEP, cwd=install.parent).split() == ["42.0", "0"]


def test_it_works_with_nowhere_to_write(install):
    # A file where a folder should be stops root too, which permissions would not.
    for folder in (install / "core", install / "theory"):
        (folder / "__pycache__").touch()
    nowhere = str(install / "core" / "__pycache__" / "home")
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "AOI_GYM_CACHE"), nowhere)
    code = STEP + "\nprint(round(aoi_gym.lower_bound('gaw'), 2))"
    assert python("-c", code, cwd=install.parent, **places).split() == ["2.0", "0", "4.02"]
