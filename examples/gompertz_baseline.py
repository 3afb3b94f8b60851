"""From a national life table to a Gompertz baseline."""

import survfit as sf

# For a table of your own: sf.read_life_table("table.xlsx", sex="female", year=2010)
table = sf.datasets.us_life_table(2010, "female")
print(table.to_frame().iloc[[0, 65, 85]].round(4).to_string(index=False), end="\n\n")

baseline = sf.RobustGompertz(ages=(60, 90)).fit(table)
print(baseline.summary(), end="\n\n")
print(baseline.life_expectancy(age=[65, 75, 85], ci="bootstrap"), end="\n\n")

doubled = baseline.lifetime().scale_hazard(2)
print(f"With twice the hazard, a woman of 65 can expect {doubled.life_expectancy(65):.1f} years.")
