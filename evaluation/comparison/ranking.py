"""Ranking generators by their scorecards, and telling real differences from the chance in their runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from evaluation.comparison.score import LIMIT_IN_ERRORS

BEST, WORSE, WITHIN_NOISE = "best", "worse", "within noise"
COPYING_PENALTY = 10.0
"""For each limit on copying that is passed: more than the worst honest generator scores."""

STATISTIC_KEY = ["group", "statistic"]


@dataclass(frozen=True, eq=False)
class Ranking:
    """`table` has a row for each configuration, best first; `statistics` one for each statistic and configuration.

    A score is the root mean square of the scorecard's z, plus 10 for each limit on copying that is passed.
    `noise` is the half-width of a 95% interval over the seeds; `by_seed` has each seed's `rms_z`.
    """

    table: pd.DataFrame
    statistics: pd.DataFrame
    by_seed: pd.DataFrame

    def __str__(self) -> str:
        best, alike = self.table.iloc[0], self.table.configuration[self.table.verdict == WITHIN_NOISE]
        if best.copying_penalty:
            return f"Every configuration copies the record; {best.configuration} scores least badly."
        rivals = (
            f", but simulation noise can explain its lead over {', '.join(alike)}"
            if len(alike)
            else ", by more than simulation noise"
        )
        return f"{best.configuration} is closest to the record{rivals}."


def copying_penalty(scorecard: pd.DataFrame) -> float:
    return COPYING_PENALTY * int((scorecard.synthetic > scorecard.limit).sum())


def rank(scorecards: Mapping[str, Sequence[pd.DataFrame]]) -> Ranking:
    """From each configuration's scorecards on the same seeds. Only the statistics that all of them have count."""
    names = list(scorecards)
    cards = {
        (name, seed): card.set_index(STATISTIC_KEY).z for name in names for seed, card in enumerate(scorecards[name])
    }
    table = pd.concat(cards, axis=1, sort=False)
    table = table[np.isfinite(table).all(axis=1)]
    z = table.to_numpy().reshape(len(table), len(names), -1)
    penalties = np.array([[copying_penalty(card) for card in scorecards[name]] for name in names])
    fidelity = np.sqrt((z**2).mean(axis=0))
    scores = fidelity + penalties
    order = np.argsort(scores.mean(axis=1), kind="stable")
    behind = scores - scores[order[0]]
    ranked = pd.DataFrame(
        {
            "configuration": names,
            "score": scores.mean(axis=1),
            "noise": _noise(scores),
            "rms_z": fidelity.mean(axis=1),
            "copying_penalty": penalties.mean(axis=1),
            "outside": (np.abs(z) > LIMIT_IN_ERRORS).sum(axis=0).mean(axis=1),
            "behind_best": behind.mean(axis=1),
            "behind_noise": _noise(behind),
            "verdict": np.where(behind.mean(axis=1) > _noise(behind), WORSE, WITHIN_NOISE),
        }
    ).iloc[order]
    ranked.iloc[0, ranked.columns.get_loc("verdict")] = BEST
    ranked.insert(0, "rank", np.arange(1, len(names) + 1))

    # With so many statistics, a 95% test would flag some in every comparison.
    apart = z - z[:, order[:1]]
    columns = {
        "z": z.mean(axis=2),
        "noise": _noise(z),
        "differs_from_best": np.abs(apart.mean(axis=2)) > _noise(apart, 0.99),
    }
    statistics = table.index.repeat(len(names)).to_frame(index=False)
    statistics = statistics.assign(
        configuration=np.tile(np.array(names)[order], len(table)),
        **{name: values[:, order].ravel() for name, values in columns.items()},
    )
    return Ranking(ranked.reset_index(drop=True), statistics, pd.DataFrame(fidelity[order], ranked.configuration))


def _noise(values: np.ndarray, level: float = 0.95) -> np.ndarray:
    """The half-width of the interval of the mean over the last axis."""
    seeds = values.shape[-1]
    return stdtrit(seeds - 1, (1 + level) / 2) * values.std(axis=-1, ddof=1) / np.sqrt(seeds)
