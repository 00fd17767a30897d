"""After Hanel, Buishand & Ferro (2009): do summer downpours grow with the global temperature?

The data are artificial. Put your own files where "Yours" stands.
"""

from pathlib import Path

import evaluation
import weathergen

data = Path(__file__).parents[1] / "data"
print("These data are artificial.")
record = weathergen.read(data / "observed.nc")  # Yours: read(precipitation="stations/*")
warming = weathergen.read_covariate(data / "global_temperature.csv", season="JJA")  # Yours: HadCRUT5 or GISTEMP

fit = evaluation.fit_regional_gev(evaluation.block_maxima(record.pr, season="JJA"), covariate=warming)
test = evaluation.goodness_of_fit(fit, samples=500)
print("Sites that fail:", list(map(str, test.site.values[test.fails])) or "none")
fit = fit.without_sites(test.site[test.fails])

changes = evaluation.changes(fit, control=[1961, 1990], future=[1991, 2020], return_periods=[2, 50], samples=500)
print(changes[~changes.per_degree][["quantity", "return_period", "change", "p5", "p95"]].round(2).to_string(na_rep=""))
