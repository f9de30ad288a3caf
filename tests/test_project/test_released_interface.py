"""What each release offered remains: its public names, their arguments, and its flags."""

import functools
import importlib
import inspect
import json
import re
import tomllib

import pytest
import yaml

import aoi_gym
from support import ROOT, STORED, python

INTERFACES = {
    release: json.loads((STORED / release / "interface.json").read_text())
    for release in ("626f948", "829a7f4", "8633ad0")
}


def listed(kind):
    return [(release, name) for release in INTERFACES for name in INTERFACES[release][kind]]


@pytest.mark.parametrize(("release", "module"), listed("modules"))
def test_public_names_and_arguments_remain(release, module):
    """Old arguments keep their order and their defaults, and new ones are optional."""
    imported = importlib.import_module(module)
    for name, arguments in INTERFACES[release]["modules"][module].items():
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


@pytest.mark.parametrize("release", INTERFACES)
def test_what_a_pickle_may_name_is_found_where_it_was(release):
    for module, names in INTERFACES[release]["pickled"].items():
        imported = importlib.import_module(module)
        for name in names.split():
            assert callable(functools.reduce(getattr, name.split("."), imported)), (module, name)


@pytest.mark.parametrize(("release", "command"), listed("flags"))
def test_flags_remain(cli, release, command):
    offered = re.findall(r"-[\w-]+", cli(f"{command} --help"))
    assert set(INTERFACES[release]["flags"][command].split()) <= set(offered)


def test_an_old_path_is_the_new_module_itself_and_imports_no_torch():
    code = """import sys, aoi_gym, aoi_agents.per_source.inputs as old, aoi_agents.legacy.inputs
from aoi_gym.scenario import Scenario
print(old is aoi_agents.legacy.inputs, Scenario is aoi_gym.Scenario, aoi_gym.presets.__name__)
print(hasattr(aoi_gym, "x"), "torch" in sys.modules)"""
    printed = python("-c", code).split()
    assert printed == ["True", "True", "aoi_gym.model.presets", "False", "False"]


def test_a_star_import_gives_the_names_that_have_moved_too():
    names = {}
    exec("from aoi_gym.model import *", names)
    offered = INTERFACES["8633ad0"]["modules"]["aoi_gym.model"]
    assert {name for name in offered if "." not in name} <= names.keys()


def test_the_version_is_the_same_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert aoi_gym.__version__ == project["version"] == cited["version"]
