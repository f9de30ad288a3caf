import enum
import subprocess
import sys
import types

import numba
import numpy as np
import pytest
from numba.extending import overload

from aoi_baselines import ScoringPolicy
from aoi_gym.support.compiling.fingerprint import code_digest, fingerprint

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
        {"source": SOURCE.replace("@numba.njit", "@numba.njit(fastmath=True)")},
        {"source": SOURCE.replace("+ b", "- b")},
        {"source": SOURCE.replace("(a, b", "(c, b").replace("return a", "return c")},
    ],
)
def test_all_that_a_compiled_function_reads_changes_its_fingerprint(change):
    assert digest() == digest("\n\n" + SOURCE) != digest(**change)


# Each defines `helper(0)`, which gives 0 if EDIT is 0, and 0.5 or 1 if it is 1.
HELPERS = {
    "vectorize": "@numba.vectorize(['i8(i8)'])\ndef helper(x): return x + EDIT",
    "signature": "@numba.vectorize([{0: 'i8(f8)', 1: 'f8(f8)'}[EDIT]])\ndef helper(x): return 0.5",
    "cfunc": "@numba.cfunc('i8(i8)')\ndef helper(x): return x + EDIT",
    "overload": "def helper(x): ...\n@overload(helper)\ndef _(x): return lambda x: x + EDIT",
    "enum": "class Mode(enum.Enum): A = EDIT\n@numba.njit\ndef helper(x): return Mode.A.value",
}
SCORE = "\ndef score(belief, local_age, source): return 9 + source.weight * (0.25 - helper(0))"


def notebook(source):
    names = {"__name__": "__main__", "numba": numba, "np": np, "enum": enum, "overload": overload}
    exec(source, names)
    return names


@pytest.mark.slow
@pytest.mark.parametrize("kind", HELPERS)
def test_a_score_plays_the_helper_as_it_was_last_edited(kind):
    actions = []
    for edit in "01":
        score = notebook(HELPERS[kind].replace("EDIT", edit) + SCORE)["score"]
        policy = ScoringPolicy({"weights": [1, 2]}, score)
        actions.append(policy.predict({"belief": [3, 3], "local_age": [0, 0], "queue": [0]})[0])
    assert actions == [2, 1]


@pytest.mark.parametrize(
    "helper",
    [
        "helper = numba.vectorize(lambda x: x)",
        "def helper(x): ...",
        "helper = type('Unknown', (), {'__repr__': lambda self: 'always the same'})()",
        "helper = (1, [type('Number', (int,), {})(2)])",
    ],
)
def test_a_function_that_reads_an_unknown_kind_of_value_equals_no_other(helper):
    score = numba.njit(notebook(helper + SCORE)["score"])
    assert fingerprint(score) != fingerprint(score)


@pytest.mark.parametrize(
    "helper",
    [
        "helper = np.sqrt",
        "from math import sqrt as helper",
        "helper = numba.float32",
        "helper = enum.IntEnum('Mode', 'A B')",
        "helper = np.exp\nweight = object()",  # a global that only shares an attribute's name
    ],
)
def test_the_usual_kinds_of_value_are_trusted(helper):
    assert not code_digest(numba.njit(notebook(helper + SCORE)["score"])).opaque


@pytest.mark.slow
def test_each_compiled_function_of_ours_has_the_same_fingerprint_in_another_process():
    """If not, it would be compiled in every process, and fill the cache with copies."""
    run = [sys.executable, "-c", PRINT_ALL]
    first, second = (subprocess.check_output(run, text=True).splitlines() for _ in range(2))
    assert any("rollout play_rollout" in line for line in first)
    assert first == second
