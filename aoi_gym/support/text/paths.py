"""Paths as people type them in a scenario."""

import os
from pathlib import Path
from typing import Any


def is_path(value: Any) -> bool:
    """Tell whether a value names a file. A word with no suffix does only if that file exists."""
    if isinstance(value, str):
        has_suffix = Path(value).suffix[1:2].isalpha()  # the `.25` of a number is none
        return has_suffix or os.path.isfile(value)
    return isinstance(value, os.PathLike)


def located(text: str, folder: Path) -> Path:
    """Resolve a typed path from `folder`. Backslashes from Windows work on any system."""
    return folder / os.path.expanduser(text.strip().replace("\\", "/"))
