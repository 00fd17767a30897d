"""Durations as people write them in a column's name."""

import re
from typing import NamedTuple

_DURATION = re.compile(
    r"(?<![\d.,])(\d+(?:[.,]\d+)?)[ _-]?(min(?:ute[sn]?)?|h(?:ou)?r?s?|std|d(?:ays?)?|tage?)(?![^\W\d_])", re.IGNORECASE
)
_UNITS = {"m": ("minute", 1 / 60), "h": ("hour", 1), "s": ("hour", 1), "d": ("day", 24), "t": ("day", 24)}


class Duration(NamedTuple):
    """The `text` tells "24-hour", which may start at any time, from "1-day"."""

    text: str
    hours: float


def duration_in(label: str) -> tuple[Duration | None, str]:
    """The duration that a label names, if any, and the rest of the label."""
    found = _DURATION.search(label)
    if not found or not (count := float(found[1].replace(",", "."))):
        return None, label
    word, hours = _UNITS[found[2][0].lower()]
    if word == "minute" and count % 60 == 0:
        word, count, hours = "hour", count / 60, 1
    return Duration(f"{count:g}-{word}", count * hours), label[: found.start()] + label[found.end() :]
