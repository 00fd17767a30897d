"""Seasons as runs of whole months."""

from dataclasses import dataclass
from typing import Self

from evaluation.errors import DataError

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_FULL_NAMES = "january february march april may june july august september october november december".split()  # noqa: SIM905
_INITIALS = "".join(month[0] for month in MONTHS) * 2
WHOLE_YEAR = "year"


@dataclass(frozen=True)
class Season:
    """`months` months from month `first` (0 is January). One that spans New Year belongs to the year it ends in."""

    first: int = 0
    months: int = 12

    @classmethod
    def named(cls, name: str | None) -> Self:
        """From "year" or None, initials such as "DJF", a month such as "Jul", or a range such as "Oct-Mar"."""
        text = WHOLE_YEAR if name is None else str(name).strip().lower()
        if text in (WHOLE_YEAR, "annual"):
            return cls()
        ends = [
            next((number for number, month in enumerate(_FULL_NAMES) if part in (month, month[:3])), None)
            for part in map(str.strip, text.replace("\N{EN DASH}", "-").split("-"))
        ]
        if len(ends) <= 2 and ends[0] is not None and ends[-1] is not None:
            return cls(ends[0], (ends[-1] - ends[0]) % 12 + 1)
        if 2 <= len(text) <= 12 and text.upper() in _INITIALS:
            return cls(_INITIALS.index(text.upper()), len(text))
        raise DataError(f"'{name}' is no season; write 'year', initials such as 'DJF', or months such as 'Oct-Mar'")

    @property
    def months_from_new_year(self) -> int:
        """Where it starts, counted from January of the year that it belongs to."""
        return self.first - 12 * (self.first + self.months > 12)
