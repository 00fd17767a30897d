"""Finding stations whose days are dated differently from their neighbours'."""

import warnings

import numpy as np

from weathergen.errors import InputWarning, listed

_NEIGHBOURS, _RELATED, _CLEARLY = 5, 0.45, 0.1
_FEWEST_DAYS, _MOST_VALUES, _MOST_SITES = 180, 4_000_000, 1500


def warn_of_shifted_days(values: np.ndarray, sites: list[str], origin: str) -> None:
    """Precipitation (day, site) that goes better with its neighbours' of another day than of the same one."""
    if not 1 < len(sites) <= _MOST_SITES or len(values) < _FEWEST_DAYS:
        return
    length, counts = min(len(values), _MOST_VALUES // len(sites), 20_000), np.isfinite(values).sum(axis=1).cumsum()
    start = int((counts[length - 1 :] - np.append(0, counts[:-length])).argmax())
    # The root tames the few storms that would otherwise decide a correlation.
    roots = np.sqrt(values[start : start + length], dtype=np.float32)
    known = np.isfinite(roots).astype(np.float32)
    roots = np.nan_to_num(roots)
    roots = known * (roots - roots.sum(axis=0) / np.maximum(known.sum(axis=0), 1))
    roots /= np.sqrt((roots**2).sum(axis=0) / np.maximum(known.sum(axis=0), 1)) + 1e-9

    def correlation(later: slice, earlier: slice) -> np.ndarray:
        days = known[later].T @ known[earlier]
        return np.where(days >= _FEWEST_DAYS, roots[later].T @ roots[earlier] / np.maximum(days, 1), 0)

    same, late = correlation(slice(None), slice(None)), correlation(slice(1, None), slice(-1))
    best = np.maximum(same, np.maximum(late, late.T)) * (1 - np.eye(len(sites)))
    votes = np.sign(late - late.T) * (best > same + _CLEARLY)
    near = (best > _RELATED) & (best >= np.sort(best, axis=1)[:, [-min(_NEIGHBOURS, len(sites) - 1)]])
    shares = (votes * near).sum(axis=1) / np.maximum(near.sum(axis=1), 1)
    odd = np.abs(shares) > 0.5
    if odd.any() and odd.sum() < len(sites):
        for sign, word in ((1, "late"), (-1, "early")):
            if names := [f"'{site}'" for site, share in zip(sites, sign * shares, strict=True) if share > 0.5]:
                message = f"{origin}: precipitation at {listed(names)} seems a day {word} against its neighbours'"
                warnings.warn(f"{message}; if so, read its file with shift = {-sign}", InputWarning, stacklevel=4)
    elif (near & (votes > 0)).any():
        first, second = np.unravel_index((best * near * (votes > 0)).argmax(), best.shape)
        message = (
            f"{origin}: the precipitation at '{sites[first]}' seems to be dated a day later than at '{sites[second]}'"
        )
        warnings.warn(f"{message}; 'shift' moves a file's dates", InputWarning, stacklevel=4)
