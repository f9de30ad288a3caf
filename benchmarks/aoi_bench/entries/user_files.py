"""Running a user's Python file, which `FILE.py:NAME` names."""

import hashlib
import os
import re
import sys
import threading
import types
from pathlib import Path
from typing import Any

from aoi_gym import AoIError, Dynamics
from aoi_gym.model import with_arguments

_LOADING = threading.RLock()  # a Dask worker's threads share `sys.modules`
_MODEL = re.compile(r"(?P<file>.+?\.py):(?P<call>(?P<name>\w*).*)", re.DOTALL)


def module_of(file: str, code: bytes) -> types.ModuleType:
    """The file with these contents runs once in each process."""
    name = f"aoi_user_policy_{hashlib.sha256(code).hexdigest()[:16]}"
    with _LOADING:
        if name not in sys.modules:
            module = sys.modules[name] = types.ModuleType(name)
            module.__file__ = file
            # As for a script, but last, so that a user's files shadow no library.
            if (folder := os.path.dirname(os.path.abspath(file))) not in sys.path:
                sys.path.append(folder)
            try:
                exec(compile(code, file, "exec"), vars(module))
            except BaseException:
                del sys.modules[name]  # or the next use would find half a module
                raise
        return sys.modules[name]


def model_named(text: str) -> Any:
    """The class or model that `FILE.py:NAME` or `FILE.py:NAME(...)` names. Other text stays."""
    if not (found := _MODEL.fullmatch(text)):
        return text
    file, call, name = found["file"], found["call"], found["name"]
    if not os.path.isfile(file):
        raise AoIError(f"dynamics is {text!r}, but there is no file {file}")
    model = getattr(module_of(file, Path(file).read_bytes()), name, None)
    if isinstance(model, type) and issubclass(model, Dynamics):
        return model if call == name else with_arguments(model, call)
    if not isinstance(model, Dynamics) or call != name:
        raise AoIError(f"{file} has no subclass of aoi_gym.Dynamics that is called {name!r}")
    return model
