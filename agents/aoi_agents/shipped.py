"""The trained agents in the package: each name, with its run folder."""

from pathlib import Path

_DESCRIPTIONS = (Path(__file__).parent / "pretrained").glob("*/run.json")
SHIPPED = {folder.name: folder for folder in sorted(file.parent for file in _DESCRIPTIONS)}
