"""What a subclass of `Dynamics` defines, and the checks on it that need no run."""

import dataclasses
import difflib
import inspect
import keyword
import math
import numbers
from collections.abc import Mapping
from types import FunctionType
from typing import Any

import numpy as np

from aoi_gym import dynamics as shipped
from aoi_gym.dynamics import Dynamics
from aoi_gym.support import checks
from aoi_gym.support.compiling.fingerprint import names_in
from aoi_gym.support.compiling.objects import attributes_read, compiled_object, methods_reached
from aoi_gym.support.errors import AoIError, user_code
from aoi_gym.support.limits import check_memory
from aoi_gym.support.types import Array

METHODS = ("advance", "cost", "packet_age", "can_send", "loss", "sent")  # in a slot's order
SHIPPED: Mapping[str, type[Dynamics]] = {
    "battery": shipped.Battery,
    "fifo": shipped.Fifo,
    "harq": shipped.Harq,
    "incorrect_age": shipped.IncorrectAge,
    "service": shipped.Service,
}
_INTERFACE = ("start", "observed", *METHODS)
_NEARLY = 0.8  # difflib's ratio from which a name counts as a misspelling. It was chosen


def own_methods(kind: type[Dynamics]) -> tuple[str, ...]:
    """Those of `METHODS` that it does not leave to the default."""
    return tuple(name for name in METHODS if getattr(kind, name) is not getattr(Dynamics, name))


def parameters(kind: type[Dynamics]) -> dict[str, dataclasses.Field[Any]]:
    if not dataclasses.is_dataclass(kind):
        return {}
    return {field.name: field for field in dataclasses.fields(kind) if field.init}


def field_values(model: Dynamics) -> dict[str, Any]:
    return {name: getattr(model, name) for name in parameters(type(model))}


def check_class(kind: type[Dynamics]) -> None:
    """Refuse a class of which some part would be ignored, or could not be called."""
    label = kind.__name__
    users = [base for base in kind.__mro__ if base not in (Dynamics, object)]
    for base in users:
        has_fields = inspect.get_annotations(base).keys() - {"observed"} or "__init__" in vars(base)
        is_frozen = getattr(vars(base).get("__dataclass_params__"), "frozen", False)
        if has_fields and not is_frozen:
            raise AoIError(f"{base.__name__} needs the decorator @dataclass(frozen=True)")
        for name in (vars(base).keys() & parameters(kind)) - inspect.get_annotations(base).keys():
            raise AoIError(
                f"{base.__name__}.{name} would be ignored, since a field's new default needs its "
                f"annotation too, as in `{name}: float = 0.5`"
            )
    if "observed" in parameters(kind):
        raise AoIError(f"{label}.observed is no field: write it without an annotation")
    for name in ("start", *METHODS):
        _check_signature(label, name, inspect.getattr_static(kind, name))

    members = {name: value for base in reversed(users) for name, value in vars(base).items()}
    used = {*_INTERFACE, *parameters(kind)}
    for function in members.values():
        used |= attributes_read(function) if isinstance(function, FunctionType) else set()
    for name, value in members.items():
        if name not in used and not name.startswith("_"):
            _check_unused(label, name, value)

    for name, function in methods_reached(kind, METHODS).items():
        if "random" in names_in(function):
            raise AoIError(
                f"{label}.{name} draws random numbers, which would not follow the seed: use the "
                "`draws` of advance, and keep in `state` what another method needs"
            )
        if "super" in names_in(function):
            raise AoIError(
                f"{label}.{name} calls super(), which cannot be compiled: move what the two "
                "classes share into a method with a name of its own"
            )


def _check_signature(label: str, name: str, function: object) -> None:
    wanted = list(inspect.signature(getattr(Dynamics, name)).parameters)
    own = list(inspect.signature(function).parameters) if isinstance(function, FunctionType) else []
    # Any names will do, but ours in another place are a mistake.
    is_misplaced = any(each in wanted and wanted.index(each) != at for at, each in enumerate(own))
    if len(own) != len(wanted) or is_misplaced:
        found = f"takes ({', '.join(own)})" if own else "is no plain method"
        raise AoIError(f"{label}.{name} {found}, but must be `def {name}({', '.join(wanted)})`")


def _check_unused(label: str, name: str, value: object) -> None:
    """Refuse a member that nothing reads, if it looks like a part of the interface."""
    arguments = inspect.signature(value).parameters if isinstance(value, FunctionType) else ()
    is_misspelt = difflib.get_close_matches(name.lower(), _INTERFACE, cutoff=_NEARLY)
    if is_misspelt or "state" in arguments or "num_sources" in arguments:
        raise AoIError(
            f"{label}.{name} would never be used{checks.suggestion(name, _INTERFACE)}; a model "
            f"may define {', '.join(_INTERFACE)}, and helpers that those call"
        )


def plain_value(field: dataclasses.Field[Any], value: Any) -> Any:
    """A field's value as it is hashed and stored: 3.0 becomes 3, and a list a tuple."""
    if checks.is_sequence(value) and str(field.type) in ("int", "float", str(int), str(float)):
        checks.refuse(f"dynamics.{field.name}", value, "one number, as its annotation says")
    return _plain_items(field, value)


def _plain_items(field: dataclasses.Field[Any], value: Any) -> Any:
    name = f"dynamics.{field.name}"
    if checks.is_sequence(value):
        return tuple(_plain_items(field, item) for item in value)
    if isinstance(value, bool | np.bool_) and _number_type(field) is not int:
        return bool(value)
    if value is None or (isinstance(value, str) and "str" in str(field.type)):
        return value
    number = checks.as_float(value)
    if not math.isfinite(number):
        checks.refuse(name, value, "a finite number, a flag, or a list of them")
    if _number_type(field) is int:
        if not number.is_integer():
            checks.refuse(name, value, "a whole number, as its annotation says")
        return checks.whole(name, value, -(2**62))
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _number_type(field: dataclasses.Field[Any]) -> type:
    """What compiled code gets. It goes by the annotation, so that no new value compiles anew."""
    annotation = str(field.type)
    if "float" in annotation:
        return float
    return int if "int" in annotation else bool if "bool" in annotation else float


def as_self(model: Dynamics) -> Any:
    """The `self` of its compiled methods: its numeric fields, and other numbers that they read."""
    kind = type(model)
    methods = methods_reached(kind, METHODS)
    fields = parameters(kind)
    read = {name for function in methods.values() for name in attributes_read(function)}
    values: dict[str, Any] = {}
    for name in sorted((fields.keys() | read) - methods.keys()):
        with user_code(f"{kind.__name__}.{name}"):
            value = getattr(model, name, None)
            array = np.asarray(value) if checks.is_sequence(value) else None
        wanted = _number_type(fields[name]) if name in fields else None
        if array is not None and array.dtype.kind in "biuf":
            values[name] = np.array(array, dtype=wanted, order="C")
            values[name].flags.writeable = False  # all runs share it
        elif isinstance(value, numbers.Real | np.bool_):
            values[name] = wanted(value) if wanted else value
    return compiled_object(kind.__name__, values, methods, recipe=(as_self, (model,)))


def first_arrays(model: Dynamics, num_sources: int) -> dict[str, Array]:
    """What `start` gives, checked."""
    method = f"{type(model).__name__}.start"
    with user_code(method):
        arrays, again = model.start(num_sources), model.start(num_sources)
    if not isinstance(arrays, Mapping):
        checks.refuse(f"what {method} returns", arrays, 'a dict, as in {"x": np.zeros(3)}')
    for name, array in arrays.items():
        is_name = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
        if not is_name or name.startswith("_") or name == "slot":
            checks.refuse(f"a key in {method}", name, "a name that begins with a letter, not slot")
        if not (isinstance(array, np.ndarray) and array.ndim and array.dtype.kind in "biuf"):
            allowed = "a NumPy array of numbers, such as np.zeros(num_sources), or np.zeros(1)"
            checks.refuse(f"{name!r} in {method}", array, allowed)
        check_memory(f"the array {name!r} of {method}", array.nbytes)
        if not np.array_equal(array, again.get(name, ()), equal_nan=True):
            raise AoIError(
                f"{method} gives another {name!r} each time, so runs would not repeat. For a "
                "random start, use the `draws` of advance when state.slot is 0"
            )
    return dict(arrays)


def observed_names(model: Dynamics, arrays: Mapping[str, Array]) -> tuple[str, ...]:
    given: Any = model.observed
    names = [given] if isinstance(given, str) else given  # ("charge") lacks only its comma
    if not checks.is_sequence(names) or not all(isinstance(name, str) for name in names):
        checks.refuse(f"{type(model).__name__}.observed", given, "a tuple of names")
    checks.known_names(f"array in {type(model).__name__}.observed:", names, arrays)
    return tuple(dict.fromkeys(names))
