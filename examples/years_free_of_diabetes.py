"""The years free of diabetes after 50, with and without fatty liver disease."""

import survfit as sf

cohort = sf.datasets.load("nafld")
cohort["age_out"] = cohort["age"] + cohort["days"] / 365.25
cohort["age_at_diabetes"] = cohort["age"] + cohort["diabetes_days"] / 365.25
stays = sf.illness_death(
    cohort, entry="age", onset="age_at_diabetes", exit="age_out", death="death"
)

model = sf.CoxGompertzFit("Surv(entry, exit, moved) ~ nafld + sex", id="id")
states = sf.MultiState(model).fit(stays)
print(sf.table(states, rows=["nafld"], p_values=False), end="\n\n")

years = states.effect("nafld", "years", age=50, start="healthy")
print(sf.table(years.arms), end="\n\n")
print(sf.table(years), end="\n\n")

# Aalen and Johansen's estimate assumes no shape, and so checks Gompertz's.
curves = sf.MultiState(sf.KaplanMeier("Surv(entry, exit, moved) ~ nafld", id="id")).fit(stays)
checks = [each.effect("nafld", "years", age=50, until=85) for each in (states, curves)]
print(sf.table(checks, labels=["Gompertz", "Aalen-Johansen"]), end="\n\n")

utilities = {"healthy": 1, "ill": 0.8}
print(sf.table(states.effect("nafld", "years", age=50, utilities=utilities, discount=0.035)))
