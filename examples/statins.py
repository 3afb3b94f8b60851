"""The years that statins add, by cardiac risk and deprivation.

It rebuilds Tables 1 and 2 of Kulinskaya, Gitsels, Bakbergenuly and Wright (2020) from their
published inputs. Each slope b is solved back from their printed a and life expectancy.
"""

import io

import pandas as pd

import survfit as sf

# The Gompertz baseline, then the share and the uptake of statins at low, moderate and high risk.
POPULATIONS = """sex,quintile,age,a,b,share1,share2,share3,uptake1,uptake2,uptake3
F,1,70,-13.21,0.1230703,0.72,0.18,0.09,0.25,0.57,0.82
F,2,70,-12.69,0.1173229,0.68,0.22,0.1,0.23,0.56,0.87
F,3,70,-12.14,0.1116869,0.6,0.28,0.12,0.22,0.54,0.88
F,4,70,-11.32,0.1027905,0.5,0.34,0.16,0.24,0.56,0.86
F,5,70,-10.71,0.0963969,0.35,0.42,0.23,0.25,0.59,0.88
M,1,70,-12.46,0.117648,0.16,0.65,0.19,0.19,0.46,0.91
M,2,70,-11.97,0.1125015,0.12,0.68,0.21,0.12,0.46,0.89
M,3,70,-11.31,0.1056658,0.09,0.66,0.25,0.18,0.44,0.9
M,4,70,-10.45,0.0963415,0.05,0.66,0.29,0.3,0.44,0.92
M,5,70,-9.53,0.0861116,0.01,0.69,0.29,0.27,0.43,0.88
F,1,75,-13.19,0.1231087,0.13,0.73,0.14,0.13,0.41,0.84
F,2,75,-12.67,0.1173543,0.1,0.74,0.15,0.13,0.41,0.84
F,3,75,-12.11,0.1115861,0.08,0.74,0.18,0.15,0.45,0.88
F,4,75,-11.3,0.1027944,0.04,0.75,0.21,0.09,0.45,0.86
F,5,75,-10.69,0.0963845,0.02,0.73,0.25,0.06,0.5,0.9
M,1,75,-12.45,0.1176683,0,0.72,0.28,0,0.42,0.9
M,2,75,-11.96,0.1125278,0,0.69,0.31,0,0.48,0.9
M,3,75,-11.3,0.1056597,0,0.67,0.33,0,0.45,0.9
M,4,75,-10.42,0.0963365,0,0.65,0.35,0,0.42,0.89
M,5,75,-9.51,0.0861753,0,0.6,0.4,0,0.53,0.91
"""
RATIOS = {
    70: {
        "risk_hr": [0.8, 1, 1.5],
        "treatment_hr": [0.84, 0.84, 0.74],
        "treatment_lower": [0.8, 0.8, 0.7],
        "treatment_upper": [0.88, 0.88, 0.78],
    },
    75: {
        "risk_hr": [0.87, 1, 1.45],
        "treatment_hr": [0.82, 0.82, 0.77],
        "treatment_lower": [0.79, 0.79, 0.74],
        "treatment_upper": [0.86, 0.86, 0.81],
    },
}

statins = sf.HazardRatio(0.84, 0.80, 0.88)
for sex, slope in [("Men", 0.1034), ("Women", 0.1108)]:
    print(sex, sf.effective_age(statins, sf.Gompertz(-11, slope)), sep=". ", end="\n\n")

results = {}
for row in pd.read_csv(io.StringIO(POPULATIONS)).itertuples(index=False):
    groups = pd.DataFrame(
        {"share": row[5:8], "uptake": row[8:11], **RATIOS[row.age]},
        index=["low", "moderate", "high"],
    )
    baseline = sf.Gompertz(row.a, row.b)
    results[row.age, row.sex, row.quintile] = sf.component_life_expectancy(
        baseline, groups, row.age, ci="limits"
    )

print("Women in the least deprived fifth", results[70, "F", 1].summary(), sep=". ", end="\n\n")

years = {
    key: result.to_frame().set_index(["scenario", "group"])["estimate"]
    for key, result in results.items()
}
table = pd.DataFrame(years).T.rename_axis(["age", "sex", "quintile"])
print(table[["treated", "gain"]].round(2).to_string())
