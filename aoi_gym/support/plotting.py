"""What all plots share. It draws without pyplot, so it needs no screen and no global state."""

import colorsys
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import rc_context, rcParams
from matplotlib.colors import to_hex, to_rgb, to_rgba
from matplotlib.figure import Figure

from aoi_gym.support.files import write_atomically

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
_MARKERS = "os^Dv"


@contextmanager
def plain_text() -> Iterator[None]:
    """Every plot is made inside this. A user's style holds, but for how text is read.

    Our labels are not LaTeX, which would cut them at a `%`. And ticks need Matplotlib's formulas.
    """
    with rc_context({"text.usetex": False, "text.parse_math": True}):
        yield


def background() -> str:
    """The colour behind the data, in the user's style."""
    for name in ("axes.facecolor", "figure.facecolor"):
        *colour, opacity = to_rgba(rcParams[name])
        if opacity > 0:
            return to_hex((colour[0], colour[1], colour[2]))
    return "#ffffff"


def visible(colour: str) -> str:
    """The colour, or on a dark background one as light as it is dark. Black turns white."""
    _, background_lightness, _ = colorsys.rgb_to_hls(*to_rgb(background()))
    hue, lightness, saturation = colorsys.rgb_to_hls(*to_rgb(colour))
    if background_lightness >= 0.5 or lightness >= 0.5:
        return colour
    return to_hex(colorsys.hls_to_rgb(hue, 1 - lightness, saturation))


class _Figure(Figure):
    def draw(self, renderer: Any) -> None:
        with plain_text():  # ticks are made only now
            super().draw(renderer)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        """With TrueType fonts. Publishers' checks reject Matplotlib's usual Type 3."""
        with plain_text(), rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """A notebook shows a plain figure only once pyplot has been used."""
        return figure_bytes(self, ".png")


def new_figure(width: float, height: float) -> Figure:
    return _Figure(figsize=(width, height), layout="constrained")


def series_style(number: int) -> dict[str, Any]:
    """A colour and a marker, which together tell 40 series apart."""
    return {
        "color": visible(COLOURS[number % len(COLOURS)]),
        "marker": _MARKERS[number % len(_MARKERS)],
    }


def literal(name: object) -> str:
    """A user's name as a label: `$` starts no formula, and a leading `_` does not hide it."""
    lines = str(name).split("\n")
    text = "\n".join(line if len(line) <= 48 else f"{line[:16]}…{line[-31:]}" for line in lines)
    if text.startswith("_"):
        text = " " + text
    return without_formulas(text)


def without_formulas(text: str) -> str:
    return text.replace("$", r"\$")


def figure_bytes(figure: Figure, suffix: str) -> bytes:
    kind, buffer = suffix[1:].lower(), io.BytesIO()
    # With no date in it, the same figure gives the same PDF.
    metadata = {"CreationDate": None} if kind == "pdf" else None
    figure.savefig(
        buffer, format=kind, dpi=120 if figure.get_figwidth() > 4 else 240, metadata=metadata
    )
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    write_atomically(path, figure_bytes(figure, path.suffix))
