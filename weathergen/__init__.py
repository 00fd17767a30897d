"""Long multi-site series of daily weather, by nearest-neighbour resampling of a record."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from weathergen._version import __version__
from weathergen.errors import InputError, InputWarning

if TYPE_CHECKING:
    from weathergen.generator.model import Model, fit
    from weathergen.generator.scenarios.learning import learn_scenario
    from weathergen.generator.source_dates import apply_source_dates
    from weathergen.hourly.disaggregation import disaggregate
    from weathergen.hydrology.catchments import catchment_means
    from weathergen.hydrology.evapotranspiration import potential_evapotranspiration
    from weathergen.hydrology.snow import add_snow, rain_plus_melt
    from weathergen.hydrology.thiessen import thiessen_weights
    from weathergen.io.readers.covariate import read_covariate
    from weathergen.io.readers.daily import read
    from weathergen.io.readers.flows import read_discharge
    from weathergen.io.readers.hourly import read_hourly
    from weathergen.io.stores.saved_model import load_model
    from weathergen.jobs.export import export
    from weathergen.jobs.fit import save_model
    from weathergen.jobs.generate import generate
    from weathergen.meteorology.airflow import airflow_indices
    from weathergen.meteorology.artificial import demonstration_record
    from weathergen.runs.cluster import cluster
    from weathergen.validation.compare import compare
    from weathergen.validation.jackknife import jackknife
    from weathergen.validation.tune import tune

__all__ = [
    "InputError",
    "InputWarning",
    "Model",
    "__version__",
    "add_snow",
    "airflow_indices",
    "apply_source_dates",
    "catchment_means",
    "cluster",
    "compare",
    "demonstration_record",
    "disaggregate",
    "export",
    "fit",
    "generate",
    "jackknife",
    "learn_scenario",
    "load_model",
    "potential_evapotranspiration",
    "rain_plus_melt",
    "read",
    "read_covariate",
    "read_discharge",
    "read_hourly",
    "save_model",
    "thiessen_weights",
    "tune",
]

# Imported on first use, so that the command line answers at once.
_HOMES = {
    "apply_source_dates": "generator.source_dates",
    "catchment_means": "hydrology.catchments",
    "thiessen_weights": "hydrology.thiessen",
    "potential_evapotranspiration": "hydrology.evapotranspiration",
    "rain_plus_melt": "hydrology.snow",
    "disaggregate": "hourly.disaggregation",
    "export": "jobs.export",
    "cluster": "runs.cluster",
    "generate": "jobs.generate",
    "learn_scenario": "generator.scenarios.learning",
    "load_model": "io.stores.saved_model",
    "save_model": "jobs.fit",
    "Model": "generator.model",
    "add_snow": "hydrology.snow",
    "airflow_indices": "meteorology.airflow",
    "demonstration_record": "meteorology.artificial",
    "fit": "generator.model",
    "compare": "validation.compare",
    "jackknife": "validation.jackknife",
    "tune": "validation.tune",
    "read": "io.readers.daily",
    "read_discharge": "io.readers.flows",
    "read_covariate": "io.readers.covariate",
    "read_hourly": "io.readers.hourly",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'weathergen' has no attribute '{name}'")
    return getattr(import_module(f"weathergen.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
