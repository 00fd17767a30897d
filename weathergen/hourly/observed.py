"""An hourly record, cut into the days of the daily one."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from evaluation.seasons import MONTHS
from weathergen.core.dates import Axis, day_numbers, hour_numbers
from weathergen.errors import InputError, InputWarning, listed

FEWEST_YEARS, _LEAST_OF_A_YEAR, _FEWEST_DAYS_OF_A_MONTH = 3, 0.8, 20
_FEWEST_COMMON_DAYS, _WRONG_SCALE = 200, 1.5
_LIMITS = {"pr": (0, 450), "tas": (-90, 60)}


@dataclass(frozen=True, eq=False)
class ObservedHours:
    """`values` are over (gauge, day, hour), with a day of NaN at either end. `places` has the gauges' coordinates."""

    axis: Axis
    values: np.ndarray
    places: xr.Dataset

    @classmethod
    def of(cls, hourly: xr.Dataset, name: str, day_start: int) -> Self | None:
        """None if the record has no values of this variable."""
        if name not in hourly or not hourly[name].count():
            return None
        own = hourly[name] if "site" in hourly[name].dims else hourly[name].expand_dims("site")
        if set(own.dims) != {"time", "site"}:
            raise InputError(f"the hourly {name} should be over time and site, as weathergen.read_hourly gives it")
        own = own.isel(site=own.notnull().any("time").values).transpose("site", "time")
        hours, calendar = hour_numbers(own.time.values)
        if len(hours) < 2 or np.diff(hours).min() != 1:
            raise InputError("the hourly record should have a row for each hour, in order")
        if not _LIMITS[name][0] <= own.min() <= own.max() <= _LIMITS[name][1]:
            raise InputError(
                f"the hourly {name} runs from {own.min().item():g} to {own.max().item():g}, which cannot be"
            )
        days = Axis.spanning((hours - day_start) // 24, calendar)
        axis = Axis(days.first - 1, days.length + 2, calendar)
        values = np.full((own.sizes["site"], axis.length * 24), np.nan, dtype=np.float32)
        values[:, hours - day_start - 24 * axis.first] = own.values
        found = cls(axis, values.reshape(len(values), -1, 24), own.isel(time=0, drop=True).coords.to_dataset())
        found._require_every_season(name)
        return found

    @property
    def gauges(self) -> list[str]:
        return [str(site) for site in self.places["site"].values]

    def _require_every_season(self, name: str) -> None:
        whole = np.isfinite(self.values).all(axis=2).any(axis=0)
        if whole.sum() < FEWEST_YEARS * 365 * _LEAST_OF_A_YEAR:
            raise InputError(
                f"the hourly {name} has {whole.sum()} whole days, and at least {FEWEST_YEARS} years of them are needed"
            )
        counts = np.bincount(self.axis.parts[1][whole] - 1, minlength=12)
        if lacking := [month for month, count in zip(MONTHS, counts, strict=True) if count < _FEWEST_DAYS_OF_A_MONTH]:
            raise InputError(
                f"the hourly {name} has next to no whole days in {listed(lacking)}; every season needs some"
            )

    def warn_unless_days_match(self, daily: xr.Dataset, day_start: int) -> None:
        """Where a gauge has both records, its hours should add up to its days."""
        days, calendar = day_numbers(daily.time.values)
        sites = [str(site) for site in daily["site"].values]
        common = [gauge for gauge in self.gauges if gauge in sites]
        rows = days - self.axis.first
        inside = (rows >= 2) & (rows < self.axis.length - 2)
        if not common or calendar != self.axis.calendar or not inside.any():
            return
        read = daily.pr.transpose("site", "time").values[[sites.index(one) for one in common]][:, inside].ravel()
        hours = self.values[[self.gauges.index(one) for one in common]].reshape(len(common), -1)
        sums = np.lib.stride_tricks.sliding_window_view(hours, 24, axis=1).sum(axis=2)
        shifted = pd.DataFrame({shift: sums[:, 24 * rows[inside] + shift].ravel() for shift in range(-24, 25)})
        known = shifted.notna().all(axis=1).to_numpy() & np.isfinite(read)
        if (read[known] > 0).sum() < _FEWEST_COMMON_DAYS / 4 or not shifted[0][known].any():
            return
        scale = shifted[0][known].sum() / read[known].sum()
        errors = (shifted[known] / scale).sub(read[known], axis=0).abs().mean()
        if abs(best := int(errors.idxmin())) > 1 and errors[best] < 0.9 * errors[0]:
            message = f"the daily totals fit the hours best with day_start = {day_start + best}, but it is {day_start}"
            warnings.warn(message, InputWarning, stacklevel=3)
        if not 1 / _WRONG_SCALE < scale < _WRONG_SCALE:
            message = f"the hours add up to {scale:.2g} times the daily totals of the same days; check their units"
            warnings.warn(message, InputWarning, stacklevel=3)


def days_near(positions: np.ndarray, usable: np.ndarray, reach: int, fewest: int) -> list[np.ndarray]:
    """For each month, the `usable` days within `reach` days of its middle, or as much further as gives `fewest`."""
    found, rows = [], np.flatnonzero(usable)
    for middle in (np.arange(12) + 0.5) * 365 / 12:
        away = np.abs((positions[rows] - middle + 182.5) % 365 - 182.5)
        found.append(rows[away <= max(reach, np.sort(away)[:fewest][-1])])
    return found
