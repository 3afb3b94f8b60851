"""The relative error in years lost of every pocket formula, on United States life tables."""

import itertools
import warnings

import pandas as pd

import survfit as sf

AGES = range(0, 81, 10)
EXCESSES = {
    "err": [-0.5, -0.2, 0.2, 0.5, 1, 2, 5, 10, 20],
    "excess_rate": [0.001, 0.003, 0.01, 0.03, 0.1],
}
TABLES = [
    sf.datasets.us_life_table(year, sex)
    for year, sex in itertools.product([1970, 2000, 2014], ["female", "male"])
]

columns = {}
for kind, sizes in EXCESSES.items():
    # Using the formulas outside their ranges is the point here.
    with warnings.catch_warnings(action="ignore", category=sf.SurvfitWarning):
        runs = pd.concat(
            sf.life_years_lost(table, AGES, method="all", **{kind: size}).to_frame()
            for table, size in itertools.product(TABLES, sizes)
        )
    runs["percent"] = 100 * runs["relative_error"].abs()
    by_method = runs.groupby("method", sort=False)["percent"]
    columns[kind, "median"], columns[kind, "worst"] = by_method.median(), by_method.max()
    columns[kind, "from 30"] = runs.query("at_age >= 30").groupby("method")["percent"].max()

errors = pd.DataFrame(columns).loc[runs["method"].unique()].drop("life_table")
print(errors.rename_axis(None).round(1).to_string())
