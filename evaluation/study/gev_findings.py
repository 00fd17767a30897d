"""What a study by the GEV model found, in plain words."""

from collections.abc import Collection, Iterator

from evaluation.extremes.changes import ALL_SITES
from evaluation.study.gev_analysis import GevAnalysis
from evaluation.study.gev_study import GevStudy
from evaluation.study.study import sentences_of

_HETEROGENEOUS = 2.0
_DIFFERENT = 0.05


def trends_of(study: GevStudy, analysis: GevAnalysis) -> str:
    """The trends whose 95% interval excludes zero."""
    if analysis.subject.covariate is None:
        return "Fitted without trends."
    table = study.estimates
    rows = table[(table[list(analysis.subject.keys)] == list(analysis.subject.keys.values())).all(axis=1)]
    clear = rows[rows.quantity.str.endswith("_trend") & ((rows.low > 0) | (rows.high < 0))]
    parts = [
        f"the {row.quantity.removesuffix('_trend').replace('_', ' ')} {'rises' if row.estimate > 0 else 'falls'}"
        + f" in {row.region}" * (row.region != ALL_SITES)
        for row in clear.itertuples()
    ]
    return f"With the covariate, {'; '.join(parts)}." if parts else "No trend can be told from zero."


def doubts_about(analysis: GevAnalysis) -> Iterator[str]:
    """Whatever speaks against the model."""
    if analysis.sites.dropped.any():
        yield f"Fitted without {_named(analysis.sites.site[analysis.sites.dropped])}, which failed the test."
    sites = analysis.sites[~analysis.sites.dropped]
    for flagged, words in (
        (sites.fails, "The model does not fit"),
        (sites.discordant.astype(bool), "Discordant in their L-moments:"),
    ):
        if flagged.any():
            yield f"{words} {_named(sites.site[flagged])}."
    for row in analysis.regions[analysis.regions.H1 > _HETEROGENEOUS].itertuples():
        yield f"{'The region' if row.region == ALL_SITES else row.region} is heterogeneous (H = {row.H1:.1f})."
    patterns = analysis.patterns.isel(lag=slice(1))
    if (patterns.autocorrelation > patterns.autocorrelation_high).any():
        yield "Successive years are alike, so the intervals are too narrow."
    yield from sentences_of(analysis.fit)


def differences_in(analysis: GevAnalysis) -> str:
    tests = analysis.differences
    if tests is None or tests.empty:
        return ""
    names = [name.replace("_", " ") for name in tests.parameter[tests.p_value < _DIFFERENT]]
    return f"The regions differ in {', '.join(names)}." if names else "The regions cannot be told apart."


def _named(sites: Collection[object]) -> str:
    return ", ".join(list(map(str, sites))[:5]) + f" and {len(sites) - 5} more" * (len(sites) > 5)
