"""One row of the scorecard."""

from dataclasses import dataclass

import numpy as np

from evaluation.arrays import percentile_among

REPRODUCED, TOO_LOW, TOO_HIGH, NOT_JUDGED = "reproduced", "too low", "too high", "not judged"
LIMIT_IN_ERRORS = 2.0


@dataclass(frozen=True)
class Score:
    """`record`, `synthetic` and `site_se` are by site. `se` and `pieces` are those of the mean over the sites."""

    group: str
    statistic: str
    units: str
    record: np.ndarray
    synthetic: np.ndarray
    site_se: np.ndarray | None
    se: float
    pieces: np.ndarray

    def row(self, length_ratio: float) -> dict[str, object]:
        """`length_ratio` is the record's years over the synthetic ones, whose own sampling error it sets."""
        record, synthetic = self.record.mean(), self.synthetic.mean()
        z = float(_in_errors(synthetic - record, np.asarray(self.se), length_ratio))
        by_site = self.site_se is not None and len(self.record) > 1
        outside = (
            np.abs(_in_errors(self.synthetic - self.record, self.site_se, length_ratio)) > LIMIT_IN_ERRORS
            if self.site_se is not None
            else []
        )
        return {
            "group": self.group,
            "statistic": self.statistic,
            "units": self.units,
            "record": record,
            "se": self.se,
            "synthetic": synthetic,
            "difference": synthetic - record,
            "z": z,
            "percentile": float(percentile_among(record, self.pieces)),
            "sites": len(self.record) if by_site else None,
            "sites_outside": int(np.sum(outside)) if by_site else None,
            "verdict": verdict_of(z),
        }


def verdict_of(z: float) -> str:
    if np.isnan(z):
        return NOT_JUDGED
    return REPRODUCED if abs(z) <= LIMIT_IN_ERRORS else TOO_LOW if z < 0 else TOO_HIGH


def _in_errors(difference: np.ndarray, se: np.ndarray, length_ratio: float) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.abs(difference) < 1e-12, 0, difference / (se * np.sqrt(1 + length_ratio)))
