"""A study by the regional GEV model (Hanel, Buishand & Ferro 2009; Hanel & Buishand 2010)."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from evaluation.errors import DataError, FitError, FitWarning
from evaluation.extremes.changes import region_names, require_ensemble
from evaluation.extremes.covariates import covariate_in, years_of
from evaluation.extremes.gev.fit import GevFit
from evaluation.study.gev_analysis import GevAnalysis, GevPlan, GevSubject, first_fit
from evaluation.study.study import Study, analyse_each, covers_period, ensembles, stack_by_subject, warn_of_periods


@dataclass(frozen=True, eq=False)
class GevStudy(Study[GevAnalysis]):
    plan: GevPlan

    @classmethod
    def of(cls, subjects: Sequence[GevSubject], plan: GevPlan, progress: Callable[[], None] = lambda: None) -> Self:
        return cls(plan, *analyse_each(subjects, lambda subject: GevAnalysis.of(subject, plan), progress))

    @property
    def sites(self) -> pd.DataFrame:
        return stack_by_subject((analysis.subject, analysis.sites) for analysis in self.analyses)

    @property
    def regions(self) -> pd.DataFrame:
        """Homogeneity, the gain from pooling, and the p-values of the tests between the regions."""
        tables = []
        for analysis in self.analyses:
            table = analysis.regions.join(analysis.pooling_gain.to_pandas().add_prefix("pooling_gain_"), on="region")
            tests = [] if analysis.differences is None else analysis.differences.itertuples()
            tables.append((analysis.subject, table.assign(**{f"p_{test.parameter}": test.p_value for test in tests})))
        return stack_by_subject(tables)


def checked_subjects(subjects: Sequence[GevSubject], plan: GevPlan) -> list[GevSubject]:
    """The subjects with each ensemble cut to its common years, once all that could stop the study has been checked."""
    ready = {id(subject): subject for subject in subjects}
    for group in ensembles(subjects, lambda one: one):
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
    for group in ensembles(subjects, lambda one: one) if plan.future else ():
        members = {}
        for key in map(id, group):
            one = ready[key]
            if (
                key in fits
                and covers_period(one.covariate, one.years, plan.future)
                and len(region_names(fits[key])) == len(one.regions or [0])
            ):
                members[one.name] = fits[key]
            elif len(group) > 1:
                warnings.warn(f"the ensemble mean leaves out {one}, which has no change in some region", stacklevel=2)
                ready[key] = replace(one, in_ensemble=False)
        if members:
            require_ensemble(members)
    return list(ready.values())


def _checked_fit(subject: GevSubject, plan: GevPlan) -> GevFit | None:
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
    warn_of_periods(subject, subject.years, plan, "maxima")
    return fit
