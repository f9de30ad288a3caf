"""Looking up the private parts of Numba, which any release of it may move or rename.

We use them only to save time. Where one is missing, we do without it.
"""

import pkgutil
from collections.abc import Iterable
from typing import Any


class Missing:
    """Stands for a class that this Numba lacks, so that its subclasses can still be defined."""


def internal(name: str) -> Any:
    """The class of this name, as in "module:Class", or `Missing`."""
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return Missing


def has_all(owner: object, names: Iterable[str]) -> bool:
    return all(hasattr(owner, name) for name in names)


def known_flags(**flags: object) -> dict[str, Any]:
    """Those of these options of `numba.njit` that this Numba has."""
    options = internal("numba.core.cpu:CPUTargetOptions")
    return {name: value for name, value in flags.items() if hasattr(options, name)}
