"""The design rainfall of the command `run`: all three tables from one ensemble."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr

from evaluation.design.table import Place
from evaluation.hours.design import DesignRainfall
from weathergen.analyses.design import DesignEnsemble
from weathergen.analyses.rainfall import DesignStorms
from weathergen.analyses.rainfall_ensemble import RainfallEnsemble, place_named
from weathergen.config.sections import EvaluationOptions, HourlyOptions, Sections
from weathergen.generator.model import Model
from weathergen.io.csv_output import write_table
from weathergen.jobs.disaggregate import HourlyRecord
from weathergen.runs import results
from weathergen.runs.monitor import Monitor


@dataclass(frozen=True, eq=False)
class RainfallRequest:
    """What a configuration asks for. The `place` of the storms is checked before the long work."""

    options: HourlyOptions
    evaluation: EvaluationOptions
    hourly: xr.Dataset
    catchments: xr.DataArray | None
    place: Place

    @classmethod
    def of(cls, sections: Sections, hourly: HourlyRecord, record: xr.Dataset, catchments: xr.DataArray | None) -> Self:
        """Take it from `sections` that have [hourly]."""
        assert sections.hourly
        names = [] if catchments is None else catchments.catchment.values.tolist()
        place = place_named(sections.hourly.storm_place, [str(site) for site in record.site.values], names)
        return cls(sections.hourly, sections.evaluation, hourly.values, catchments, place)

    @property
    def hours(self) -> list[int]:
        """The durations of the depths and of the storms."""
        return [*self.options.hours, self.options.storm_hours]

    def written(self, model: Model, daily: DesignEnsemble, staging: Path, monitor: Monitor) -> DesignRainfall:
        """Find the tables and write them. The `daily` ensemble has the `days_for` these `hours`."""
        options, periods = self.options, np.unique(self.evaluation.return_periods).astype(float)
        run: dict[str, Any] = {"catchments": self.catchments, "day_start": options.day_start}
        run |= {"seed": daily.finder.run.seed, "daily": daily}
        ensemble = RainfallEnsemble.of(model, self.hourly, self.hours, progress=monitor.progress, **run)
        rainfall = DesignRainfall(
            ensemble.depths(options.hours, periods),
            ensemble.reduction(options.hours, periods) if len(model.sites) > 1 else None,
            ensemble.storms(self.place, options.storm_hours, options.storm_period),
        )
        write_table(rainfall.depths, staging / results.DESIGN_RAINFALL)
        if rainfall.reduction is not None:
            write_table(rainfall.reduction, staging / results.AREAL_REDUCTION)
        DesignStorms(rainfall.storms).write(staging)
        return rainfall
