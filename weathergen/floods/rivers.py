"""A river model for each catchment, set up on the record and checked against the gauges."""

import math
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from evaluation.floods.adjustment import Adjustment
from evaluation.floods.annual import AnnualFloods, flood_year
from evaluation.floods.frequency import GAUGE, RECORD
from evaluation.floods.low_flows import lowest_means
from evaluation.progress import Progress, tracked
from evaluation.seasons import MONTHS, Season
from evaluation.workers import in_parallel
from weathergen.config.floods import RiverOptions
from weathergen.core.dates import YEAR, Axis, first_of_month
from weathergen.core.kept_parts import in_kept_parts
from weathergen.core.variables import Arrays
from weathergen.errors import InputError, InputWarning
from weathergen.floods.checks import WaterBalance, doubt_of_the_dates, doubt_of_the_latitude
from weathergen.floods.gauges import Gauges
from weathergen.generator.model import Model
from weathergen.generator.record.observations import Record, with_borrowed_weather
from weathergen.generator.record.pool import Pool, build_pool
from weathergen.hydrology.basins import FORCING, Basins, Supply
from weathergen.hydrology.calibration import calibrate, is_at_a_bound, kling_gupta
from weathergen.hydrology.river_models import DEFAULT_RIVER_MODEL, FOR_DRY_BASINS, RiverModel, river_model_named
from weathergen.hydrology.river_models.own_model import OwnModel, RiverFunction

POOR_KGE = 0.6  # judgement: the six gauges of benchmarks/floods.py reach 0.83 or more
POOR_PEAKS = 25.0  # the error in percent of the annual peaks or their top fifth; judgement: those six stay within 16
_FEWEST_GAUGED_DAYS = 4 * 365  # judgement: two years for each half of the check
_DRY = 0.2  # runoff over precipitation, below which GR6J is used; it paid in the one such basin of that benchmark
_USUAL_PARAMETERS = (350, 0, 90, 1.7)  # of GR4J, to screen without a gauge: the medians of Perrin et al. (2003)
_DAYS_AFTER_A_GAP = 30  # judgement: the stores need about as long to recover as the gap was, up to a month


class _SetUp(NamedTuple):
    """One catchment's model, with its runoff in mm on all days and on those that its calibration left out."""

    model: RiverModel | OwnModel
    runoff: np.ndarray
    left_out: np.ndarray
    cautions: list[str]


@dataclass(frozen=True, eq=False)
class Rivers:
    """The river models of all catchments, and what they make of the record.

    Attributes
    ----------
    basins : Basins
    models : list of RiverModel or OwnModel
        One for each catchment.
    axis : Axis
        The record's days.
    supply : Supply
        The record's water and evapotranspiration.
    gauged, modelled, left_out : DataArray over (time, site)
        In m3 s-1: the gauge's discharge, the model's, and the model's on days that its calibration left out.
    season : str
        The twelve months that make a year of floods.
    balances : list of WaterBalance
        One for each catchment.
    doubts : list of str
        What seems wrong with the inputs.
    warm_up : int
        The days that a user's model gets before its results count.
    other_climate : bool
        Whether `supply` and `modelled` are of a changed record.
    """

    basins: Basins
    models: list[RiverModel | OwnModel]
    axis: Axis
    supply: Supply
    gauged: xr.DataArray
    modelled: xr.DataArray
    left_out: xr.DataArray
    season: str
    balances: list[WaterBalance]
    doubts: list[str]
    warm_up: int
    other_climate: bool = False

    @classmethod
    def of(
        cls,
        generator: Model,
        record: xr.Dataset | None,
        gauges: Gauges,
        options: RiverOptions,
        function: RiverFunction | None,
        progress: Progress,
    ) -> Self:
        """Check the inputs, and calibrate the catchments that have neither given parameters nor a user's `function`.

        That takes the weather as it was. A `generator` with a `climate_period` holds it only as it was moved, and so
        needs the `record` that it was fitted to.
        """
        basins, gauged = gauges
        pool = weather_as_it_was(generator, record, gauged)
        axis = pool.record.axis
        supply, sure = _observed_supply(basins, pool)
        supplies = [supply.cut(np.s_[:, column]) for column in range(len(basins.names))]
        depths = np.where(sure[:, None], gauged.values / basins.m3s_per_mm, np.nan).T
        balances = list(map(WaterBalance.of, supplies, depths))
        for name, runoff in zip(basins.names, depths, strict=True):
            if options.needs_gauges and name not in options.parameters:
                _require_enough_days(name, runoff)
        doubts = _doubts_of_the_inputs(basins, axis, supplies, depths, balances)

        def set_up(column: int) -> _SetUp:
            name, days = basins.names[column], supplies[column]
            model: RiverModel | OwnModel
            if function:
                model = OwnModel(function, name, float(basins.means.places.area_km2[column]), options.warm_up)
            elif name in options.parameters:
                model = river_model_named(options.built_in or DEFAULT_RIVER_MODEL)(options.parameters[name])
            elif np.isfinite(depths[column]).sum() < _FEWEST_GAUGED_DAYS:
                model = river_model_named(DEFAULT_RIVER_MODEL)(_USUAL_PARAMETERS)
            else:
                is_dry = balances[column].runoff_mm < _DRY * balances[column].precipitation_mm
                kind = river_model_named(options.built_in or (FOR_DRY_BASINS if is_dry else DEFAULT_RIVER_MODEL))
                model, left_out, converged = calibrate(kind, days.water, days.pet, depths[column], seed=1)
                return _SetUp(model, model.whole_run(days.water, days.pet), left_out, _cautions(name, model, converged))
            runoff, _ = model.continued(axis, days, None)
            cautions = model.doubts_of_the_warm_up(axis, days, runoff) if isinstance(model, OwnModel) else []
            return _SetUp(model, runoff, runoff, cautions)

        columns = range(len(supplies))
        if function:  # which is always run anew, to see whether it has been changed
            task, made = "Running the record through the river model", in_parallel(set_up, columns)
        else:
            inputs = basins, axis, supply, depths, options.built_in, options.parameters
            task, made = "Calibrating the river model", in_kept_parts(set_up, columns, inputs, on_cluster=False)
        fits = list(tracked(progress, task, len(columns), made))
        for caution in chain.from_iterable(fit.cautions for fit in fits):
            warnings.warn(caution, InputWarning, stacklevel=2)
        modelled = gauged.copy(data=_discharge([fit.runoff for fit in fits], basins, sure))
        left_out = gauged.copy(data=_discharge([fit.left_out for fit in fits], basins, sure))
        flows = gauged, modelled, left_out
        models = [fit.model for fit in fits]
        return cls(basins, models, axis, supply, *flows, flood_year(modelled), balances, doubts, options.warm_up)

    @property
    def title(self) -> str:
        """The name of the models."""
        return " and ".join(dict.fromkeys(model.title for model in self.models))

    @property
    def without_code(self) -> tuple[Any, ...]:
        """All that sets the flows of other weather. A user's function is known by what it made of the record."""
        models = [(model.title, model.values) for model in self.models]
        return self.basins, models, self.modelled.values, self.season, self.warm_up

    def in_climate_of(self, pool: Pool) -> Self:
        """Run a changed record, for a new `supply` and `modelled` flow. The rest stays as it was calibrated."""
        supply, sure = _observed_supply(self.basins, pool)
        runs = [model.continued(self.axis, supply.cut(np.s_[:, n]), None) for n, model in enumerate(self.models)]
        flow = _discharge([runoff for runoff, _ in runs], self.basins, sure)
        return replace(self, supply=supply, modelled=self.modelled.copy(data=flow), other_climate=True)

    def days_of(self, years: np.ndarray, axis: Axis) -> tuple[np.ndarray, np.ndarray]:
        """Give the rows of an `axis` at which these years of floods start, and those after their last days."""
        season = Season.named(self.season)
        months = 12 * years.astype(np.int64) + season.months_from_new_year
        starts, ends = (first_of_month(edges, axis.calendar) - axis.first for edges in (months, months + season.months))
        return starts, ends

    def with_discharge(self, flow: np.ndarray) -> Self:
        """Put an outside model's m3/s over (day, catchment), of the record's last days, in the place of these."""
        padded = np.pad(flow, ((self.axis.length - len(flow), 0), (0, 0)), constant_values=np.nan)
        modelled = self.modelled.copy(data=np.where(self.modelled.isnull(), np.nan, padded))
        outside = [OwnModel(None, name, np.nan, self.warm_up) for name in self.basins.names]
        return replace(self, models=[*outside], modelled=modelled, left_out=modelled)

    def annual_floods(self, durations: Sequence[int]) -> dict[str, AnnualFloods]:
        """Give those of the gauges, if there are any, and of the record through the models."""
        floods = {GAUGE: AnnualFloods.of(self.gauged, self.season, durations)} if self.gauged.count() else {}
        supply = self.supply.melt, self.supply.water
        return floods | {RECORD: AnnualFloods.of(self.modelled, self.season, durations, supply)}

    def lowest_flows(self) -> list[np.ndarray]:
        """Give the annual low flows of the gauges, the models, and the models in years left out."""
        # Low flows come where a year of floods ends, so their year starts six months from there.
        start = (Season.named(self.season).months_from_new_year + 6) % 12
        season = f"{MONTHS[start]}-{MONTHS[start - 1]}"
        return [lowest_means(flow, season) for flow in (self.gauged, self.modelled, self.left_out)]

    def adjustments(self, durations: Sequence[int]) -> dict[int, Adjustment]:
        """Find for each duration what takes the model's floods to the gauge's."""
        both = self.gauged.notnull() & self.modelled.notnull()
        ours, theirs = (
            AnnualFloods.of(flow.where(both), self.season, durations) for flow in (self.modelled, self.gauged)
        )
        return {
            days: Adjustment.between(ours.totals[..., n], theirs.totals[..., n]) for n, days in enumerate(durations)
        }

    def paired_peaks(self) -> list[pd.DataFrame]:
        """Give for each catchment the annual peaks of the `gauge`, and of the `model` in years that were left out."""
        both = self.gauged.notnull() & self.left_out.notnull()
        gauged = AnnualFloods.of(self.gauged.where(both), self.season, [1]).peaks
        modelled = AnnualFloods.of(self.left_out.where(both), self.season, [1]).peaks
        pairs = zip(gauged.T, modelled.T, strict=True)
        return [pd.DataFrame({"gauge": gauge, "model": model}).dropna() for gauge, model in pairs]

    def skill(self) -> pd.DataFrame:
        """Give the table of `calibration.csv`. `kge` and the peaks' errors are of the years that were left out."""
        rows, adjustment = [], self.adjustments([1])[1]
        for column, peaks in enumerate(self.paired_peaks()):
            gauged = self.gauged.values[:, column]
            fifth = math.ceil(len(peaks) / 5)
            large_peak_ratio = peaks.model.nlargest(fifth).mean() / peaks.gauge.nlargest(fifth).mean()
            row = {
                "catchment": self.basins.names[column],
                "river_model": self.models[column].title,
                "area_km2": self.basins.means.places.area_km2.values[column],
                **self.balances[column]._asdict(),
                "gauge_factor": adjustment.factors[column] if adjustment.years[column] else np.nan,
                "gauged_years": np.isfinite(gauged).sum() / 365.25,
                "kge": kling_gupta(self.left_out.values[:, column], gauged),
                "kge_calibration": kling_gupta(self.modelled.values[:, column], gauged),
                "peak_error_percent": 100 * (peaks.model.mean() / peaks.gauge.mean() - 1),
                "large_peak_error_percent": 100 * (large_peak_ratio - 1),
                "peak_correlation": peaks.gauge.corr(peaks.model) if len(peaks) > 2 else np.nan,
            }
            rows.append(row | self.models[column].values)
        table = pd.DataFrame(rows)
        errors = table[["peak_error_percent", "large_peak_error_percent"]].abs()
        return table.assign(poor=(table.kge < POOR_KGE) | (errors > POOR_PEAKS).any(axis=1))


def _discharge(runoff: Sequence[np.ndarray], basins: Basins, sure: np.ndarray) -> np.ndarray:
    """Turn each catchment's mm into m3 s-1 over (day, catchment), on the days that are sure."""
    return np.where(sure[:, None], np.transpose(runoff) * basins.m3s_per_mm, np.nan)


def weather_as_it_was(generator: Model, record: xr.Dataset | None, gauged: xr.DataArray) -> Pool:
    """Give the record that the gauges saw, which a generator of another period no longer holds."""
    pool = generator.pool
    options = generator.resampler.options
    if not options.climate_period or (record is None and not gauged.count()):
        return pool
    if record is None:
        raise InputError(
            "a model with a climate_period holds the moved record, on which no river model can be calibrated; "
            "give the record's own configuration, or in Python the record itself as `record`"
        )
    observed = with_borrowed_weather(Record.of(record), record)
    if (observed.axis, observed.sites) != (pool.record.axis, pool.record.sites):
        raise InputError("the record has other days or sites than the one that the model was fitted to")
    return build_pool(observed, options)


def _observed_supply(basins: Basins, pool: Pool) -> tuple[Supply, np.ndarray]:
    """Give the record's supply, and a mask of the days on which a model's runoff is sure."""
    weather, sure = weather_without_gaps(pool, FORCING)
    return basins.supply(pool.record.axis, weather, basins.first_pack()), sure


def weather_without_gaps(pool: Pool, names: Collection[str]) -> tuple[Arrays, np.ndarray]:
    """Give those of these variables that the record has, and a mask of the days on which a model's runoff is sure.

    Over a gap that no site can fill, the month's mean weather keeps the stores going.
    """
    axis = pool.record.axis
    weather = {}
    lacking = np.zeros(axis.length, dtype=bool)
    for name in pool.fields.keys() & set(names):
        values = pool.values(name)
        usual = pd.DataFrame(values).groupby(axis.positions * 12 // YEAR).transform("mean").to_numpy()
        weather[name] = np.where(np.isnan(values), usual, values)
        lacking |= np.isnan(values).any(axis=1)
    sure = np.ones(axis.length, dtype=bool)
    for start, stop in np.flatnonzero(np.diff(lacking, prepend=False, append=False)).reshape(-1, 2):
        sure[start : stop + min(stop - start, _DAYS_AFTER_A_GAP)] = False
    return weather, sure


def _require_enough_days(name: str, runoff: np.ndarray) -> None:
    if (days := np.isfinite(runoff).sum()) < _FEWEST_GAUGED_DAYS:
        raise InputError(
            f"'{name}' has discharge on {days} days in common with the weather, and a calibration needs four "
            "years of them; floods.parameters can be given instead"
        )


def _doubts_of_the_inputs(
    basins: Basins, axis: Axis, supplies: list[Supply], depths: np.ndarray, balances: list[WaterBalance]
) -> list[str]:
    """Warn of each in full, and give them in short for the verdict."""
    doubts = []
    for column, (name, area) in enumerate(zip(basins.names, basins.means.places.area_km2.values, strict=True)):
        days = supplies[column]
        of_area = balances[column].doubt_of_the_area(name, area)
        of_latitude = None
        if basins.radiation is not None:
            of_latitude = doubt_of_the_latitude(name, days.tas, basins.radiation[axis.positions, column])
        messages = {
            f"the latitude of {name} is": of_latitude,
            f"the area of {name} is": None if of_latitude else of_area,  # a wrong latitude spoils the water balance
            f"the dates of {name} are": doubt_of_the_dates(name, days.water, depths[column], area),
        }
        for subject, message in messages.items():
            if message:
                warnings.warn(message, InputWarning, stacklevel=3)
                doubts.append(f"{subject} doubtful")
    return doubts


def _cautions(name: str, model: RiverModel, converged: bool) -> list[str]:
    cautions = [] if converged else [f"the calibration of '{name}' has not settled"]
    for parameter in model.parameters:
        value = model.values[parameter.name]
        if is_at_a_bound(parameter, value):
            limit = f"{model.title}'s {parameter.name} for '{name}' lies at its limit, {value:.4g}"
            cautions.append(f"{limit}, so the model may not suit")
    return cautions
