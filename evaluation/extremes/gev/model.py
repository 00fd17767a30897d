"""The likelihood of the regional index-flood GEV model (Hanel, Buishand & Ferro 2009, eqs 5 to 11).

The optimiser sees the logarithms of locations and dispersions, and a covariate that is centred and scaled,
so that it takes the same steps in any units. `Parameters` are in the user's units, at a covariate of 0.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from evaluation.arrays import counts_of, ratio
from evaluation.errors import DataError
from evaluation.extremes.covariates import wanted_covariate
from evaluation.extremes.gev.design import PARTS, SLOTS, Design
from evaluation.extremes.gev.dry_blocks import fit_dry_trend, gumbel_of, moved_share, overall_quantiles
from evaluation.extremes.gev.kernels import add_maxima
from evaluation.extremes.likelihood import Derivatives, zero_derivatives
from evaluation.extremes.model import Parameters, growth_curve, log_rarity, times_drawn
from evaluation.extremes.newton import EXACT, FOR_SAMPLES, influences, minimise
from evaluation.extremes.resampling import source_rows
from evaluation.extremes.single_series import draw_posterior

_VALUES_AT_ONCE, _ROWS_FOR_A_START = 2_000_000, 2000
_BY_SITE = ("location", "dry_share")


@dataclass(frozen=True, eq=False)
class RegionalGEV:
    """Maxima over (row, site), and the `covariate` of each row. The rows are the years of one member after another."""

    maxima: np.ndarray
    sites: np.ndarray
    design: Design
    covariate: np.ndarray | None = None
    members: int = 1
    common_location: bool = False
    """Whether the sites of a region share their location too."""
    index = "location"

    @property
    def regions(self) -> np.ndarray | None:
        return self.design.regions

    @property
    def region_of_site(self) -> np.ndarray:
        return self.design.region_of_site

    @property
    def free(self) -> list[str]:
        free = [name for name, slot in SLOTS.items() if self.design.columns[0, *slot] >= 0]
        return free + ["dry_share_trend"] * self._dries

    @property
    def years(self) -> int:
        return len(self.maxima) // self.members

    @property
    def observed_years(self) -> int:
        return len(self.maxima)

    @property
    def covariate_range(self) -> tuple[float, float] | None:
        return None if self.covariate is None else (float(self.covariate.min()), float(self.covariate.max()))

    def at_sites(self, kept: np.ndarray) -> Self:
        return replace(self, maxima=self.maxima[:, kept], sites=self.sites[kept], design=self.design.at_sites(kept))

    def alone(self, site: int, parameters: Parameters) -> Self:
        own = self.at_sites(np.arange(len(self.sites)) == site)
        return replace(own, design=replace(own.design, regions=None))

    def estimate(self, first_years: np.ndarray, weights: np.ndarray, near: Parameters | None) -> Parameters:
        weights = np.tile(weights, self.members)
        drawn = times_drawn(first_years, weights, len(self.maxima))
        counts = [csr_array(drawn) @ kind for kind in self._kinds]
        found = self._fit(self._table, np.zeros(len(weights), dtype=np.int64), first_years, weights, near, *counts)
        return found | self._dry_trend(*(drawn[..., None] * kind for kind in self._kinds)) if self._dries else found

    def resample(self, drawn: np.ndarray, near: Parameters) -> Parameters:
        if self.covariate is None:
            return self.estimate(np.zeros(len(drawn), dtype=np.int64), counts_of(drawn, self.years), near)
        return self.refit(self.residuals(near), near, drawn)

    def posterior(self, estimate: Parameters, refits: Parameters, rng: np.random.Generator) -> Parameters | None:
        columns = self.design.columns
        if len(self.sites) > len(columns) or self.design.free < (columns >= 0).sum():
            return None
        # Each region is one series, and shares nothing with the others.
        found = {name: values.copy() for name, values in refits.items()}
        for site, region in enumerate(self.design.region_of_site.tolist()):
            places = {
                name: (slice(None), site if name in _BY_SITE else region)[: values.ndim]
                for name, values in found.items()
            }
            own = {name: estimate[name][at].reshape((1, 1) if name in _BY_SITE else 1) for name, at in places.items()}
            for name, values in self.alone(site, estimate)._draws(own, rng).items():
                found[name][places[name]] = values.ravel()
        return found

    def _draws(self, estimate: Parameters, rng: np.random.Generator) -> Parameters:
        """From the posterior of a model of one site."""

        def objective(points: np.ndarray) -> Derivatives:
            zeros = np.zeros(len(points), dtype=np.int64)
            return self._derivatives(points, self._table, zeros, zeros, np.ones((len(points), len(self.maxima))))

        optimum, (centre, spread) = self._vector(estimate), self._scaling
        slots = self.design.slots(np.eye(len(optimum))[:, 1:])[:, 0, 2]
        ends = (np.array(self.covariate_range or (0.0, 0.0)) - centre) / spread
        found = self._logarithms(draw_posterior(objective, optimum, slots[:, :1] + slots[:, 1:] * ends, rng))
        return found | {name: np.exp(found[name]) for name in PARTS[:2]}

    def refit(self, residuals: np.ndarray, parameters: Parameters, drawn: np.ndarray) -> Parameters:
        """Fit to the Gumbel `residuals` of the years `drawn` (sample, year), put back with `parameters`."""
        parts, shares = [], self._dry_shares(parameters) if self._dries else None
        if shares is not None:
            residuals = overall_quantiles(residuals, shares, np.random.default_rng(drawn[0]))
        for part in np.array_split(drawn, min(len(drawn), -(-len(drawn) * residuals.size // _VALUES_AT_ONCE))):
            samples = self.redrawn(residuals, part)
            samples = samples if shares is None else gumbel_of(samples, shares)
            parts.append(self.fit_to(self.values_of(samples, parameters), np.isneginf(samples), parameters))
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def fit_to(self, values: np.ndarray, dry: np.ndarray, near: Parameters) -> Parameters:
        """Fit to other maxima (sample, row, site), which are NaN where missing or `dry`."""
        whole = np.zeros(len(values), dtype=np.int64), np.ones(values.shape[:2])
        counts = np.isfinite(values).sum(axis=1), dry.sum(axis=1)
        found = self._fit(values.take(self._order, axis=2), np.arange(len(values)), *whole, near, *counts)
        return found | self._dry_trend(np.isfinite(values), dry) if self._dries else found

    def redrawn(self, residuals: np.ndarray, drawn: np.ndarray) -> np.ndarray:
        """The residuals (sample, row, site) of the years `drawn` (sample, year): the same years in every member."""
        gaps = np.isnan(residuals)
        if not gaps.any():
            return residuals[self._rows_of(drawn)]
        sources = source_rows(gaps, drawn, self._rows_of)
        return np.where(gaps, np.nan, residuals[sources, np.arange(len(self.sites))])

    def residuals(self, parameters: Parameters, values: np.ndarray | None = None) -> np.ndarray:
        """Standard Gumbel residuals (eq. 10) of the maxima, -inf where dry; or of `values` (sample, row, site)."""
        location, dispersion, shape = self._fields(parameters)
        z = (
            (np.where(self.maxima != 0, self.maxima, np.nan) if values is None else values) / location - 1
        ) / dispersion
        with np.errstate(invalid="ignore", divide="ignore"):
            found = np.where(shape == 0, z, np.log1p(shape * z) / shape)
        return np.where(self.maxima == 0, -np.inf, found[0]) if values is None else found

    def values_of(self, residuals: np.ndarray, parameters: Parameters) -> np.ndarray:
        """The maxima (sample, row, site) that have these residuals (eq. 11); NaN where dry."""
        location, dispersion, shape = self._fields(parameters)
        return location * (1 + dispersion * growth_curve(shape, np.where(np.isneginf(residuals), np.nan, residuals)))

    def maxima_at(self, parameters: Parameters, covariate: float | None) -> np.ndarray:
        """The maxima (row, site) as they would have been at one value of the covariate."""
        residuals, climate = self.residuals(parameters), self.at(parameters, covariate)
        if self._dries:
            quantiles = overall_quantiles(residuals, self._dry_shares(parameters), np.random.default_rng(0))
            residuals = gumbel_of(quantiles, climate["dry_share"])
        return np.where(np.isneginf(residuals), 0, replace(self, covariate=None).values_of(residuals, climate)[0])

    def log_likelihood(self, parameters: Parameters) -> float:
        return -float(self._whole(parameters).value[0])

    def standard_errors(self, parameters: Parameters) -> Parameters:
        rows, vector = len(self.maxima), self._vector(parameters)
        by_row = self._derivatives(
            np.tile(vector, (rows, 1)), self._table, np.zeros(rows, np.int64), np.arange(rows), np.ones((rows, 1))
        )
        pulls = influences(self._whole(parameters), by_row.gradient.reshape(self.members, self.years, -1).sum(axis=0))
        # On the logarithms the map to a covariate of 0 is linear, so it takes the pulls along exactly.
        centre, moved = self._logarithms(vector[None]), self._logarithms(vector + pulls)
        errors = {name: np.linalg.norm(moved[name] - centre[name], axis=0)[None] for name in centre}
        return errors | {name: errors[name] * parameters[name] for name in PARTS[:2]}

    def labelled(self, parameters: Parameters) -> xr.Dataset:
        regional = ("sample",) if self.design.regions is None else ("sample", "region")
        fields = {
            name: (("sample", "site") if name in _BY_SITE else regional, values.copy())
            for name, values in parameters.items()
        }
        coords: dict[str, object] = {"site": self.sites}
        if self.design.regions is not None:
            coords |= {
                "region": self.design.regions,
                "site_region": ("site", self.design.regions[self.design.region_of_site]),
            }
        return xr.Dataset(fields, coords)

    def at(self, parameters: Parameters, covariate: float | None) -> Parameters:
        value = wanted_covariate(self.covariate_range, covariate)
        if value is None:
            return parameters
        if "dry_share_trend" in parameters:
            change = self.by_site(parameters["dry_share_trend"]) * value
            parameters = parameters | {"dry_share": moved_share(parameters["dry_share"], change)}
        return parameters | {
            "location": parameters["location"] * np.exp(self.by_site(parameters["location_trend"]) * value),
            "dispersion": parameters["dispersion"] * np.exp(parameters["dispersion_trend"] * value),
            "shape": parameters["shape"] + parameters["shape_trend"] * value,
        }

    def own_periods(self, periods: np.ndarray) -> np.ndarray:
        return periods

    def levels(self, parameters: Parameters, periods: np.ndarray) -> np.ndarray:
        if (periods <= 1).any():
            raise DataError("return periods of block maxima should be longer than 1 year")
        exceedance = 1 / (periods[:, None] * (1 - np.minimum(parameters["dry_share"][:, None], 1 - 1e-12)))
        dispersion, shape = (self.by_site(parameters[name])[:, None] for name in PARTS[1:])
        curve = 1 + dispersion * growth_curve(shape, -np.log(-np.log1p(-np.minimum(exceedance, 1 - 1e-12))))
        return parameters["location"][:, None] * np.where(exceedance >= 1, 0, np.maximum(curve, 0))

    def rates(self, parameters: Parameters, levels: np.ndarray) -> np.ndarray:
        dispersion, shape = (self.by_site(parameters[name])[:, None] for name in PARTS[1:])
        rarity = log_rarity(shape, (levels / parameters["location"][:, None] - 1) / dispersion)
        with np.errstate(divide="ignore", over="ignore"):
            return -np.log1p((1 - parameters["dry_share"][:, None]) * np.expm1(-np.exp(-rarity)))

    def centred(self, parameters: Parameters) -> Parameters:
        slots = self.centred_slots(parameters)
        return {name: slots[..., *SLOTS[name]] for name in self.free if name in SLOTS}

    def by_site(self, regional: np.ndarray) -> np.ndarray:
        return regional[:, None] if regional.ndim == 1 else regional[:, self.design.region_of_site]

    def centred_slots(self, parameters: Parameters) -> np.ndarray:
        """Regional parameters as the optimiser has them, over (sample, region, 3, 2)."""
        centre, spread = self._scaling
        slots = np.zeros((len(parameters["shape"]), *self.design.columns.shape))
        for name in SLOTS.keys() & parameters.keys():
            values = np.log(parameters[name]) if name == "dispersion" else parameters[name]
            slots[..., *SLOTS[name]] = values.reshape(slots.shape[:2])
        slots[..., 1:, 0] += slots[..., 1:, 1] * centre
        slots[..., 1] *= spread
        return slots

    def _fit(
        self,
        values: np.ndarray,
        tables: np.ndarray,
        first_years: np.ndarray,
        weights: np.ndarray,
        near: Parameters | None,
        wet: np.ndarray,
        dry: np.ndarray,
    ) -> Parameters:
        starts = self._starts if near is None else [self._vector(near), *self._starts]
        minima = minimise(
            lambda points, rows: self._derivatives(points, values, tables[rows], first_years[rows], weights[rows]),
            [np.tile(start, (len(weights), 1)) for start in starts],
            EXACT if near is None else FOR_SAMPLES,
        )
        found = self._logarithms(minima)
        location = np.where((wet > 0) | self.common_location, np.exp(found["location"]), np.nan)
        return found | {
            "location": location,
            "dispersion": np.exp(found["dispersion"]),
            "dry_share": ratio(dry, wet + dry),
        }

    @cached_property
    def _dries(self) -> bool:
        """Whether the share of dry blocks has a trend, which it has along with any other."""
        return bool(self.covariate is not None and (self.design.columns[..., 1] >= 0).any() and self._kinds[1].any())

    def _dry_trend(self, wet: np.ndarray, dry: np.ndarray) -> Parameters:
        """From the counts of each kind of block over (sample, row, site)."""
        assert self.covariate is not None
        shares, trends = fit_dry_trend(dry * 1.0, dry * 1.0 + wet, self.covariate, self.design.region_of_site)
        return {"dry_share": shares, "dry_share_trend": trends[:, 0] if self.design.regions is None else trends}

    def _dry_shares(self, parameters: Parameters) -> np.ndarray:
        """Of one sample, over (row, site)."""
        assert self.covariate is not None
        return moved_share(
            parameters["dry_share"], self.by_site(parameters["dry_share_trend"]) * self.covariate[:, None]
        )

    def _rows_of(self, drawn: np.ndarray) -> np.ndarray:
        return (drawn[:, None] + self.years * np.arange(self.members)[:, None]).reshape(len(drawn), -1)

    def _logarithms(self, vectors: np.ndarray) -> Parameters:
        """From the optimiser's vectors to the parameters at a covariate of 0, location and dispersion still as logs."""
        centre, spread = self._scaling
        slots = self.design.slots(vectors[:, len(self._first_sites) :])
        slots[..., 1] /= spread
        slots[..., 0] -= slots[..., 1] * centre
        slots[np.isnan(vectors[:, 0])] = np.nan
        regional = slots[:, 0] if self.design.regions is None else slots
        found = {
            name: regional[..., *slot] for name, slot in SLOTS.items() if self.covariate is not None or not slot[1]
        }
        locations = vectors[:, self._location_of[np.argsort(self._order)]]
        return {"location": locations + slots[:, self.design.region_of_site, 0, 0], **found}

    def _vector(self, parameters: Parameters) -> np.ndarray:
        centred = self.at(parameters, None if self.covariate is None else self._scaling[0])
        return np.append(
            np.log(centred["location"][0, self._order[self._first_sites]]),
            self.design.free_of(self.centred_slots(parameters)[0]),
        )

    def _fields(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Location, dispersion and shape, broadcastable to (sample, row, site)."""
        x = np.zeros((1, 1)) if self.covariate is None else self.covariate[:, None]
        trend = {
            part: self.by_site(parameters[f"{part}_trend"])[:, None] * x if self.covariate is not None else x
            for part in PARTS
        }
        dispersion, shape = (self.by_site(parameters[name])[:, None] for name in PARTS[1:])
        return (
            parameters["location"][:, None] * np.exp(trend["location"]),
            dispersion * np.exp(trend["dispersion"]),
            shape + trend["shape"],
        )

    @cached_property
    def _scaling(self) -> tuple[float, float]:
        return (0.0, 1.0) if self.covariate is None else (float(self.covariate.mean()), float(self.covariate.std()))

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self.design.region_of_site, kind="stable")

    @cached_property
    def _location_of(self) -> np.ndarray:
        """For each site in `_order`, the number of its location among the optimiser's."""
        return self.design.region_of_site[self._order] if self.common_location else np.arange(len(self.sites))

    @cached_property
    def _first_sites(self) -> np.ndarray:
        """Where in `_order` the sites of each location begin."""
        return np.flatnonzero(np.diff(self._location_of, prepend=-1))

    @cached_property
    def _table(self) -> np.ndarray:
        if self.design.regions is None and self.maxima.all():
            return np.require(self.maxima[None], requirements=("C", "W"))
        table = self.maxima.take(self._order, axis=1)[None]
        table[table == 0] = np.nan
        return np.ascontiguousarray(table)

    @cached_property
    def _kinds(self) -> np.ndarray:
        return np.array([np.abs(self.maxima) > 0, self.maxima == 0])

    @cached_property
    def _starts(self) -> list[np.ndarray]:
        """From quantiles, which an outlier does not move. All positive values are in the support of each."""
        some = self._table[0, :: -(-len(self.maxima) // _ROWS_FOR_A_START)]
        ranked = np.sort(some if np.isfinite(some).any(axis=0).all() else self._table[0], axis=0)
        counts = np.isfinite(ranked).sum(axis=0)
        locations = ranked[(counts * np.exp(-1)).astype(int), np.arange(len(counts))]
        if self.common_location:
            locations = np.array([np.nanmedian(own) for own in np.split(locations, self._first_sites[1:])])
        scaled = (ranked / locations[self._location_of])[np.isfinite(ranked)]
        dispersion = (np.ptp(np.quantile(scaled, [0.25, 0.75])) or np.ptp(scaled)) / 1.57
        widest_drop = 1 - np.nanmin(np.fmin.reduce(self._table[0]) / locations[self._location_of])
        starts = []
        for spread, shape in (
            (max(dispersion, widest_drop / 3), 0.0),
            (max(dispersion, widest_drop / 2), 0.4),
            (scaled.std(), 0.0),
        ):
            slots = np.broadcast_to([[0, 0], [np.log(spread), 0], [shape, 0]], self.design.columns.shape)
            starts.append(np.append(np.log(locations), self.design.free_of(slots)))
        return starts

    def _whole(self, parameters: Parameters) -> Derivatives:
        zero = np.zeros(1, dtype=np.int64)
        return self._derivatives(
            self._vector(parameters)[None], self._table, zero, zero, np.ones((1, len(self.maxima)))
        )

    def _derivatives(
        self, points: np.ndarray, values: np.ndarray, tables: np.ndarray, first_years: np.ndarray, weights: np.ndarray
    ) -> Derivatives:
        (centre, spread), sites, design = self._scaling, len(self.sites), self.design
        covariate = np.zeros(len(self.maxima)) if self.covariate is None else (self.covariate - centre) / spread
        region_starts = np.append(0, np.bincount(design.region_of_site).cumsum())
        out = zero_derivatives(len(points), sites, design.free)
        regional = design.slots(points[:, len(self._first_sites) :])
        add_maxima(
            values,
            tables,
            covariate,
            region_starts,
            first_years,
            weights,
            points.take(self._location_of, axis=1),
            regional,
            design.columns,
            out,
        )
        if not self.common_location:
            return out
        own, diagonal, border = (
            np.add.reduceat(part, self._first_sites, axis=1)
            for part in (out.gradient[:, :sites], out.diagonal, out.border)
        )
        return out._replace(gradient=np.hstack([own, out.gradient[:, sites:]]), diagonal=diagonal, border=border)
