"""Settings and lists written as text, as in `dpp:queue_weight=0.5`."""

from typing import Any, NamedTuple

from aoi_bench.entries.user_files import model_named
from aoi_gym import AoIError
from aoi_gym.model import field_name, parse_value
from aoi_gym.support import checks
from aoi_gym.support.text.words import split_list


def assignments(flag: str, texts: list[str] | None) -> dict[str, str]:
    """`NAME=VALUE` texts as a dict, with the values still text."""
    pairs: dict[str, str] = {}
    for text in texts or []:
        name, equals, value = text.partition("=")
        if not (equals and value.strip()) or field_name(name) in pairs:
            checks.refuse(flag, text, "NAME=VALUE, with each name given once")
        pairs[field_name(name)] = value
    return pairs


def field_value(field: str, text: str) -> Any:
    """One value, or a list of them in square brackets. Weights need no brackets."""
    text = text.strip()
    if field == "dynamics":
        return model_named(text)
    if (text.startswith("[") and text.endswith("]")) or (field == "weights" and "," in text):
        return parse_value(field, split_list(text.strip("[]")))
    return parse_value(field, text)


def setting_value(name: str, text: str) -> object:
    """A policy's or a trainer's setting: a flag or a number."""
    flags = {"true": True, "false": False}
    return flags[text.lower()] if text.lower() in flags else parse_value(name, text)


class Axis(NamedTuple):
    """A baseline's setting that takes a sweep's varied value, as in `dpp:queue_weight=v`."""

    name: str


def setting_or_axis(name: str, text: str) -> object:
    try:
        return setting_value(name, text)
    except AoIError:
        if field_name(text).isidentifier():
            return Axis(field_name(text))
        raise
