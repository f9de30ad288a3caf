import subprocess
import sys
import types

import numba
import numpy as np
import pytest

from aoi_gym.support.compiling.fingerprint import fingerprint

SOURCE = """
@numba.njit
def helper(a, b=DEFAULT):
    return a * TABLE[0] + b + config.inner.scale + PAIR[0]
def outer(shift):
    return numba.njit(lambda x: helper(a=x) + shift)
rule = outer(SHIFT)
"""
PRINT_ALL = """
import importlib, pkgutil
from aoi_gym.support.compiling.fingerprint import PACKAGES, fingerprint
for package in map(importlib.import_module, PACKAGES):
    for _, module, _ in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        if not module.endswith("__main__"):
            for name, value in vars(importlib.import_module(module)).items():
                if hasattr(value, "py_func") and value.__module__ == module:
                    print(module, name, fingerprint(value))
"""
VALUES = {"DEFAULT": 1, "TABLE": np.zeros(2000), "PAIR": (1, 2), "SHIFT": 1, "scale": 1}


def digest(source=SOURCE, **changes):
    names = VALUES | changes | {"numba": numba, "config": types.ModuleType("config")}
    names["config"].inner = types.ModuleType("inner")
    vars(names["config"].inner).update(scale=names.pop("scale"), config=names["config"])
    exec(source, names)
    return fingerprint(names["rule"])


@pytest.mark.parametrize(
    "change",
    [
        {"DEFAULT": 1.0},
        {"TABLE": 1.0 * (np.arange(2000) == 1000)},
        {"TABLE": np.zeros(2000, np.int64)},
        {"PAIR": (2, 1)},
        {"SHIFT": True},
        {"scale": 2},
        {"source": SOURCE.replace("+ b", "- b")},
        {"source": SOURCE.replace("(a, b", "(c, b").replace("return a", "return c")},
    ],
)
def test_all_that_a_compiled_function_reads_changes_its_fingerprint(change):
    assert digest() == digest("\n\n" + SOURCE) != digest(**change)


@pytest.mark.slow
def test_each_compiled_function_of_ours_has_the_same_fingerprint_in_another_process():
    """If not, it would be compiled in every process, and fill the cache with copies."""
    run = [sys.executable, "-c", PRINT_ALL]
    first, second = (subprocess.check_output(run, text=True).splitlines() for _ in range(2))
    assert any("rollout play_rollout" in line for line in first)
    assert first == second
