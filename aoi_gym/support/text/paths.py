"""Paths as people type them in a scenario."""

import os
from pathlib import Path
from typing import Any


def is_path(value: Any) -> bool:
    """A word with no suffix, and no file of that name, is more likely a slip."""
    if isinstance(value, str):
        return bool(Path(value).suffix[1:2].isalpha()) or os.path.isfile(value)
    return isinstance(value, os.PathLike)


def located(text: str, folder: Path) -> Path:
    """A file that was written on Windows works elsewhere too."""
    return folder / os.path.expanduser(text.strip().replace("\\", "/"))
