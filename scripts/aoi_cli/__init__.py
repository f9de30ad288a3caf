"""The `aoi-gym` command: flags and printing."""

from aoi_cli import compat  # noqa: F401
