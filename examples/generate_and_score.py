"""Generate 500 years and list the statistics that differ most from the record."""

import evaluation
import weathergen

# For your own data: weathergen.read(precipitation="precipitation.csv", temperature="temperature.csv")
record = weathergen.demonstration_record()
print(record.attrs["artificial"])

series = weathergen.fit(record).simulate(years=500, seed=1)

scores = evaluation.scorecard(weathergen.add_snow(record), series)
worst = scores.sort_values("z", key=abs, ascending=False).head(8)
print(worst[["group", "statistic", "record", "synthetic", "z", "verdict"]].round(2).to_string(index=False))
