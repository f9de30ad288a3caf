"""Names, numbers and truth values, as people type them."""

import itertools
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError

NO_VALUE = frozenset(("", "-", "na", "n/a", "#n/a", "nan", "null", "none"))

_TRUTH = dict.fromkeys(("1", "true", "yes", "t", "y"), True)
_TRUTH |= dict.fromkeys(("0", "false", "no", "f", "n"), False)
# Three zeros after a comma may be thousands.
_WHOLE = re.compile(r"\+?(\d{1,18})(?:\.0*|,0{1,2})?")


def field_name(typed: object) -> str:
    """`Channel Error` and `channel-error` both name `channel_error`."""
    return re.sub(r"[\s\-/+]+", "_", str(typed).strip().lower())


def by_field_name(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if field_name(key) in fields:
            raise AoIError(f"the key {field_name(key)!r} is given twice; keep one")
        fields[field_name(key)] = value
    return fields


def split_list(text: str) -> list[str]:
    """Split at the commas outside brackets of any kind."""
    items, depth, start = [], 0, 0
    for mark in re.finditer(r"[][(){},]", text):
        depth = max(0, depth + (mark[0] in "[({") - (mark[0] in "])}"))
        if mark[0] == "," and not depth:
            items.append(text[start : mark.start()].strip())
            start = mark.end()
    return [*items, text[start:].strip()]


def as_number(text: str) -> float:
    """From `0.25`, `1/4`, `25%` or `inf`. Anything else is NaN."""
    text = text.strip().replace("∞", "inf")
    if text.endswith("%"):
        text = f"{text[:-1]}/100"
    try:
        top, slash, bottom = text.partition("/")
        return float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        return math.nan


def parse_numbers(field: str, value: Any) -> Any:
    """Text becomes a number, in lists and lists of lists too. Other values stay as they are."""
    if isinstance(value, list | tuple):
        return [parse_numbers(f"{field}[{index}]", item) for index, item in enumerate(value)]
    if not isinstance(value, str):
        return value
    number = as_number(value)
    if math.isnan(number):
        comma = " (a comma is ambiguous: use a decimal point, or [ ] for a list)" * ("," in value)
        checks.refuse(field, value, f"a number such as 0.25, 1/6 or inf{comma}")
    return number


def as_whole(text: str) -> int | None:
    """From `12`, `12.0`, `1 200`, `0xc` or `1.200e+01`."""
    if text.isdecimal() and len(text) < 19:
        return int(text)
    if found := _WHOLE.fullmatch(text):
        return int(found[1])
    if re.fullmatch(r"\d{1,3}([ '’]\d{3}){1,5}", text):
        return int(re.sub(r"\D", "", text))
    if re.fullmatch(r"0[xX][0-9a-fA-F]{1,15}", text):
        return int(text, 16)
    # With fewer digits than its exponent, a number has lost its end.
    found = re.fullmatch(r"\d\.?(\d*)[eE]\+?(\d\d?)", text)
    if found and int(found[2]) <= min(len(found[1]), 14) and float(text).is_integer():
        return int(float(text))
    return None


def comparable(value: object) -> str:
    """Alike for a value that a user names and for the cells that hold it."""
    text = unicodedata.normalize("NFC", str(value).strip().lower())
    return text.removesuffix(".0") if as_whole(text) is not None else text


def listed(names: Iterable[str], most: int = 20) -> str:
    shown = [repr(name[:60]) for name in itertools.islice(names, most + 1)]
    return ", ".join(shown[:most]) + " and more" * (len(shown) > most) or "none"


def as_truth(text: str) -> bool | None:
    """From 0 and 1, true and false, or yes and no."""
    truth = _TRUTH.get(text.lower())
    return _TRUTH.get(str(as_whole(text))) if truth is None else truth
