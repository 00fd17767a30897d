"""A second artificial climate, built unlike the demonstration record.

Weather regimes follow a Markov chain. Each day has at most one storm, with a Pareto depth that all sites share
and a footprint that drifts on from the day before, so sites stay dependent even in the far tail.
"""

import numpy as np
import xarray as xr
from scipy.signal import lfilter

SITES = 9
# Blocked, showery, westerly and cyclonic: chance of a storm, its mean depth in mm, and its radius in the unit square.
CHANCE, DEPTH, RADIUS = np.array([[0.08, 0.6, 0.9, 0.95], [3, 7, 5, 11], [0.3, 0.25, 0.9, 0.6]])
MEAN_DAYS = np.array([7.0, 3, 6, 2.5])
SHAPE = 0.12


def storm_record(years: int, seed: int) -> xr.Dataset:
    rng = np.random.default_rng(seed)
    time = np.arange("1981", str(1981 + years), dtype="datetime64[D]")
    days, summer = len(time), np.cos(2 * np.pi * ((time - time.astype("datetime64[Y]")).astype(int) - 195) / 365)
    spells = rng.integers(1, 4, days // 2).cumsum() % 4
    regime = np.repeat(spells, rng.geometric(1 / MEAN_DAYS[spells]))[:days]
    depth = DEPTH[regime] * (1 + 0.2 * summer) * (1 - SHAPE) * (rng.random(days) ** -SHAPE - 1) / SHAPE
    depth *= rng.random(days) < CHANCE[regime]
    centre = 0.5 + lfilter([0.35], [1, -0.5], rng.normal(size=(days, 2)), axis=0)
    east, north = np.divmod(np.arange(SITES), 3)
    apart = (centre[:, :1] - east / 2) ** 2 + (centre[:, 1:] - north / 2) ** 2
    footprint = np.exp(-apart / (2 * (RADIUS[regime] * (1 - 0.15 * summer))[:, None] ** 2))
    pr = depth[:, None] * footprint * rng.gamma(8, 1 / 8, footprint.shape) * np.linspace(0.9, 1.6, SITES)
    coords = {"time": time.astype("datetime64[s]"), "site": [f"s{number}" for number in range(SITES)]}
    return xr.Dataset({"pr": (("time", "site"), np.where(pr < 0.2, 0, pr).round(1))}, coords)
