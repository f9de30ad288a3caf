"""A scenario as a file to edit: its fields first, and the long channels last."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from aoi_gym import Scenario
from aoi_gym.support import checks
from aoi_gym.support.files import check_output, write_atomically, write_json


def check_scenario_output(path: Path, overwrite: bool) -> None:
    endings = (".toml", ".json", ".yaml", ".yml")
    checks.choice("the ending of the scenario file", path.suffix.lower(), endings)
    check_output(path, overwrite)


def write_scenario(path: Path, scenario: Scenario, links: Iterable[str]) -> None:
    fields = scenario.to_dict()
    if path.suffix.lower() == ".json":
        write_json(path, fields)
        return
    sign = " =" if path.suffix.lower() == ".toml" else ":"
    channel = fields.pop("channel")
    lines = [f"{name}{sign} {_inline(value, sign)}" for name, value in fields.items()]
    lines.append(f"# The links: {json.dumps(list(links))}")
    if isinstance(channel, list):
        lines += [f"channel{sign} [", *(f"  {_inline(each, sign)}," for each in channel), "  ]"]
    else:
        lines.append(f"channel{sign} {_inline(channel, sign)}")
    write_atomically(path, "\n".join(lines) + "\n")


def _inline(value: Any, sign: str) -> str:
    """Apart from the sign after a key, TOML and YAML both read JSON's syntax."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k}{sign} {_inline(v, sign)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_inline(item, sign) for item in value) + "]"
    return json.dumps(value)
