import types

import numba
import numpy as np
import pytest

from aoi_gym.support.fingerprint import fingerprint

SOURCE = """
@numba.njit
def helper(a, b=DEFAULT):
    return a * TABLE[0] + b + config.inner.scale + PAIR[0]
def outer(shift):
    return numba.njit(lambda x: helper(a=x) + shift)
rule = outer(SHIFT)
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
