"""A series as a stream of stretches, and the steps that turn it into a model's forcing."""

import warnings
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from weathergen.core.dates import GREGORIAN, Axis, day_numbers, month_starts, new_year
from weathergen.core.variables import VARIABLES, Arrays
from weathergen.errors import InputError, InputWarning, listed
from weathergen.hydrology.catchments import Means
from weathergen.hydrology.evapotranspiration import evapotranspiration, radiation_table
from weathergen.hydrology.snow import RULE, SNOW_VARIABLES, SnowOptions, melt_by_step, run_snow
from weathergen.meteorology.sun import daylight, half_day

Stretch = tuple[Axis, Arrays]
MM_KM2_PER_M3S = 86.4
"""One m3 s-1 is so many mm a day over one km2."""
_VALUES_AT_ONCE, _LOST_VALUES = 1_000_000, 30


@dataclass(frozen=True)
class Forcing:
    """The variables `names` over (day, site) at `places`. `read` gives the days of any part of `axis`, in order."""

    places: xr.Dataset
    axis: Axis
    names: tuple[str, ...]
    read: Callable[[Axis], Arrays]
    width: int
    """The most sites at any step, which sets how much is read at once."""
    notes: tuple[str, ...] = ()
    per_day: int = 1
    """The rows of a day. The first starts at the hour `day_start`."""
    day_start: int = 0

    @property
    def sites(self) -> list[str]:
        return [str(site) for site in self.places.site.values]

    def stretches(self, part: Axis | None = None) -> Iterator[Stretch]:
        """As many days at a time as are comfortable."""
        for _, axis in (part or self.axis).stretches(max(1, _VALUES_AT_ONCE // (self.width * self.per_day))):
            yield axis, self.read(axis)

    def averaged(self, means: Means, note: str) -> Self:
        names = tuple(name for name in self.names if name not in SNOW_VARIABLES)

        def read(axis: Axis) -> Arrays:
            return {name: means.apply(name, values) for name, values in self.read(axis).items() if name in names}

        return replace(
            self._then(read, names, note), places=means.places, width=max(self.width, means.weights.shape[0])
        )

    def with_pet(self, method: str, latitude: float | None) -> Self:
        radiation = radiation_table(self.places, self.names, method, latitude)

        def read(axis: Axis) -> Arrays:
            arrays = self.read(axis)
            if self.per_day == 1:
                return arrays | {"pet": evapotranspiration(method, radiation[axis.positions], arrays)}
            daily = evapotranspiration(
                method, radiation[axis.positions], {"tas": self._by_day(arrays["tas"]).mean(axis=1)}
            )
            north = np.asarray(self.places.lat if latitude is None else latitude) + np.zeros(len(self.sites))
            shares = daylight(np.arange(24)[:, None] + 0.5 + self.day_start, half_day(axis.positions, north))
            return arrays | {"pet": (daily[:, None] * shares).reshape(len(arrays["tas"]), -1, len(north)).sum(axis=1)}

        return self._then(
            read, (*self.names, "pet"), f"Potential evapotranspiration is by {method.capitalize()}'s formula."
        )

    def with_daily_range(self, degrees: float) -> Self:
        def read(axis: Axis) -> Arrays:
            arrays = self.read(axis)
            return arrays | {"tasmin": arrays["tas"] - degrees / 2, "tasmax": arrays["tas"] + degrees / 2}

        note = (
            f"Minimum and maximum temperature are NOT simulated: they lie {degrees / 2:g} degC either side of the mean."
        )
        return self._then(read, (*self.names, "tasmin", "tasmax"), note)

    def as_rain_plus_melt(self) -> Self:
        """`pr` becomes the water that reaches the ground. The pack is carried on, so it can be read only once."""
        if "tas" not in self.names:
            raise InputError("rain plus melt needs the mean temperature, which the series lacks")
        count, rule = len(self.sites), SnowOptions()
        factor, threshold = (
            np.array(np.broadcast_to(self.places.coords.get(name, usual), count), dtype=float)
            for name, usual in zip(RULE, (rule.factor, rule.threshold), strict=True)
        )
        source, pack = self.without_gaps(("pr", "tas"), "rain plus melt"), np.zeros(count)
        names = tuple(name for name in self.names if name not in SNOW_VARIABLES)

        def read(axis: Axis) -> Arrays:
            arrays = source.read(axis)
            # A record's temperatures often equal the threshold, and single precision would move them off it.
            kind = np.result_type(arrays["tas"], np.float32)
            steps = {name: self._by_day(arrays[name]).astype(kind) for name in ("pr", "tas")}
            pr, tas = np.ascontiguousarray(steps["pr"].sum(axis=1)), np.ascontiguousarray(steps["tas"].mean(axis=1))
            melt, swe = np.empty((2, *pr.shape), dtype=kind)
            run_snow(pr, tas, factor, threshold, pack, melt, swe)
            melt = melt[:, None] if self.per_day == 1 else melt_by_step(melt, steps["tas"], threshold)
            water = np.where((tas < threshold)[:, None], 0, steps["pr"]) + melt
            return {name: arrays[name] for name in names} | {"pr": water.reshape(-1, count)}

        cold, speed = (
            " to ".join(dict.fromkeys(f"{one:.3g}" for one in (min(own), max(own)))) for own in (threshold, factor)
        )
        return self._then(
            read, names, f"Snow falls below {cold} degC, and above that {speed} mm melt per degC and day."
        )

    def without_gaps(self, names: Collection[str], user: str) -> Self:
        def read(axis: Axis) -> Arrays:
            arrays = self.read(axis)
            for name in (name for name in names if name in arrays and np.isnan(arrays[name]).any()):
                for day, site in np.argwhere(np.isnan(arrays[name]))[:1]:
                    raise InputError(
                        f"{name} is missing at '{self.sites[site]}' on {axis.text(day // self.per_day)}, "
                        f"and {user} takes no gap"
                    )
            return arrays

        return self._then(read, self.names)

    def undamaged(self) -> Self:
        """For a synthetic series, which has no gap, no impossible value, and no month at exactly 0 degC."""

        def read(axis: Axis) -> Arrays:
            arrays = self.read(axis)
            for name in arrays.keys() & VARIABLES.keys():
                values, (low, high) = arrays[name], VARIABLES[name].limits
                # Rescaled days may pass the limits for observations a little.
                wrong = ~((values >= low - 0.2 * abs(low)) & (values <= 1.5 * high))
                if name == "tas" and (values == 0).sum() > max(_LOST_VALUES, 0.2 * values.size):
                    wrong |= values == 0
                for day, site in np.argwhere(wrong)[:1] if wrong.any() else ():
                    raise InputError(
                        f"the series is damaged: {name} is {values[day, site]:g} at '{self.sites[site]}' on "
                        f"{axis.text(day)}. Generate it again"
                    )
            return arrays

        return self._then(read, self.names)

    def with_discharge(self, discharge: xr.DataArray) -> Self:
        """Adds `discharge` in mm a day, from m3 s-1 over (time, site). Catchments without a gauge have gaps."""
        gauged = [str(site) for site in discharge.site.values]
        gauged = self.sites if len(gauged) == len(self.sites) == 1 else gauged
        if not set(gauged) & set(self.sites):
            raise InputError(f"the discharge is of {listed(gauged, 4)}, and of none of {listed(self.sites, 4)}")
        days, _ = day_numbers(discharge.time.values)
        inside = (days >= self.axis.first) & (days < self.axis.first + self.axis.length)
        if not inside.any():
            raise InputError("the discharge has no day in common with the record")
        areas = np.broadcast_to(self.places.coords.get("area_km2", np.nan), len(self.sites))
        in_mm = str(discharge.attrs.get("units")).startswith("mm")
        depths = np.full((self.axis.length, len(self.sites)), np.nan)
        for at, site in ((at, site) for at, site in enumerate(self.sites) if site in gauged):
            if not (areas[at] > 0 or in_mm):
                raise InputError(f"discharge in mm needs the area_km2 of '{site}', in the table of sites or catchments")
            flow = discharge.transpose("time", "site").values[inside, gauged.index(site)]
            depths[days[inside] - self.axis.first, at] = flow if in_mm else flow * MM_KM2_PER_M3S / areas[at]

        def read(axis: Axis) -> Arrays:
            return self.read(axis) | {"discharge": depths[axis.days - self.axis.first]}

        return self._then(read, (*self.names, "discharge"), "The observed discharge is in mm a day over the catchment.")

    def with_leap_days(self) -> Self:
        """From no-leap to Gregorian dates. A leap day repeats the drier of its neighbours, so it makes no new storm."""
        note = "The series has no leap days, so each 29 February repeats the drier of the days beside it."
        warnings.warn(f"{note[0].lower()}{note[1:]} A Gregorian run needs no such day", InputWarning, stacklevel=3)
        first, last = (
            _in_calendar(day, "noleap", GREGORIAN) for day in (self.axis.first, self.axis.first + self.axis.length - 1)
        )

        def read(axis: Axis) -> Arrays:
            years, months, dates = axis.parts
            own = new_year(years, "noleap") + axis.positions
            leap = np.flatnonzero((months == 2) & (dates == 29))
            end = min(own[-1] + 2, self.axis.first + self.axis.length)
            arrays, rows = self.read(Axis(int(own[0]), int(end - own[0]), "noleap")), own - own[0]
            totals = arrays["pr"].sum(axis=1)
            rows[leap] += totals[rows[leap] + 1] < totals[rows[leap]]
            return {name: values[rows] for name, values in arrays.items()}

        return replace(self._then(read, self.names, note), axis=Axis(first, last - first + 1, GREGORIAN))

    def _by_day(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, self.per_day, values.shape[1])

    def _then(self, read: Callable[[Axis], Arrays], names: Collection[str], *notes: str) -> Self:
        return replace(self, read=read, names=tuple(dict.fromkeys(names)), notes=(*self.notes, *notes))


def _in_calendar(day: int, calendar: str, other: str) -> int:
    """The same date's number in another calendar that has it."""
    year, month, date = (int(part[0]) for part in Axis(day, 1, calendar).parts)
    return int(month_starts(np.array([year]), other)[0, month - 1]) + date - 1
