"""The scorecard's rows, beyond those of ordinary weather. Each module has a function `scores(matched)`."""

SCORES = (
    "maxima",
)  # fmt: skip
