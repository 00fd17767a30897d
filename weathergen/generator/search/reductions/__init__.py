"""The ways in which a feature sums up a day's values at the sites: the choices of its key `reduce`.

Each is a function of the pool, the feature, the generator's settings and the columns of the feature's sites.
It gives an array (day, element).
"""

REDUCTIONS = {
    "mean": "amounts:mean",
    "wet_share": "wetness:wet_share",
    "wet": "wetness:mostly_wet",
    "components": "amounts:components",
}
"""By name, the module in this folder and its function."""
