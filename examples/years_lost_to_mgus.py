"""The years that patients with monoclonal gammopathy lose, against the United States population."""

import pandas as pd

import survfit as sf

cohort = sf.datasets.load("mgus2")
population = sf.Population(sf.datasets.load("us_mortality"))
model = sf.CoxWeibullFit("Surv(months / 12, death) ~ sex", expected=population).fit(cohort)
print(model.summary(), end="\n\n")

patients = pd.DataFrame({"sex": ["F", "M"] * 3, "age": [60, 60, 70, 70, 80, 80], "year": 1985})
print(model.loss_of_life_expectancy(patients), end="\n\n")
print(model.loss_of_life_expectancy())
