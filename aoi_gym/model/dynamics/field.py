"""What the field `dynamics` accepts, and changes to its parts such as `dynamics.harvest`."""

import dataclasses
import inspect
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from aoi_gym.dynamics import Dynamics
from aoi_gym.model.dynamics.classes import (
    SHIPPED,
    check_class,
    field_values,
    parameters,
    plain_value,
)
from aoi_gym.model.dynamics.stored import Description, Model, playable
from aoi_gym.model.kinds import all_named, as_table
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError, user_code
from aoi_gym.support.text.words import as_truth, by_field_name, field_name, parse_numbers

DynamicsLike: TypeAlias = Dynamics | type[Dynamics] | Description | Mapping[str, Any] | str | None

PREFIX = "dynamics."
_ALLOWED = f"none, a subclass of aoi_gym.Dynamics, or one of {', '.join(SHIPPED)}, as in fifo(8)"


def as_dynamics(value: Any, changes: Mapping[str, Any] | None = None) -> Model | None:
    """A checked model from itself, its class, its text or its table, with changes to its fields."""
    changes = {name.removeprefix(PREFIX): item for name, item in (changes or {}).items()}
    if value is None or (isinstance(value, str) and field_name(value) == "none"):
        if changes:
            raise AoIError(
                f"{PREFIX}{min(changes)} needs a model, but the scenario has none: set dynamics"
            )
        return None
    if checks.is_sequence(value):
        checks.refuse("dynamics", value, "one model: to combine two, write a class that does both")
    if isinstance(value, Mapping) and "class" in value:
        value = Description.from_dict(value)
    if isinstance(value, Description):
        if not changes:
            return value
        value = playable(value)
    if isinstance(value, Dynamics):
        kind, given = type(value), field_values(value)
    elif isinstance(value, type) and issubclass(value, Dynamics):
        kind, given = value, {}
    else:
        kind, given = _shipped(value)
    return _made(kind, given | _by_own_name(kind, changes))


def carried_over(model: Model, is_resized: bool) -> Model:
    """The model for a changed scenario. A description's arrays fit only its number of sources."""
    try:
        return playable(model)
    except AoIError:
        if is_resized:
            raise
        return model


def with_fields_kept(given: Any, earlier: Description) -> Any:
    """A class that is passed again, as a stored scenario needs, keeps that scenario's fields."""
    if not (isinstance(given, type) and issubclass(given, Dynamics)):
        return given
    if given.__name__ != earlier.name:
        return given
    return _made(given, {name: v for name, v in earlier.fields if name in parameters(given)})


def with_arguments(kind: type[Dynamics], text: str) -> Model | None:
    """A model of this class, from a text such as `Mine(0.1, capacity=3)`."""
    table = as_table(text)
    if not isinstance(table, dict):
        checks.refuse("dynamics", text, f"{kind.__name__}, or that with its fields in brackets")
    return _made(kind, _arguments(kind, *table.values()))


def _shipped(value: Any) -> tuple[type[Dynamics], dict[str, Any]]:
    """The class and the fields that a text or a table names."""
    if isinstance(value, str) and ".py:" in value:
        raise AoIError(
            f"dynamics is {value!r}, but only --set and --vary run a file of code. In Python, "
            f"import the class and pass that. A file may name {', '.join(SHIPPED)}"
        )
    table = as_table(value.strip()) if isinstance(value, str) else value
    table = by_field_name(table.items()) if isinstance(table, Mapping) else table
    if isinstance(table, str):
        name, given = table, {}
    elif isinstance(table, dict) and "model" in table:
        name, given = table.pop("model"), table
    elif isinstance(table, dict) and len(table) == 1:
        [(name, given)] = table.items()
    else:
        checks.refuse("dynamics", value, f"{_ALLOWED}, or a table with the key `model`")
    for known, kind in SHIPPED.items():
        if field_name(name) in (known, kind.__name__.lower()):
            return kind, _arguments(kind, given)
    checks.refuse("dynamics", name, _ALLOWED + checks.suggestion(name, SHIPPED))


def _arguments(kind: type[Dynamics], given: Any) -> dict[str, Any]:
    """The fields from a table of them, or from their values in order."""
    names = list(parameters(kind))
    if isinstance(given, Mapping):
        return _by_own_name(kind, all_named(given, names))
    values: Sequence[Any] = [given] if len(names) == 1 or not checks.is_sequence(given) else given
    if given == "":
        values = []
    if len(values) > len(names):
        checks.refuse("dynamics", given, f"given as {kind.__name__}({', '.join(names)})")
    return _by_own_name(kind, dict(zip(names, values, strict=False)))


def _by_own_name(kind: type[Dynamics], given: Mapping[str, Any]) -> dict[str, Any]:
    """The fields under the class's own spelling, with any text read as its annotation says."""
    fields = parameters(kind)
    spelled = {field_name(name): name for name in fields} | {name: name for name in fields}
    named = {spelled.get(key) or spelled.get(field_name(key), key): v for key, v in given.items()}
    checks.known_names(f"field of {kind.__name__}:", named, fields)
    return {name: _parsed(fields[name], value) for name, value in named.items()}


def _parsed(field: dataclasses.Field[Any], value: Any) -> Any:
    if "str" in str(field.type):
        return value
    if "bool" in str(field.type) and (truth := as_truth(str(value))) is not None:
        return truth
    return parse_numbers(PREFIX + field.name, value)


def _made(kind: type[Dynamics], given: dict[str, Any]) -> Dynamics:
    check_class(kind)
    fields = parameters(kind)
    try:
        inspect.signature(kind).bind(**given)
    except TypeError as error:
        raise AoIError(f"{kind.__name__} is {error}; set it as {PREFIX}NAME") from None
    with user_code(kind.__name__):
        model = kind(**{name: plain_value(fields[name], value) for name, value in given.items()})
    for name in fields.keys() - given.keys():  # a default may be a list too
        object.__setattr__(model, name, plain_value(fields[name], getattr(model, name)))
    return model
