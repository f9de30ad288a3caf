"""The module paths, names, arguments and flags of every release remain."""

import functools
import importlib
import inspect
import json
import re

import pytest

from support import STORED, python

INTERFACES = {
    release: json.loads((STORED / release / "interface.json").read_text())
    for release in ("626f948", "829a7f4")
}

# Only `evaluate` and the import machinery used these. No package exported them, and no page or
# stored file names them.
PRIVATE = {
    "aoi_gym.evaluation.estimates": {"usable_luck", "without_luck"},
    "aoi_gym.evaluation.players": {
        f"{kind}Player.begin_census" for kind in ("", "Compiled", "Python")
    },
    "aoi_gym.evaluation.runner": {"Course", "Course.luck", "Course.faded"},
    "aoi_gym.moved": {"forward_old_paths", "old_attribute"},
}


def listed(kind):
    return [(release, name) for release in INTERFACES for name in INTERFACES[release][kind]]


@pytest.mark.parametrize(("release", "module"), listed("modules"))
def test_names_and_arguments_remain(release, module):
    """Old arguments keep their order and their defaults, and new ones are optional."""
    imported = importlib.import_module(module)
    for name, arguments in INTERFACES[release]["modules"][module].items():
        if name in PRIVATE.get(module, ()):
            continue
        found = functools.reduce(getattr, name.split("."), imported)
        if not arguments:
            continue
        old = [word for word in arguments.split() if not word.startswith("*")]
        now = inspect.signature(found).parameters
        named = [p for p in now.values() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        positional = [p.name for p in named if p.kind is not p.KEYWORD_ONLY]
        kept = [word.rstrip("=") for word in old if word.rstrip("=") in positional]
        assert positional[: len(kept)] == kept, name
        assert {word.rstrip("=") for word in old} <= now.keys(), name
        assert {p.name for p in named if p.default is p.empty} <= set(old), name


@pytest.mark.parametrize(("release", "command"), listed("flags"))
def test_flags_remain(cli, release, command):
    offered = re.findall(r"-[\w-]+", cli(f"{command} --help"))
    assert set(INTERFACES[release]["flags"][command].split()) <= set(offered)


def test_an_old_path_is_the_new_module_itself():
    code = """import aoi_gym, aoi_cli.paper.panels as old, aoi_bench.paper.panels as new
from aoi_gym.scenario import Scenario
print(old is new, Scenario is aoi_gym.Scenario, aoi_gym.scales.__name__, hasattr(aoi_gym, "x"))"""
    assert python("-c", code).split() == ["True", "True", "aoi_gym.model.scales", "False"]
