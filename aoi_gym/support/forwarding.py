"""Importing a module, or a name in one, from where an earlier release had it.

A pickle names each class and function by the module that defined it then. This finder, on
`sys.meta_path`, answers for old modules, and a module's `__getattr__` (PEP 562) for old names.
"""

import importlib
import pkgutil
import sys
from collections.abc import Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import resolve_name
from types import ModuleType

_modules: dict[str, str] = {}  # today's path, by an old one
_names: dict[str, dict[str, str]] = {}  # for a module of today, the places of names that it lost


def forward(package: str, modules: Mapping[str, str], names: Mapping[tuple[str, str], str]) -> None:
    """Keep old imports working. Nothing is imported until it is asked for.

    Args:
        package: where the paths that begin with a dot are.
        modules: today's path for each old one. Both then give the very same module.
        names: for an old module and one of today, the names that went from the one to the other.
            A name that was changed on the way is OLD=NEW.
    """
    for old, new in modules.items():
        old, new = resolve_name(old, package), resolve_name(new, package)
        _modules[old] = new
        parent, _, child = old.rpartition(".")
        _add_name(parent, child, new)
    for (old, new), words in names.items():
        for word in words.split():
            place = f"{resolve_name(new, package)}:{word.split('=')[-1]}"
            _add_name(resolve_name(old, package), word.split("=")[0], place)


def _add_name(path: str, name: str, place: str) -> None:
    path = _modules.get(path, path)
    if path not in _names and path in sys.modules:
        _answer_old_names(sys.modules[path])
    _names.setdefault(path, {})[name] = place


def _answer_old_names(module: ModuleType) -> None:
    own = vars(module).get("__getattr__")

    def find(name: str) -> object:
        if name in _names[module.__name__]:
            return pkgutil.resolve_name(_names[module.__name__][name])
        if own is None:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        return own(name)

    vars(module)["__getattr__"] = find


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in _modules:
            sys.modules[module.__name__] = importlib.import_module(_modules[module.__name__])
        else:
            super().exec_module(module)
            _answer_old_names(module)


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in _modules:
            return ModuleSpec(name, _Loader(name, ""))
        spec = PathFinder.find_spec(name, path) if name in _names else None
        if spec is not None and spec.origin is not None:
            spec.loader = _Loader(name, spec.origin)
        return spec


# First, or an old package's modules would be found in the new one and loaded a second time.
sys.meta_path.insert(0, _Finder())
