"""From raw columns, with gaps, through a tuned scikit-learn pipeline, to years and a validation."""

from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, QuantileTransformer

import survfit as sf

cohort = sf.datasets.load("flchain")
X = cohort[["sex", "kappa", "lambda_flc", "creatinine"]]
y = sf.Surv(cohort["age"], cohort["age"] + cohort["days"] / 365.25, cohort["death"])

assays = make_pipeline(SimpleImputer(strategy="median"), QuantileTransformer(n_quantiles=100))
columns = make_column_transformer(
    (OneHotEncoder(drop="first", sparse_output=False), ["sex"]),
    (assays, ["kappa", "lambda_flc", "creatinine"]),
)
search = GridSearchCV(
    make_pipeline(columns, sf.CoxGompertzFit()),
    {"coxgompertzfit__penalty": [0, 10, 100, 1000]},
    scoring=sf.scorers.log_likelihood,
    cv=KFold(5, shuffle=True, random_state=0),
).fit(X, y)
print(search.best_params_, end="\n\n")

model = sf.wrap(search, X, y)
print(model.life_expectancy(X.tail(3), age=70), end="\n\n")
print(model.effect("sex", age=70))

validation = sf.validate(search, X, y, horizon=10, optimism=20)  # Use 200 for a paper.
print(f"\n{sf.table(validation)}")
validation.plot().figure.savefig("calibration.png")
