"""Drive method 3 with another circulation series, as one would with a climate model's."""

import weathergen

record = weathergen.demonstration_record()
print(record.attrs["artificial"])
model = weathergen.fit(record, preset="method3")

# For a file of Z, W and S: weathergen.read(circulation="model.csv")
control = weathergen.demonstration_record(years=100, seed=1)[["Z", "W", "S"]]
stronger_westerlies = control.assign(W=control.W + 2)

for name, circulation in (("control", control), ("stronger westerlies", stronger_westerlies)):
    series = model.simulate(circulation=circulation, seed=1)
    print(f"{name}: {365.25 * float(series.pr.mean()):.0f} mm a year, {float(series.tas.mean()):.1f} degC")
