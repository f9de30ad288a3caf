"""Names, numbers and truth values, as people type them."""

import itertools
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError

# What stands in a cell that has no value, in lower case.
NO_VALUE = frozenset(("", "-", "na", "n/a", "#n/a", "nan", "null", "none"))
MOST_LISTED = 20  # names that a message lists
LONGEST_SHOWN = 60  # characters of each that it shows

_TRUTH = dict.fromkeys(("1", "true", "yes", "t", "y"), True)
_TRUTH |= dict.fromkeys(("0", "false", "no", "f", "n"), False)

# The forms of a whole number. None allows more than 18 digits, so that all fit in 64 bits.
_MOST_DIGITS = 18
_WHOLE = re.compile(r"\+?(\d{1,18})(?:\.0*|,0{1,2})?")  # but `1,000` may be a thousand
_GROUPED = re.compile(r"\d{1,3}([ '’]\d{3}){1,5}")
_HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]{1,15}")
_SCIENTIFIC = re.compile(r"\d\.?(?P<decimals>\d*)[eE]\+?(?P<exponent>\d\d?)")
_LARGEST_EXPONENT = 14  # a float holds 15 digits exactly


def field_name(typed: object) -> str:
    """Normalise a name: `Channel Error` and `channel-error` both give `channel_error`."""
    return re.sub(r"[\s\-/+]+", "_", str(typed).strip().lower())


def by_field_name(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    """Make a dict whose keys are normalised by `field_name`, and refuse a key that comes twice."""
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if field_name(key) in fields:
            raise AoIError(f"the key {field_name(key)!r} is given twice; keep one")
        fields[field_name(key)] = value
    return fields


def split_list(text: str) -> list[str]:
    """Split at the commas outside brackets of any kind."""
    items = []
    depth = start = 0
    for mark in re.finditer(r"[][(){},]", text):
        if mark[0] in "[({":
            depth += 1
        elif mark[0] in "])}":
            depth = max(0, depth - 1)
        elif depth == 0:
            items.append(text[start : mark.start()].strip())
            start = mark.end()
    return [*items, text[start:].strip()]


def as_number(text: str) -> float:
    """Parse `0.25`, `1/4`, `25%` or `inf`. Anything else is NaN."""
    text = text.strip().replace("∞", "inf")
    if text.endswith("%"):
        text = f"{text[:-1]}/100"
    try:
        top, slash, bottom = text.partition("/")
        return float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        return math.nan


def parse_numbers(field: str, value: Any) -> Any:
    """Parse text as a number, also inside nested lists. Other values stay as they are."""
    if isinstance(value, list | tuple):
        return [parse_numbers(f"{field}[{index}]", item) for index, item in enumerate(value)]
    if not isinstance(value, str):
        return value
    number = as_number(value)
    if math.isnan(number):
        allowed = "a number such as 0.25, 1/6 or inf"
        if "," in value:
            allowed += " (a comma is ambiguous: use a decimal point, or [ ] for a list)"
        checks.refuse(field, value, allowed)
    return number


def as_whole(text: str) -> int | None:
    """Parse `12`, `12.0`, `1 200`, `0xc` or `1.200e+01`. Anything else is None."""
    if text.isdecimal() and len(text) <= _MOST_DIGITS:
        return int(text)
    if found := _WHOLE.fullmatch(text):
        return int(found[1])
    if _GROUPED.fullmatch(text):
        return int(re.sub(r"\D", "", text))
    if _HEXADECIMAL.fullmatch(text):
        return int(text, 16)
    if found := _SCIENTIFIC.fullmatch(text):
        # A spreadsheet that shortens a number to `1.2E+11` has lost its last digits.
        has_all_digits = int(found["exponent"]) <= min(len(found["decimals"]), _LARGEST_EXPONENT)
        if has_all_digits and float(text).is_integer():
            return int(float(text))
    return None


def as_truth(text: str) -> bool | None:
    """Parse 0 and 1, true and false, or yes and no. Anything else is None."""
    truth = _TRUTH.get(text.lower())
    return _TRUTH.get(str(as_whole(text))) if truth is None else truth


def comparable(value: object) -> str:
    """Normalise a value, so that an option matches its cell: `Roof` is `roof`, and 2.0 is `2`."""
    text = unicodedata.normalize("NFC", str(value).strip().lower())
    return text.removesuffix(".0") if as_whole(text) is not None else text


def listed(names: Iterable[str], most: int = MOST_LISTED) -> str:
    """Quote the first few names for a message, as in `'a', 'b' and more`."""
    shown = [repr(name[:LONGEST_SHOWN]) for name in itertools.islice(names, most + 1)]
    if len(shown) > most:
        return ", ".join(shown[:most]) + " and more"
    return ", ".join(shown) or "none"
