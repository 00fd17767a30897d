"""The analyses of a study together, with the tables that set them side by side."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from evaluation.arrays import quantiles_of_known
from evaluation.errors import DataError, FitError, FitWarning
from evaluation.extremes.changes import (
    BANDS,
    PERCENTILES,
    RETURN_LEVEL,
    changes_of,
    quantity_labels,
    region_names,
    regional_quantities,
    require_ensemble,
)
from evaluation.extremes.covariates import covariate_in, years_of
from evaluation.extremes.gev.design import SLOTS
from evaluation.extremes.gev.fit import GevFit
from evaluation.extremes.model import Parameters
from evaluation.extremes.resampling import bounds
from evaluation.study.analysis import Analysis, Plan, Subject, first_fit


@dataclass(frozen=True, eq=False)
class Study:
    """`failures` says of each subject that could not be fitted why; it does not stop the others."""

    plan: Plan
    analyses: list[Analysis]
    failures: list[str]

    @classmethod
    def of(cls, subjects: Sequence[Subject], plan: Plan, progress: Callable[[], None] = lambda: None) -> Self:
        analyses, failures = [], []
        for subject in subjects:
            try:
                analyses.append(Analysis.of(subject, plan))
            except FitError as error:
                failures.append(f"{subject}: {error}")
            progress()
        if not analyses:
            raise FitError(failures[0])
        return cls(plan, analyses, failures)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """Each region's parameters and mean return levels at the control climate, and its trends."""
        return _stacked([(analysis, self._estimates(analysis)) for analysis in self.analyses])

    @property
    def parameters(self) -> pd.DataFrame:
        rows = self.estimates[self.estimates.quantity != RETURN_LEVEL]
        return rows.drop(columns="return_period").rename(columns={"quantity": "parameter"})

    @cached_property
    def return_levels(self) -> pd.DataFrame:
        """At the control climate: the mean over each region, with no `site`, and then each site."""
        regional = (
            self.estimates[self.estimates.quantity == RETURN_LEVEL]
            .assign(site="")
            .rename(columns={"estimate": "level"})
        )
        by_site = _stacked([(analysis, self._site_levels(analysis)) for analysis in self.analyses])
        return pd.concat([regional[by_site.columns], by_site], ignore_index=True)

    @cached_property
    def changes(self) -> pd.DataFrame | None:
        """Of the analyses whose covariate reaches the future period, and the mean of those in the ensemble."""
        control, future, tables = self.plan.control, self.plan.future, []
        if control is None or future is None:
            return None
        for group in _ensembles([analysis for analysis in self.analyses if _reaches(analysis.subject, future)]):
            bootstraps = {analysis.subject.name: (analysis.fit, analysis.bootstrap) for analysis in group}
            warming = {analysis.subject.name: analysis.subject.warming for analysis in group}
            table = changes_of(bootstraps, control, future, self.plan.return_periods, warming)
            tables.append(table.assign(season=group[0].subject.season, duration=group[0].subject.duration))
        if not tables:
            return None
        table = pd.concat(tables, ignore_index=True)
        return table[["name", "season", "duration", *table.columns[1:-2]]]

    @property
    def sites(self) -> pd.DataFrame:
        return _stacked([(analysis, analysis.sites) for analysis in self.analyses])

    @property
    def regions(self) -> pd.DataFrame:
        """Homogeneity, the gain from pooling, and the p-values of the tests between the regions."""
        tables = []
        for analysis in self.analyses:
            table = analysis.regions.join(analysis.pooling_gain.to_pandas().add_prefix("pooling_gain_"), on="region")
            tests = [] if analysis.differences is None else analysis.differences.itertuples()
            tables.append((analysis, table.assign(**{f"p_{test.parameter}": test.p_value for test in tests})))
        return _stacked(tables)

    def _estimates(self, analysis: Analysis) -> pd.DataFrame:
        fit, model, periods = analysis.fit, analysis.fit._model, np.asarray(self.plan.return_periods, dtype=float)
        covariate = fit.mean_covariate(self.plan.control)
        trends = [name for name, slot in SLOTS.items() if slot[1] and model.design.columns[0, *slot] >= 0]

        def measure(parameters: Parameters) -> np.ndarray:
            now = regional_quantities(fit, model.at(parameters, covariate), periods)
            return np.hstack([part.reshape(len(now), -1) for part in (now, *(parameters[name] for name in trends))])

        labels = pd.DataFrame(
            [(region, name) for name in trends for region in region_names(fit)], columns=["region", "quantity"]
        )
        labels = pd.concat([quantity_labels(fit, periods), *[labels] * bool(trends)], ignore_index=True)
        errors = fit.standard_errors
        sandwich = [
            np.full(len(labels) - len(trends) * len(region_names(fit)), np.nan),
            *(errors[name].values.ravel() for name in trends),
        ]
        low, high = bounds(analysis.bootstrap, measure)
        bands = quantiles_of_known(measure(analysis.bootstrap._parameters), [share / 100 for share in PERCENTILES])
        values = {
            "estimate": measure(fit._parameters)[0],
            "low": low,
            "high": high,
            "sandwich_se": np.concatenate(sandwich),
        }
        return labels.assign(**values, **dict(zip(BANDS, bands, strict=True)))

    def _site_levels(self, analysis: Analysis) -> pd.DataFrame:
        fit, periods = analysis.fit, list(self.plan.return_periods)
        covariate = fit.mean_covariate(self.plan.control)
        low, high = analysis.bootstrap.interval(periods, covariate=covariate).drop_vars("bound")
        levels = fit.return_level(periods, covariate=covariate).to_dataset(name="level").assign(low=low, high=high)
        table = levels.to_dataframe(["site", "return_period"]).reset_index()
        table.insert(0, "region", np.repeat(region_names(fit)[fit._model.design.region_of_site], len(periods)))
        return table


def prepared(subjects: Sequence[Subject], plan: Plan) -> list[Subject]:
    """The subjects with each ensemble cut to its common years, once all that could stop the study has been checked."""
    ready = {id(subject): subject for subject in subjects}
    for group in _ensembles(subjects):
        years = sorted(set.intersection(*(set(one.years) for one in group)))
        if len(group) > 1 and not years:
            raise DataError(
                f"the members of the ensemble, such as '{group[0].name}' and '{group[1].name}', share no year"
            )
        if len(group) > 1 and any(one.maxima.sizes["year"] > len(years) for one in group):
            warnings.warn(
                f"the ensemble is cut to the years that all its members have, {years[0]} to {years[-1]}", stacklevel=2
            )
            ready |= {id(one): replace(one, maxima=one.maxima.sel(year=years)) for one in group}
    fits = {key: fit for key, subject in ready.items() if (fit := _checked_fit(subject, plan)) is not None}
    for group in _ensembles(subjects) if plan.future else ():
        members = {}
        for key in map(id, group):
            one = ready[key]
            if key in fits and _reaches(one, plan.future) and len(region_names(fits[key])) == len(one.regions or [0]):
                members[one.name] = fits[key]
            elif len(group) > 1:
                warnings.warn(f"the ensemble mean leaves out {one}, which has no change in some region", stacklevel=2)
                ready[key] = replace(one, in_ensemble=False)
        if members:
            require_ensemble(members)
    return list(ready.values())


def _checked_fit(subject: Subject, plan: Plan) -> GevFit | None:
    """None if there is no fit. Warns of periods that the subject's data do not cover."""
    try:
        if subject.covariate is not None and plan.control:
            covariate_in(subject.covariate, years_of(plan.control))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            fit = first_fit(subject, plan)[0]
    except FitError:
        return None
    except DataError as error:
        raise DataError(f"{subject.name}: {error}") from None
    if subject.covariate is not None and plan.control and not _reaches(subject, plan.control):
        message = f"{subject.name} has maxima in under half of the control period, so its trends are extrapolated to it"
        warnings.warn(message, stacklevel=3)
    if subject.covariate is not None and plan.future and not _reaches(subject, plan.future):
        message = f"no changes are given for {subject.name}: its maxima or its covariate do not cover the future period"
        warnings.warn(message, stacklevel=3)
    return fit


def _reaches(subject: Subject, period: Sequence[int] | None) -> bool:
    """Whether the fit in this period rests on data, and not on a trend drawn out beyond them."""
    if period is None or subject.covariate is None:
        return False
    years = years_of(period)
    return bool(subject.covariate.reindex(year=years).notnull().all() and np.isin(years, subject.years).mean() >= 0.5)


def _ensembles(items: Sequence) -> Iterator[list]:
    """Subjects or analyses in groups: the ensemble's of each season and duration together, and each other one alone."""
    groups: dict[object, list] = {}
    for item in items:
        subject = item.subject if isinstance(item, Analysis) else item
        groups.setdefault((subject.season, subject.duration) if subject.in_ensemble else id(subject), []).append(item)
    return iter(groups.values())


def _stacked(tables: list[tuple[Analysis, pd.DataFrame]]) -> pd.DataFrame:
    keyed = [pd.concat([pd.DataFrame(analysis.subject.keys, table.index), table], axis=1) for analysis, table in tables]
    return pd.concat(keyed, ignore_index=True)
