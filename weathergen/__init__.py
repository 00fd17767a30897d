"""Long multi-site series of daily weather, by nearest-neighbour resampling of a record."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from weathergen._version import __version__
from weathergen.errors import InputError, InputWarning

if TYPE_CHECKING:
    from weathergen.airflow import airflow_indices
    from weathergen.artificial import demonstration_record
    from weathergen.generator.model import Model, fit
    from weathergen.generator.transfer import apply_source_dates
    from weathergen.hydrology.catchments import catchment_means
    from weathergen.hydrology.evapotranspiration import potential_evapotranspiration
    from weathergen.hydrology.thiessen import thiessen_weights
    from weathergen.io.covariate import read_covariate
    from weathergen.io.hourly import read_hourly
    from weathergen.io.record import read, read_discharge
    from weathergen.snow import add_snow, rain_plus_melt
    from weathergen.validation.compare import compare
    from weathergen.validation.jackknife import jackknife
    from weathergen.validation.tune import tune
    from weathergen.workflow.cluster import cluster
    from weathergen.workflow.export import export
    from weathergen.workflow.generation import generate
    from weathergen.workflow.saved import load_model, save_model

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
    "export",
    "fit",
    "generate",
    "jackknife",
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
    "apply_source_dates": "generator.transfer",
    "catchment_means": "hydrology.catchments",
    "thiessen_weights": "hydrology.thiessen",
    "potential_evapotranspiration": "hydrology.evapotranspiration",
    "rain_plus_melt": "snow",
    "export": "workflow.export",
    "cluster": "workflow.cluster",
    "generate": "workflow.generation",
    "load_model": "workflow.saved",
    "save_model": "workflow.saved",
    "Model": "generator.model",
    "add_snow": "snow",
    "airflow_indices": "airflow",
    "demonstration_record": "artificial",
    "fit": "generator.model",
    "compare": "validation.compare",
    "jackknife": "validation.jackknife",
    "tune": "validation.tune",
    "read": "io.record",
    "read_discharge": "io.record",
    "read_covariate": "io.covariate",
    "read_hourly": "io.hourly",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'weathergen' has no attribute '{name}'")
    return getattr(import_module(f"weathergen.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
