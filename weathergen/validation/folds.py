"""Cross-validation: settings are scored on years that their fit has not seen."""

import re
import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from evaluation.comparison.ranking import STATISTIC_KEY, copying_penalty
from evaluation.comparison.scorecard import scorecard
from evaluation.errors import FitWarning
from weathergen.config.tune import TuneOptions
from weathergen.core.kept_parts import in_kept_parts
from weathergen.errors import InputError, InputWarning
from weathergen.generator.model import Model, fit
from weathergen.validation.arguments import record_to_judge
from weathergen.validation.proposals import Settings

_SHARE_OF_THE_CHOSEN = 0.75  # of the mean square; judgement: the rest keeps a search from spoiling all else
_FEWEST_YEARS_A_FOLD = 6  # judgement: the statistics of maxima need five, and a gap may cost one


class CrossValidation:
    """A record divided into folds. The arguments are those of `tune`.

    Attributes
    ----------
    folds : list of (xarray.Dataset, xarray.Dataset)
        The record without the precipitation of some years, and those years alone.
    errors : pandas.Series
        The standard error that each row of the scorecard has in one fold.
    chosen : array of bool
        Which of those rows matter most.
    """

    def __init__(
        self, record: xr.Dataset, model: Model, options: TuneOptions, durations: Sequence[int], seasons: Sequence[str]
    ) -> None:
        observed = record_to_judge(record, model)
        years = model.pool.whole_years()
        least = _FEWEST_YEARS_A_FOLD * options.folds
        if len(years) < least:
            raise InputError(f"tune.folds = {options.folds} needs {least} whole years, and the record has {len(years)}")
        # Two runs of years to a fold: fewer would confound it with a trend, and more would cut many winters in two.
        runs = np.array_split(years, 2 * options.folds)
        fold_of_day = sum(record.time.dt.year >= run[0] for run in runs[1:]) % options.folds
        self.folds = [
            (record.assign(pr=record.pr.where(fold_of_day != fold)), observed.where(fold_of_day == fold))
            for fold in range(options.folds)
        ]
        self._trial_years = options.years
        self._scorecard = partial(scorecard, durations=durations, seasons=seasons)
        # A fold's own errors rest on too few years to weigh the statistics by.
        errors = self._scorecard(observed, observed).set_index(STATISTIC_KEY).se
        self.errors = errors[errors > 0] * np.sqrt(options.folds)
        self.chosen = _chosen([": ".join(row) for row in self.errors.index], options.statistics)

    def scores(self, settings: Settings, seeds: Sequence[int]) -> np.ndarray:
        """Give for each seed the root mean square of z over the folds, plus the penalty for copying."""

        def scorecards(fold: tuple[xr.Dataset, xr.Dataset]) -> list[pd.DataFrame]:
            training, left_out = fold
            model = fit(training, **settings)
            return [self._scorecard(left_out, model.simulate(self._trial_years, seed=seed)) for seed in seeds]

        # The years left out are no fault of the record.
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            warnings.simplefilter("ignore", FitWarning)
            inputs = (self._scorecard, self._trial_years, settings, seeds)
            by_seed = list(zip(*in_kept_parts(scorecards, self.folds, inputs), strict=True))
        squares = [np.mean([self._mean_square(card) for card in cards]) for cards in by_seed]
        return np.sqrt(squares) + [max(map(copying_penalty, cards)) for cards in by_seed]

    def _mean_square(self, card: pd.DataFrame) -> float:
        squares = (card.set_index(STATISTIC_KEY).difference.reindex(self.errors.index) / self.errors) ** 2
        if squares[self.chosen].isna().all():
            raise InputError("tune.statistics cannot be found from the years left out; try fewer tune.folds")
        return _SHARE_OF_THE_CHOSEN * squares[self.chosen].mean() + (1 - _SHARE_OF_THE_CHOSEN) * squares.mean()


def _chosen(rows: list[str], statistics: Sequence[str] | None) -> np.ndarray:
    chosen = np.full(len(rows), statistics is None)
    for text in statistics or ():
        words = _words(text)
        matches = [words <= _words(row) for row in rows]
        if not words or not any(matches):
            nearest = max(rows, key=lambda row: len(words & _words(row)))
            raise InputError(
                f"tune.statistics: no row of the scorecard has all the words of '{text}'; the nearest is '{nearest}'"
            )
        chosen |= matches
    return chosen


def _words(text: str) -> set[str]:
    return set(re.findall(r"[\w-]+", text.lower()))
