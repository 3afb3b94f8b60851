"""Five ways to extend an excess mortality over a lifetime, tried where the truth is known.

Strauss, Vachon and Shavelle (2005) take being male as a chronic condition: from the men's rate
at one age, each method estimates their life expectancy from the women's table. This rebuilds their
table of errors. They used Finland, and this uses the bundled tables of the United States.
"""

import pandas as pd

import survfit as sf

METHODS = ["constant_edr", "constant_rr", "rating_up", "ple", "ldr"]
women, men = (sf.datasets.us_life_table(1990, sex) for sex in ("female", "male"))
male_rate = men.to_frame().set_index("age")["mx"]

print(sf.compare_excess_mortality(women, age=30, rate=male_rate[30]), end="\n\n")

rows = []
for anchor, age in [(30, 30), (30, 60), (30, 75), (60, 60), (60, 75)]:
    row = {"anchor": anchor, "age": age, "truth": men.life_expectancy(age)}
    for method in METHODS:
        estimated = sf.excess_mortality(women, method, anchor, rate=male_rate[anchor])
        row[method] = estimated.life_expectancy(age) - row["truth"]
    rows.append(row)
print("Estimate less the true life expectancy of men, in years")
print(pd.DataFrame(rows).round(1).to_string(index=False))
