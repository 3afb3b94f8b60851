"""The years that high free light chains cost between 60 and 90, by cause of death."""

import survfit as sf

cohort = sf.datasets.load("flchain")
cohort["high_flc"] = (cohort["flc_group"] == 10).astype(int)  # The top tenth.
cohort["cause"] = cohort["cause"].where(cohort["cause"].isin(["Circulatory", "Neoplasms"]), "Other")

model = sf.CoxGompertzFit("Surv(age, age + days / 365.25, death) ~ high_flc + sex")
causes = sf.CompetingRisks(model, cause="cause").fit(cohort)
print(sf.table(causes, rows=["high_flc"], caption="Cause-specific hazard ratios"), end="\n\n")

cost = causes.effect("high_flc", "years_lost", age=60, until=90)
print(sf.table(cost.arms), end="\n\n")
print(sf.table(cost), end="\n\n")

# Another question: how much longer would they live if nobody died of cancer?
exposed = sf.Average(set={"high_flc": 1})
lives = [causes.life_expectancy(exposed, age=60, without=each) for each in (None, "Neoplasms")]
print(sf.table(lives, labels=["As they are", "Without neoplasms"]))
