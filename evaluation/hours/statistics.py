"""The ordinary statistics of hourly precipitation, with the record's standard errors."""

from typing import Any

import numpy as np
import pandas as pd

from evaluation.arrays import mean_of_known, ratio
from evaluation.daily import Daily

_WET_MM = 0.05


def hourly_scores(record: Daily, synthetic: Daily, day_start: int, paired: bool) -> pd.DataFrame:
    """Each statistic is a mean over the sites. `paired` sites are the same places.

    The error comes from leaving out one of the record's years at a time.
    """
    ours, theirs = (_yearly_sums(one, day_start, paired) for one in (synthetic, record))
    totals = {name: own.sum(axis=0) for name, own in theirs.items()}
    years = np.flatnonzero(theirs["hours"].any(axis=1))
    others = pd.DataFrame([_statistics({name: totals[name] - own[at] for name, own in theirs.items()}) for at in years])
    table = pd.DataFrame({"record": _statistics(totals), "se": others.std(ddof=0) * np.sqrt(len(years) - 1)})
    table["synthetic"] = _statistics({name: own.sum(axis=0) for name, own in ours.items()})
    table["z"] = ratio((table.synthetic - table.record).to_numpy(), table.se.to_numpy())
    return table.rename_axis("statistic").reset_index()


def _yearly_sums(pr: Daily, day_start: int, paired: bool) -> dict[str, np.ndarray]:
    """Each over (year, ...). A year is 8766 hours, which serves in every calendar."""
    values, first = pr.data.transpose("time", "site").values, (day_start - int(pr.days[0])) % 24
    years = [
        _sums(values[start : start + 8766 + 6], (first - start) % 24, paired) for start in range(0, len(values), 8766)
    ]
    return {name: np.array([year[name] for year in years]) for name in years[0]}


def _sums(values: np.ndarray, first: int, paired: bool) -> dict[str, np.ndarray]:
    known, rain, wet = np.isfinite(values), np.nan_to_num(values).astype(float), values >= _WET_MM
    seam = np.arange(first or 24, len(values), 24)
    found = {
        "hours": known.sum(axis=0),
        "rain": rain.sum(axis=0),
        "squares": (rain**2).sum(axis=0),
        "wet": wet.sum(axis=0),
        "wet before": (wet[:-1] & known[1:]).sum(axis=0),
        "wet twice": (wet[:-1] & wet[1:]).sum(axis=0),
        "seams": (known[seam - 1] & known[seam]).sum(axis=0),
        "wet before the seam": (wet[seam - 1] & known[seam]).sum(axis=0),
        "wet across": (wet[seam - 1] & wet[seam]).sum(axis=0),
        "starts": (known[seam - 1] & ~wet[seam - 1] & wet[seam]).sum(axis=0),
    }
    pairs: dict[str, Any] = {f"lag {lag}": (np.s_[:-lag], np.s_[lag:]) for lag in (1, 6)}
    pairs |= {"sites": (np.s_[:, :-1], np.s_[:, 1:])} if paired and values.shape[1] > 1 else {}
    for name, (one, other) in pairs.items():
        both = known[one] & known[other]
        x, y = rain[one] * both, rain[other] * both
        found[name] = np.array([own.sum(axis=0) for own in (both, x, y, x * x, y * y, x * y)])
    return found


def _statistics(sums: dict[str, np.ndarray]) -> pd.Series:
    def correlation(name: str) -> np.ndarray:
        x, y, xx, yy, xy = ratio(sums[name][1:], sums[name][0])
        return ratio(xy - x * y, np.sqrt(np.maximum((xx - x * x) * (yy - y * y), 0)))

    mean = ratio(sums["rain"], sums["hours"])
    found = {
        "wet hours, %": 100 * ratio(sums["wet"], sums["hours"]),
        "standard deviation, mm": np.sqrt(np.maximum(ratio(sums["squares"], sums["hours"]) - mean**2, 0)),
        "length of a wet spell, hours": ratio(sums["wet before"], sums["wet before"] - sums["wet twice"]),
        "correlation with the next hour": correlation("lag 1"),
        "correlation with 6 hours later": correlation("lag 6"),
        "rain that goes on into the next day, %": 100 * ratio(sums["wet across"], sums["wet before the seam"]),
        "days whose first hour starts a spell, %": 100 * ratio(sums["starts"], sums["seams"]),
    }
    found |= {"correlation between gauges": correlation("sites")} if "sites" in sums else {}
    return pd.Series({name: float(mean_of_known(own)) for name, own in found.items()})
