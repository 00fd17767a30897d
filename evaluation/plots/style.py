"""The look that all figures share."""

import io
import math
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from functools import cache, wraps
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager, get_font
from matplotlib.image import imsave
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from evaluation.seasons import MONTHS
from evaluation.workers import cores

RECORD, SYNTHETIC, FAINT, BLUE = "#1f2933", "#d9622b", "#7b8794", "#3b7dbf"
RECORD_BAND, SYNTHETIC_BAND = "#d5dde5", "#f8d3bf"
WIDTH = 10.4  # inches: a report's column of text
_DPI = 140
_LONGEST_NAME = 28  # characters that fit above a quarter of that
_FONTS = ("DejaVu Sans", "Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS")
_ALIASES: ContextVar[dict[str, str]] = ContextVar("aliases")

# Chosen by eye, for the screen and for print.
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


class Quantity(NamedTuple):
    """What a figure's values are."""

    name: str = "precipitation"
    units: str = "mm"


QUANTITY: ContextVar[Quantity] = ContextVar("quantity", default=Quantity())  # noqa: B039
"""What the figures that are being drawn show."""


def with_units(label: str) -> str:
    """The label of an axis that shows the present quantity."""
    return f"{label}, {QUANTITY.get().units}"


class Picture(NamedTuple):
    """A PNG image. Names that no installed font can write stand in it as `aliases`, such as "[1]"."""

    packing: Future[bytes]
    aliases: dict[str, str]

    @property
    def png(self) -> bytes:
        """The image's file."""
        return self.packing.result()


def as_png(draw: Callable[..., Figure]) -> Callable[..., Picture]:
    """Make a drawing function use the shared style, and give an image."""

    @wraps(draw)
    def render(*results: Any) -> Picture:
        aliases: dict[str, str] = {}
        _ALIASES.set(aliases)
        with mpl.rc_context(_SETTINGS | {"font.family": list(_fonts())}):
            figure = draw(*results)
            _place_empty_labels(figure)
            figure.set_dpi(_DPI)
            canvas = FigureCanvasAgg(figure)
            canvas.draw()
        # Another core packs the pixels while the next figure is drawn.
        thread = ThreadPoolExecutor(1)
        packing = thread.submit(_packed, np.array(canvas.buffer_rgba()))
        thread.shutdown(wait=cores() == 1)
        return Picture(packing, aliases)

    return render


def _packed(pixels: np.ndarray) -> bytes:
    image = io.BytesIO()
    no_software: dict[str, Any] = {"Software": None}
    imsave(image, pixels, format="png", dpi=_DPI, metadata=no_software, pil_kwargs={"compress_level": 3})
    return image.getvalue()


def _place_empty_labels(figure: Figure) -> None:
    """Else matplotlib measures every tick label to find room for them."""
    for panel in figure.axes:
        for axis in (panel.xaxis, panel.yaxis):
            if not axis.get_label_text():
                axis.set_label_coords(0, 0)


@cache
def _fonts() -> dict[str, set[int]]:
    """Those of `_FONTS` that are installed, with the characters that each has."""
    files = {font.name: font.fname for font in fontManager.ttflist if font.weight == 400 and font.style == "normal"}
    return {name: set(get_font(files[name]).get_charmap()) for name in _FONTS if name in files}


def grid(
    rows: int, columns: int, *, row_height: float = 2.25, left: float = 0.65, bottom: float = 0.5
) -> tuple[Figure, np.ndarray]:
    """Panels over (row, column), with room for a legend above them. Sizes are in inches."""
    height = rows * row_height + 0.25 + bottom
    figure = Figure((WIDTH, height))
    layout = {"left": left / WIDTH, "right": 0.985, "top": 1 - 0.7 / height, "bottom": bottom / height, "wspace": 0.24}
    figure.subplots_adjust(**layout, hspace=0.62 / (row_height - 0.5))
    return figure, figure.subplots(rows, columns, squeeze=False)


def rows_of_panels(count: int, columns: int, row_height: float = 2.25) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels in rows of `columns`, of which the last need not be full."""
    figure, panels = grid(math.ceil(count / columns), columns, row_height=row_height)
    for unused in panels.flat[count:]:
        unused.remove()
    return figure, list(panels.flat[:count])


def legend(figure: Figure, entries: Sequence[tuple[object, str]]) -> None:
    """Put a legend above the panels. Each entry is an artist, or several drawn over each other, and its label."""
    figure.legend(*zip(*entries, strict=True), loc="upper center", ncols=len(entries), columnspacing=1.4)


def line(color: str, **look: Any) -> Line2D:
    """Give a line for a legend."""
    return Line2D([], [], color=color, **look)


def dot(color: str, marker: str = "o", ms: float = 4, **look: Any) -> Line2D:
    """Give a marker of `ms` points for a legend."""
    return line(color, marker=marker, ms=ms, ls="", **look)


def whole_ticks(panel: Axes, most: int = 6) -> None:
    """Put the ticks of the x axis at round whole numbers, as years and lags need."""
    panel.xaxis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10]))


def month_ticks(panel: Axes, places: ArrayLike) -> None:
    """Mark the twelve `places` on the x axis with the months' initials."""
    panel.set_xticks(places, [month[0] for month in MONTHS])
    panel.grid(axis="x", visible=False)


def short(name: str, longest: int = _LONGEST_NAME) -> str:
    """A user's name as a figure can show it."""
    name = " ".join(name.split())
    if not all(any(ord(letter) in font for font in _fonts().values()) for letter in name):
        aliases = _ALIASES.get()
        return aliases.setdefault(name, f"[{len(aliases) + 1}]")
    return name if len(name) <= longest else name[: longest - 1] + "…"


def season_text(season: str) -> str:
    """A season as titles and tables write it."""
    return "whole year" if season == "year" else season
