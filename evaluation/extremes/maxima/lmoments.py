"""Sample L-moments, and the kappa and GEV distributions that have given ones (Hosking & Wallis 1997)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq, least_squares
from scipy.special import boxcox, gamma, gammaln

from evaluation.errors import FitError

RATIOS = ("mean", "l_cv", "l_skewness", "l_kurtosis", "l_fifth")
_LEGENDRE = np.array(
    [[1, 0, 0, 0, 0], [-1, 2, 0, 0, 0], [1, -6, 6, 0, 0], [-1, 12, -30, 20, 0], [1, -20, 90, -140, 70]]
)


def l_moment_ratios(samples: np.ndarray) -> np.ndarray:
    """The `RATIOS` (..., 5) of complete samples (..., value) of at least five values."""
    count = samples.shape[-1]
    steps = (np.arange(count) - np.arange(4)[:, None]) / (count - 1 - np.arange(4))[:, None]
    weights = _LEGENDRE @ np.vstack([np.ones(count), np.cumprod(steps, axis=0)]) / count
    moments = np.einsum("...v,rv->...r", np.sort(samples, axis=-1), weights)
    return np.concatenate(
        [moments[..., :1], moments[..., 1:2] / moments[..., :1], moments[..., 2:] / moments[..., 1:2]], axis=-1
    )


@dataclass(frozen=True)
class Kappa:
    """The four-parameter kappa distribution with a mean of 1. `k` has Hosking's sign: it is minus a shape."""

    location: float
    scale: float
    k: float
    h: float

    @classmethod
    def of(cls, l_cv: float, l_skewness: float, l_kurtosis: float) -> Self:
        """Above the generalised logistic's L-kurtosis no kappa fits, and that distribution (h = -1) is taken."""
        k, h = -l_skewness or 1e-9, -1.0
        if l_kurtosis < (1 + 5 * l_skewness**2) / 6:
            start = [(1 - 3 * l_skewness) / (1 + l_skewness) or 1e-3, 1.001]
            found = least_squares(
                lambda p: _ratios(*p) - [l_skewness, l_kurtosis],
                start,
                bounds=([-0.999, -1], [60, 60]),
                xtol=1e-14,
                ftol=1e-14,
                gtol=1e-14,
            )
            if not found.cost < 1e-14:
                raise FitError(
                    f"no kappa distribution has an L-skewness of {l_skewness:.3f} and an L-kurtosis of {l_kurtosis:.3f}"
                )
            k, h = found.x
        g = _g(k, h)
        scale = l_cv * k / (g[0] - g[1])
        return cls(1 - scale * (1 - g[0]) / k, scale, k, h)

    def quantile(self, probability: np.ndarray) -> np.ndarray:
        return self.location - self.scale * boxcox(-boxcox(probability, self.h), self.k)


def gev_of(l_cv: float, l_skewness: float) -> tuple[float, float, float]:
    """Location, scale and shape of the GEV with a mean of 1."""
    shape = brentq(lambda s: 2 * boxcox(3, s) / boxcox(2, s) - 3 - l_skewness, -30, 1 - 1e-9, xtol=1e-13) or 1e-12
    scale = l_cv / (boxcox(2, shape) * gamma(1 - shape))
    return 1 - scale * (gamma(1 - shape) - 1) / shape, scale, shape


def l_kurtoses(l_skewness: float) -> dict[str, float]:
    """The L-kurtosis of five three-parameter distributions; those of the lognormal and Pearson III from Table A.3."""
    shape, square = gev_of(1, l_skewness)[2], l_skewness**2
    return {
        "generalised logistic": (1 + 5 * square) / 6,
        "GEV": (5 * boxcox(4, shape) - 10 * boxcox(3, shape)) / boxcox(2, shape) + 6,
        "lognormal": float(np.polyval([0.11368, -0.13638, 0.12279, 0.77518, 0.12282], square)),
        "Pearson III": float(np.polyval([0.19383, -0.57488, 0.95812, 0.30115, 0.12240], square)),
        "generalised Pareto": l_skewness * (1 + 5 * l_skewness) / (5 + l_skewness),
    }


def _g(k: float, h: float) -> np.ndarray:
    r = np.arange(1, 5)
    if abs(h) < 1e-7:
        return gamma(1 + k) * r ** -float(k)
    ratio = gammaln(r / h) - gammaln(1 + k + r / h) if h > 0 else gammaln(-k - r / h) - gammaln(1 - r / h)
    return r * np.exp(gammaln(1 + k) + ratio - (1 + k) * np.log(abs(h)))


def _ratios(k: float, h: float) -> np.ndarray:
    g = _g(k if abs(k) > 1e-7 else 1e-7, h)
    return np.array([-g[0] + 3 * g[1] - 2 * g[2], g[0] - 6 * g[1] + 10 * g[2] - 5 * g[3]]) / (g[0] - g[1])
