"""A study by the regional POT model (Roth et al. 2014)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import pandas as pd
import xarray as xr

from evaluation.errors import DataError, FitError
from evaluation.extremes.pot.choice import choice_of, cluster_lengths
from evaluation.extremes.pot.peaks import Peaks, find_peaks
from evaluation.study.pot_analysis import SIGNIFICANT, Choice, Correction, Outcome, PotAnalysis, PotPlan, PotSubject
from evaluation.study.study import Study, analyse_each, sentences_of, stack_by_subject

_TRENDS = {"threshold_trend": "threshold", "dispersion_trend": "dispersion", "shape_trend": "shape"}


@dataclass(frozen=True, eq=False)
class PotStudy(Study[Outcome]):
    """Each corrected model follows the model's own analysis."""

    plan: PotPlan

    @classmethod
    def of(cls, subjects: Sequence[PotSubject], plan: PotPlan, progress: Callable[[], None] = lambda: None) -> Self:
        choices: dict[PotSubject, Choice | FitError] = {}
        for group in _linked(subjects):
            choices |= _choices(group)

        def analyse(subject: PotSubject) -> PotAnalysis:
            if isinstance(choice := choices[subject], FitError):
                raise choice
            try:
                return PotAnalysis.of(subject, choice, plan)
            except DataError as error:
                raise error if isinstance(error, FitError) else DataError(f"{subject.name}: {error}") from None

        analyses, failures = analyse_each(subjects, analyse, progress)
        by_case, outcomes = {_case(one.subject, one.subject.name): one for one in analyses}, list[Outcome]()
        for one in analyses:
            outcomes.append(one)
            if observed := by_case.get(_case(one.subject, one.subject.correct_to)):
                try:
                    outcomes.append(Correction.of(one, observed, plan))
                except DataError as error:
                    failures.append(f"the correction of {one.subject}: {error}")
            elif one.subject.correct_to:
                failures.append(f"the correction of {one.subject}: {one.subject.correct_to} has no such fit")
        return cls(plan, outcomes, failures)

    @property
    def uncorrected(self) -> list[PotAnalysis]:
        return [one for one in self.analyses if isinstance(one, PotAnalysis)]

    @property
    def sites(self) -> pd.DataFrame:
        return stack_by_subject((one.subject, one.sites) for one in self.uncorrected)

    @property
    def thresholds(self) -> pd.DataFrame | None:
        tables = []
        for one in self.uncorrected:
            if (choice := one.choice.thresholds) is not None:
                table = choice.drop_vars(["suggested", "settled"]).to_dataframe().reset_index()
                marks = {"suggested": choice.suggested.item(), "taken": one.choice.quantile}
                tables.append(
                    (one.subject, table.assign(**{name: table["quantile"] == at for name, at in marks.items()}))
                )
        return stack_by_subject(tables) if tables else None

    @property
    def trend_tests(self) -> pd.DataFrame | None:
        tables = [(one.subject, one.tests) for one in self.uncorrected if one.tests is not None and len(one.tests)]
        return stack_by_subject(tables) if tables else None

    @property
    def levels_through_time(self) -> pd.DataFrame:
        order = ["site", "approach", "year"]
        tables = [(one.subject, one.through_time.to_dataframe(order).dropna(subset="level")) for one in self.analyses]
        period = self.plan.followed_period
        return stack_by_subject(
            (subject, table.reset_index().assign(return_period=period)) for subject, table in tables
        )

    @property
    def split_sample(self) -> pd.DataFrame | None:
        found = [one for one in self.analyses if isinstance(one, Correction) and len(one.split_sample)]
        return stack_by_subject((one.subject, one.split_sample) for one in found) if found else None

    @property
    def design_lives(self) -> pd.DataFrame | None:
        found = [(one.subject, one.design_lives) for one in self.analyses if one.design_lives is not None]
        tables = [(subject, levels.to_dataframe(["site", "risk", "life"]).reset_index()) for subject, levels in found]
        return stack_by_subject(tables) if tables else None


def trends_of(analysis: PotAnalysis) -> str:
    """What the tests found, in plain words."""
    if analysis.tests is None or analysis.tests.empty:
        return "Fitted without a regional trend."
    clear = analysis.tests[analysis.tests.p_value <= SIGNIFICANT]
    parts = [f"the {_TRENDS[row.parameter]} {'rises' if row.estimate > 0 else 'falls'}" for row in clear.itertuples()]
    return f"With the covariate, {'; '.join(parts)}." if parts else "No trend can be told from zero."


def doubts_about(analysis: PotAnalysis) -> Iterator[str]:
    """Whatever speaks against the model."""
    choice = analysis.choice
    if choice.thresholds is not None and not choice.thresholds.settled:
        yield "The shape does not settle at any threshold, so the tail may not be generalised Pareto."
    elif choice.thresholds is not None and choice.quantile < choice.thresholds.suggested:
        yield f"The shape settles only from the quantile {choice.thresholds.suggested.item():g} on."
    if choice.separation < analysis.subject.days - 1 + choice.clusters.separation:
        yield "Peaks this close together may belong to one event."
    patterns = analysis.patterns.isel(lag=slice(1))
    if (patterns.autocorrelation > patterns.autocorrelation_high).any():
        yield "Successive years are alike, so the intervals are too narrow."
    yield from sentences_of(analysis.fit)


def _case(subject: PotSubject, name: str | None) -> tuple[str | None, ...]:
    return name, subject.season, subject.duration, subject.region


def _linked(subjects: Sequence[PotSubject]) -> Iterator[list[PotSubject]]:
    """The observations together with the models that are corrected to them; a correction needs one quantile."""
    groups: dict[object, list[PotSubject]] = {}
    for subject in subjects:
        groups.setdefault(_case(subject, subject.correct_to or subject.name), []).append(subject)
    for group in groups.values():
        for observed in (one for one in group if not one.correct_to):
            for one in group:
                for site in sorted(set(one.data.site.values) - set(observed.data.site.values))[:1]:
                    raise DataError(f"{one.name} cannot be corrected: {observed.name} has no site '{site}'")
        for setting in ("quantile", "separation"):
            if len({getattr(one, setting) for one in group} - {None}) > 1:
                raise DataError(f"{' and '.join(one.name for one in group)} need one {setting} for the correction")
        yield group


def _choices(group: Sequence[PotSubject]) -> dict[PotSubject, Choice | FitError]:
    """Where the user has not chosen, the group takes the longest separation and the highest quantile suggested."""
    clusters: dict[PotSubject, xr.Dataset] = {}
    found: dict[PotSubject, Choice | FitError] = {}
    for one in group:
        try:
            clusters[one] = cluster_lengths(one.data, season=one.season)
        except DataError as error:
            found[one] = FitError(str(error))
    longest = max((one.days - 1 + int(counts.separation) for one, counts in clusters.items()), default=1)
    separation = next((one.separation for one in group if one.separation is not None), longest)
    peaks = {one: find_peaks(one.data, one.days, one.season, separation) for one in clusters}
    plots = {one: _threshold_plots(own) for one, own in peaks.items()}
    given = [one.quantile for one in group if one.quantile]
    quantile = max(given or [plot.suggested.item() for plot in plots.values() if plot is not None], default=None)
    for one, own in peaks.items():
        if quantile is None:
            found[one] = FitError(f"its {len(own.values)} peaks are too few to suggest a quantile; give one")
        else:
            found[one] = Choice(clusters[one], plots[one], own, separation, quantile)
    return found


def _threshold_plots(peaks: Peaks) -> xr.Dataset | None:
    try:
        return choice_of(peaks)
    except FitError:
        return None
