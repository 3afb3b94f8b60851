"""Fit a cohort, then give the remaining life expectancy at 70 with a bootstrap interval."""

import pandas as pd

import survfit as sf

cohort = sf.datasets.load("flchain")
model = sf.CoxGompertzFit("Surv(age, age + days / 365.25, death) ~ sex + mgus + flc_group")
model.fit(cohort)
print(model.summary(), end="\n\n")

people = pd.DataFrame({"sex": ["F", "M"], "mgus": 0, "flc_group": 5})
print(model.life_expectancy(people, age=70, ci="bootstrap"))
