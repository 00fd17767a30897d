"""The data sets of a study of extremes, read and made ready for a model."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from evaluation import DataError, areal_mean, block_maxima, window_factor
from evaluation.extremes.changes import ALL_SITES
from evaluation.extremes.maxima.blocks import duration_text, hours_of, months_of_maxima
from evaluation.study.gev_analysis import GevSubject
from evaluation.study.seasonal_means import seasonal_means
from weathergen.config.extremes import DataSet, ExtremesOptions, Treatment
from weathergen.config.file import Config
from weathergen.core.variables import DISCHARGE, DISCHARGE_UNITS
from weathergen.errors import InputError, InputWarning, listed, suggestion
from weathergen.io.readers.annual_maxima import UNKNOWN_DURATION, read_annual_maxima
from weathergen.io.readers.covariate import read_covariate_source
from weathergen.io.readers.daily import read_sources
from weathergen.io.readers.flows import read_flows, units_of_flows
from weathergen.io.readers.hourly import read_hourly_sources
from weathergen.io.readers.parsing.durations import duration_in
from weathergen.jobs.inputs import Inputs


class StudySource(NamedTuple):
    """One data set as it is to be studied, with its covariate for each season.

    `pr` is a series, or annual maxima over (duration, year, site).
    """

    data: DataSet
    treatment: Treatment
    pr: xr.DataArray
    regions: dict[str, list[str]] | None
    covariates: dict[str, xr.DataArray | None]

    def cases(self) -> Iterator[tuple[dict[str, Any], int | str]]:
        """What all subjects have, and the duration."""
        durations = {duration_text(duration): duration for duration in self.treatment.durations}
        for season, covariate in self.covariates.items():
            for text, duration in durations.items():
                yield {"name": self.data.name, "season": season, "duration": text, "covariate": covariate}, duration

    def per_duration(self, duration: int | str) -> float:
        """What turns a total into the value that is studied: several days of discharge count by their mean."""
        return 24 / hours_of(duration) if self.pr.attrs.get("units") == DISCHARGE.units else 1.0

    def means(self, season: str) -> dict[str, pd.Series]:
        if self.data.resolution == "daily_maximum_of_hourly":
            return {}
        return {region or ALL_SITES: seasonal_means(pr, season) for region, pr in self.by_region().items()}

    def by_region(self) -> dict[str, xr.DataArray]:
        return {name: self.pr.sel(site=sites) for name, sites in (self.regions or {}).items()} or {"": self.pr}


def read_study_sources(config: Config) -> tuple[list[StudySource], dict[str, object]]:
    """Also the attributes of the data."""
    options = config.sections.extremes
    sources, attributes = [], dict[str, object]()
    for data in options.data or (DataSet.checked({"name": "record", "precipitation": "[input]"}),):
        record = _read(data, config)
        if attributes.get(DISCHARGE_UNITS, record.attrs.get(DISCHARGE_UNITS)) != record.attrs.get(DISCHARGE_UNITS):
            raise InputError(f"{data.name}: the data sets should all have their discharge in m3/s, or all in mm")
        attributes |= record.attrs
        with _named(data):
            treatment = options.treatment_of(data)
            if "year" in record.dims:
                record = _chosen_maxima(record, data, options)
            source = treatment.covariate if treatment.trends else None
            covariates = {
                season: read_covariate_source(source, season, config.folder) if source else None
                for season in options.seasons
            }
            sources.append(StudySource(data, treatment, *_by_region(record.pr, treatment, data), covariates))
    return sources, attributes


def gev_subjects(source: StudySource) -> list[GevSubject]:
    with _named(source.data):
        return list(_given_maxima(source) if "year" in source.pr.dims else _maxima(source))


@contextmanager
def _named(data: DataSet) -> Iterator[None]:
    try:
        yield
    except (InputError, DataError) as error:
        raise InputError(f"{data.name}: {error}") from None


def _read(data: DataSet, config: Config) -> xr.Dataset:
    own = bool(config.sections.extremes.data)
    sources, section = (data.sources, "extremes.data") if own else (config.sections.input, "input")
    if data.discharge:
        flow = read_flows(data.discharge, sources, config.folder, "extremes.data.discharge")
        return flow.to_dataset(name="pr").assign_attrs({DISCHARGE_UNITS: units_of_flows(flow)})
    if (maxima := read_annual_maxima(sources, config.folder, f"{section}.precipitation")) is not None:
        return maxima.to_dataset()
    if not own:
        return Inputs(config).read_record()
    if data.resolution == "hourly":
        return read_hourly_sources(sources, config.folder)
    return read_sources(sources, config.folder, section)


def _chosen_maxima(table: xr.Dataset, data: DataSet, options: ExtremesOptions) -> xr.Dataset:
    """All durations of a table of annual maxima, unless `durations` is set; that names the one of a table without."""
    treatment, known = options.treatment_of(data), table.duration.values.tolist()
    if options.model != "gev":
        raise InputError(f"annual maxima can be studied by model = 'gev' only; '{options.model}' needs every day")
    if len(options.seasons) > 1 or treatment.area_average:
        raise InputError("annual maxima are of one season, and cannot give those of an area average")
    if known == [UNKNOWN_DURATION]:
        if len(treatment.durations) > 1:
            raise InputError("the table does not name its duration, so 'durations' should give that one alone")
        return table.assign_coords(duration=[duration_text(treatment.durations[0])])
    if "durations" not in data.model_fields_set | options.model_fields_set:
        return table
    hours = np.array([found.hours if (found := duration_in(text)[0]) else np.nan for text in known])
    for duration in (duration for duration in treatment.durations if hours_of(duration) not in hours):
        raise InputError(f"the table has {listed(known)} maxima, and no {duration_text(duration)} ones")
    return table.isel(duration=np.isin(hours, list(map(hours_of, treatment.durations))))


def _given_maxima(source: StudySource) -> Iterator[GevSubject]:
    case = next(source.cases())[0]
    for text in source.pr.duration.values.tolist():
        yield _gev_subject(source, case | {"duration": text}, source.pr.sel(duration=text, drop=True))


def _gev_subject(source: StudySource, case: dict[str, Any], maxima: xr.DataArray, **of_the_series: Any) -> GevSubject:
    return GevSubject(
        **case,
        maxima=maxima * source.data.factor,
        trends=source.treatment.trends or (),
        regions=source.regions,
        common_location=source.treatment.common_location,
        in_ensemble=source.data.ensemble,
        warming=source.data.warming,
        **of_the_series,
    )


def _maxima(source: StudySource) -> Iterator[GevSubject]:
    data, treatment, pr = source[:3]
    of_hours = data.resolution == "daily_maximum_of_hourly"
    if of_hours and ({hours_of(duration) for duration in treatment.durations} != {1} or treatment.area_average):
        raise InputError("daily maxima of hourly amounts can give only durations = ['1h'], and no area average")
    for case, duration in source.cases():
        window = {"duration": 1 if of_hours else duration, "season": case["season"]}
        maxima = block_maxima(pr, windows=treatment.windows, **window)
        yield _gev_subject(
            source,
            case,
            maxima * source.per_duration(duration),
            window_factor=float(window_factor(pr, **window).mean()) if maxima.count() else np.nan,
            months=months_of_maxima(pr, maxima, treatment.windows),
            means=source.means(case["season"]),
        )


def _by_region(
    pr: xr.DataArray, treatment: Treatment, data: DataSet
) -> tuple[xr.DataArray, dict[str, list[str]] | None]:
    """The sites that are in a region, or each region's mean in their place."""
    sites = [str(site) for site in pr.site.values]
    regions = {name: list(members) for name, members in (treatment.regions or {}).items()}
    for site in (site for members in regions.values() for site in members if site not in sites):
        raise InputError(f"regions: there is no site '{site}'; {suggestion(site, sites)}")
    if regions and (outside := [site for site in sites if not any(site in members for members in regions.values())]):
        warnings.warn(f"{data.name}: in no region, and so left out: {listed(outside)}", InputWarning, stacklevel=2)
        pr = pr.drop_sel(site=outside)
    if not treatment.area_average:
        return pr, regions or None
    areas = regions or {"area average": sites}
    means = xr.concat([areal_mean(pr.sel(site=members)) for members in areas.values()], "site").assign_coords(
        site=list(areas)
    )
    return means, {name: [name] for name in regions} or None
