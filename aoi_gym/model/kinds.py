"""What `Penalty` and `Traffic` share: each is a kind with its arguments.

So each has one spelling in Python, `Penalty.deadline(40)`, one as text, `deadline(40)`, and one as
a table in a file, `{deadline = 40}`.
"""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.text.decoding import errors_named
from aoi_gym.support.text.documents import parse_document
from aoi_gym.support.text.words import by_field_name, field_name, parse_numbers, split_list

_IN_ORDER = "()"  # in a table from a call, the key of the arguments that have no names
_CALL = re.compile(r"(?:\w+\.)?([A-Za-z][\w -]*?)\s*\((.*)\)", re.DOTALL)


@dataclass(frozen=True, init=False, repr=False)
class Kind:
    kind: str
    arguments: tuple[Any, ...]

    NAMES: ClassVar[Mapping[str, tuple[str, ...]]]  # of each kind's arguments
    ALLOWED: ClassVar[str]

    def __init__(self, *_: object, **__: object) -> None:
        name = type(self).__name__
        raise AoIError(f"a {name} is made by one of its methods: {self.ALLOWED}")

    @classmethod
    def _made(cls, kind: str, *arguments: object) -> Self:
        made = object.__new__(cls)
        vars(made).update(kind=kind, arguments=arguments)
        return made

    @classmethod
    def read(cls, field: str, value: Any, folder: Path = Path()) -> Self | None:
        """From itself, its text or its table. Paths start at `folder`."""
        if value is None or isinstance(value, cls):
            return value
        if isinstance(value, str):
            if field_name(value) == "none":
                return None
            with errors_named(field):
                value = as_table(value.strip())
        if not (isinstance(value, Mapping) and len(value) == 1):
            checks.refuse(field, value, f"none, or one of {cls.ALLOWED}")
        with errors_named(field):
            [(kind, given)] = by_field_name(value.items()).items()
            checks.known_names("kind", [kind], cls.NAMES)
            return cls._from_table(kind, given, folder)

    @classmethod
    def _from_table(cls, kind: str, given: Any, folder: Path) -> Self:
        names = cls.NAMES[kind]
        make: Callable[..., Self] = getattr(cls, kind)
        if isinstance(given, Mapping):
            spelled = {field_name(name): name for name in names}
            given = by_field_name(all_named(given, names).items())
            checks.known_names("key", given, spelled)
            named = {spelled[key]: value for key, value in given.items()}
        else:
            listed = given if len(names) > 1 and checks.is_sequence(given) else [given]
            named = dict(zip(names, listed, strict=False)) if len(listed) <= len(names) else {}
        try:
            inspect.signature(make).bind(**named)
        except TypeError:
            checks.refuse(kind, given, f"given as {kind}({', '.join(names)})")
        return make(**{name: parse_numbers(name, value) for name, value in named.items()})

    def __hash__(self) -> int:
        """Of a few arguments alone: a penalty's values are many, and scenarios are hashed often."""
        return hash((self.kind, *(v[-3:] if isinstance(v, tuple) else v for v in self.arguments)))

    def __getstate__(self) -> dict[str, Any]:
        return {"kind": self.kind, "arguments": self.arguments}

    def to_dict(self) -> dict[str, Any]:
        """As in a scenario file."""
        names, values = self.NAMES[self.kind], [as_lists(value) for value in self.arguments]
        return {self.kind: dict(zip(names, values, strict=True)) if len(names) > 1 else values[0]}

    def __str__(self) -> str:
        shown = (f"{v:.12g}" if isinstance(v, float) else str(as_lists(v)) for v in self.arguments)
        return f"{self.kind}({', '.join(shown)})"

    def __repr__(self) -> str:
        return f"{type(self).__name__}.{self}"


def as_lists(value: Any) -> Any:
    return [as_lists(item) for item in value] if isinstance(value, tuple) else value


def as_table(text: str) -> Any:
    """From `deadline(40)` or `{deadline = 40}`. Other text stays as it is."""
    if text.startswith("{"):
        return parse_document(f"table = {text}", ".toml")["table"]
    if not (call := _CALL.fullmatch(text)):
        return text
    kind, arguments = call.groups()
    if re.fullmatch(r"""\s*('[^']*'|"[^"]*")\s*""", arguments):  # one text, whatever it holds
        return {kind: arguments.strip()[1:-1]}
    items = split_list(arguments)
    in_order = len(items)
    while in_order and "=" in items[in_order - 1]:
        in_order -= 1
    values = [_nested(item) for item in items[:in_order]]
    if values and in_order == len(items):
        return {kind: values if len(values) > 1 else values[0]}
    pairs = (item.partition("=") for item in items[in_order:])
    named = by_field_name((name, _nested(value)) for name, _, value in pairs)
    return {kind: {_IN_ORDER: values, **named} if values else named}


def all_named(given: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """The arguments of a call such as `on_off(5, off_length=20)`, each under its name."""
    named = dict(given)
    values = named.pop(_IN_ORDER, [])
    taken = {field_name(name) for name in names[: len(values)]} & named.keys()
    if len(values) > len(names) or taken:
        raise AoIError(f"the arguments are {', '.join(names)}, and each may be given once")
    return dict(zip(names, values, strict=False)) | named


def _nested(text: str, depth: int = 0) -> Any:
    text = text.strip()
    if text.startswith("[") and text.endswith("]") and depth < 2:
        return [_nested(item, depth + 1) for item in split_list(text[1:-1])]
    return text.strip("'\"")
