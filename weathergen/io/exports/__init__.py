"""Forcing files for hydrological models."""

from weathergen.io.exports import raven, swat, tables, wflow
from weathergen.io.exports.common import Format

FORMATS: dict[str, Format] = {
    "csv": tables.CSV,
    "raven": raven.FORMAT,
    "wflow": wflow.FORMAT,
    "swat+": swat.FORMAT,
    "hbv-light": tables.HBV_LIGHT,
    "airgr": tables.AIRGR,
}
