"""The look that all figures share."""

import io
import warnings
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

RECORD, SYNTHETIC, FAINT = "#1f2933", "#d9622b", "#7b8794"
RECORD_BAND, SYNTHETIC_BAND = "#d5dde5", "#f8d3bf"
WIDTH = 10.4
_LONGEST_NAME = 28

_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": FAINT,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e9edf1",
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": RECORD,
    "ytick.labelcolor": RECORD,
    "legend.frameon": False,
    # Site names are text, even with dollar signs in them.
    "text.parse_math": False,
    "text.usetex": False,
    # Fixed, since finding room for a title takes longer than drawing the panel.
    "axes.titley": 1.0,
}


def as_png(draw: Callable[..., Figure]) -> Callable[..., bytes]:
    """Make a drawing function use the shared style, and give a PNG image."""

    @wraps(draw)
    def render(*results: Any) -> bytes:
        image = io.BytesIO()
        with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
            # The report's tables give every name in full, in any script.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            draw(*results).savefig(image, format="png", dpi=140, metadata={"Software": None})
        return image.getvalue()

    return render


def grid(
    rows: int, columns: int, *, row_height: float = 2.25, left: float = 0.65, bottom: float = 0.5
) -> tuple[Figure, np.ndarray]:
    """Panels over (row, column), with room for a legend above them. Sizes are in inches."""
    height = rows * row_height + 0.25 + bottom
    figure = Figure((WIDTH, height))
    layout = {"left": left / WIDTH, "right": 0.985, "top": 1 - 0.7 / height, "bottom": bottom / height, "wspace": 0.24}
    figure.subplots_adjust(**layout, hspace=0.62 / (row_height - 0.5))
    return figure, figure.subplots(rows, columns, squeeze=False)


def legend(figure: Figure, entries: Sequence[tuple[object, str]]) -> None:
    """Each entry is an artist, or several drawn over each other, and its label."""
    figure.legend(*zip(*entries, strict=True), loc="upper center", ncols=len(entries), columnspacing=1.4)


def short(name: str, longest: int = _LONGEST_NAME) -> str:
    name = " ".join(name.split())
    return name if len(name) <= longest else name[: longest - 1] + "…"


def season_text(season: str) -> str:
    return "whole year" if season == "year" else season
