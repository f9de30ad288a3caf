"""Importing a module, or a name in one, from where an earlier release had it."""

import importlib
import pkgutil
import sys
from collections.abc import Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

_modules: dict[str, str] = {}  # today's path, by an old one
_names: dict[str, dict[str, str]] = {}  # for a module of today, the places of names that it lost


def forward(modules: Mapping[str, str], names: Mapping[str, str]) -> None:
    """Keep old imports working. Nothing is imported until it is asked for.

    Args:
        modules: today's path for each old one. Both then give the very same module.
        names: today's "module:name" for each old one that `modules` alone does not lead to.
    """
    _modules.update(modules)
    children = {":".join(old.rsplit(".", 1)): new for old, new in modules.items()}
    for old, new in {**children, **names}.items():
        path, _, name = old.partition(":")
        path = _modules.get(path, path)
        if path not in _names and path in sys.modules:
            _answer_old_names(sys.modules[path])
        _names.setdefault(path, {})[name] = new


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
