"""What all plots share. It draws without pyplot, so it needs no screen and no global state."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from aoi_gym.support.files import write_atomically

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def literal(name: object) -> str:
    """A user's name as a label: `$` starts no formula, and a leading `_` does not hide it."""
    text = str(name)
    text = text if len(text) <= 48 else f"{text[:16]}…{text[-31:]}"
    return " " * text.startswith("_") + text.replace("$", r"\$")


def save_figure(figure: Figure, path: Path) -> None:
    kind, buffer = path.suffix[1:].lower(), io.BytesIO()
    # With no date in it, the same figure gives the same PDF.
    metadata = {"CreationDate": None} if kind == "pdf" else None
    figure.savefig(buffer, format=kind, dpi=120, metadata=metadata)
    write_atomically(path, buffer.getvalue())
