"""The years that a Canadian woman of 30 loses if her rate of death from brain cancer is sixfold.

It rebuilds the worked example of Gu (2006) from the five-year rates in its Table 22.
"""

import survfit as sf

QX = [
    0.004479, 0.00058, 0.000652, 0.001405, 0.001339, 0.001591, 0.002043, 0.003168, 0.005188,
    0.008377, 0.012923, 0.022258, 0.036252, 0.058131, 0.095064, 0.159743, 0.272077, 0.429685,
    0.589071, 0.776288, 1,
]  # fmt: skip
SHARE_FROM_BRAIN_CANCER = [
    0.001317, 0.050748, 0.048466, 0.010184, 0.023453, 0.024226, 0.041204, 0.031147, 0.035564,
    0.024493, 0.02859, 0.022795, 0.020451, 0.011826, 0.009, 0.005952, 0.003998, 0.001812,
    0.001237, 0.000939, 0.000729,
]  # fmt: skip

table = sf.LifeTable(range(0, 110, 5), qx=QX)
print(f"Life expectancy at 30: {table.life_expectancy(30):.3f}")
print(f"Lifetime risk: {sf.lifetime_risk(table, SHARE_FROM_BRAIN_CANCER, 30):.4f}", end="\n\n")
print(sf.life_years_lost(table, 30, err=5, cause_fraction=SHARE_FROM_BRAIN_CANCER, method="all"))
