"""Who gains from ddC over ddI, decile by decile.

It is the application of García-Pareja, Santacatterina, Ekström and Bottai. Times are in months.
"""

import survfit as sf

trial = sf.datasets.load("aids")
formula = "Surv(months, death) ~ drug + sex + prior_aids + sqrt_cd4"
cce = sf.CCE(sf.CoxWeibullFit(formula), grid=10).fit(trial)
model = cce.estimator_

print(model.effect("drug", "time_ratio", values=("ddI", "ddC")), end="\n\n")
print(model.effect("drug", values=("ddI", "ddC"), until=18, ci="bootstrap"), end="\n\n")

patient = {"drug": "ddI", "sex": "female", "prior_aids": 0, "sqrt_cd4": 0}
print(cce.components(patient, scale="contribution"), end="\n\n")
print(cce.effect("drug", values=("ddI", "ddC")))
