import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.ensemble import RandomSurvivalForest

import survfit as sf
from survfit.uncertainty import progress
from survfit.uncertainty.sampling import SampledRows
from tests.scoring.cohorts import COHORT, HORIZON, LATE, RIGHT
from tests.support import cut_anywhere, simulated, without_warnings


def noisy(rows, seed=0, columns=15):
    """One covariate that matters, among many that do not."""
    cohort = simulated(rows, seed)
    X = pd.DataFrame(np.random.default_rng(seed + 1).normal(size=(rows, columns))).add_prefix("z")
    return X.assign(x=cohort["x"]), sf.Surv(cohort["entry"], cohort["t"], cohort["e"])


X, Y = noisy(200)


def search(cv):
    pipeline = make_pipeline(StandardScaler(), sf.CoxWeibullFit())
    grid = {"coxweibullfit__penalty": [0, 40, 1000]}
    return GridSearchCV(pipeline, grid, scoring=sf.scorers.log_likelihood, cv=cv)


def measures(model, X, y=None, **options):
    with without_warnings():
        return sf.validate(model, X, y, horizon=HORIZON, ci=None, **options)


def test_it_is_harrells_with_the_tuning_done_again():
    model, gaps, chosen = search(3).fit(X, Y), [], set()
    for counts in next(SampledRows(len(X), None).resamples(4, slice(0, 12))):
        rows = np.repeat(np.arange(len(X)), counts.astype(int))
        refit = clone(model).fit(X.iloc[rows], Y[rows])
        gaps.append(
            measures(refit, X.iloc[rows], Y[rows]).estimate - measures(refit, X, Y).estimate
        )
        chosen |= {*refit.best_params_.values()}
    result = measures(model, X, Y, optimism=sf.Bootstrap(12, seed=4))
    assert len(chosen) > 1
    assert_allclose(result.optimism, np.mean(gaps, axis=0), rtol=1e-5)
    assert_allclose(result.to_frame()["corrected"], result.estimate - result.optimism)


def test_the_corrected_measures_are_near_those_of_new_patients():
    apparent, corrected, external = [], [], []
    for seed in range(0, 16, 2):
        X, y = noisy(300, seed)
        model = sf.CoxWeibullFit().fit(X, y)
        result = measures(model, X, y, optimism=25)
        apparent.append(result.estimate)
        corrected.append(result.corrected)
        external.append(measures(model, *noisy(10_000, 99)).estimate)
    before, after = (
        np.abs(np.mean(np.subtract(x, external), axis=0)) for x in (apparent, corrected)
    )
    assert np.all((after < before / 2)[[0, 1, 3, 5]])


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (search(KFold(2, shuffle=True)), Y),
        (RandomSurvivalForest(3), sf.Surv(Y["time"], Y["event"])),
    ],
    ids=["shuffled folds", "forest"],
)
def test_any_number_of_jobs_gives_the_same_even_if_the_model_has_no_seed(model, y):
    model = clone(model).fit(X, y)
    one, two = (measures(model, X, y, optimism=sf.Bootstrap(4, n_jobs=n)) for n in (1, 2))
    assert_array_equal(one.corrected, two.corrected)
    assert np.all(
        one.corrected != measures(model, X, y, optimism=sf.Bootstrap(4, seed=1)).corrected
    )


def test_a_count_takes_the_seed_of_the_interval():
    model = sf.CoxPHFit(LATE).fit(COHORT)
    found = sf.validate(model, COHORT, horizon=HORIZON, optimism=3, ci=sf.Bootstrap(50, seed=7))
    assert_array_equal(
        found.optimism, measures(model, COHORT, optimism=sf.Bootstrap(3, seed=7)).optimism
    )


def test_shuffled_folds_never_test_on_a_copy_of_a_training_row():
    shared = []

    class Spy(sf.CoxWeibullFit):
        def fit(self, X, y):
            self.seen = {*X["x"]}
            return super().fit(X, y)

        def score(self, X, y):
            shared.append(len(self.seen & {*X["x"]}))
            return 0.0

    model = GridSearchCV(Spy(), {"penalty": [0]}, cv=KFold(2, shuffle=True, random_state=0))
    measures(model.fit(X, Y), X, Y, optimism=3)
    assert len(shared) >= 8
    assert not any(shared)


def test_folds_of_a_users_own_kind_see_the_outcome():
    class ByEvent(StratifiedKFold):
        def split(self, X, y, groups=None):
            return super().split(X, y["event"])

    model = search(ByEvent(2, shuffle=True, random_state=0)).fit(X, Y)
    assert np.isfinite(measures(model, X, Y, optimism=2).corrected).all()


def test_it_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr(progress, "PATIENCE_SECONDS", 0)
    measures(sf.CoxPHFit(LATE).fit(COHORT), COHORT, optimism=3)
    assert "Optimism" in capsys.readouterr().err


def test_people_are_resampled_whole():
    model, pieces = sf.CoxWeibullFit(LATE, id="id"), cut_anywhere(COHORT, 0)
    whole, cut = (measures(clone(model).fit(x), x, optimism=6) for x in (COHORT, pieces))
    assert_allclose(cut.optimism, whole.optimism, rtol=1e-5)


def test_folds_by_person_are_drawn_again_from_the_id():
    rows = cut_anywhere(COHORT, 0)
    model = GridSearchCV(
        sf.CoxWeibullFit(LATE, id="id"),
        {"penalty": [0, 30]},
        scoring=sf.scorers.brier(HORIZON),
        cv=GroupKFold(2),
    )
    result = sf.validate(model.fit(rows, groups=rows["id"]), rows, horizon=HORIZON, optimism=4)
    assert np.isfinite(result.corrected).all()
    assert "each person as a group" in " ".join(sf.table(result).notes)


def test_frequencies_are_resampled_as_the_people_whom_they_count():
    rows = X.assign(w=1 + 2 * (X.index % 2))
    copies = rows.index.repeat(rows["w"])
    counted = measures(sf.CoxWeibullFit(weights="w").fit(rows, Y), rows, Y, optimism=100)
    model = sf.CoxWeibullFit().fit(X.loc[copies], Y[copies])
    repeated = measures(model, X.loc[copies], Y[copies], optimism=100)
    assert_allclose(counted.optimism[[0, 1, 3, 5]], repeated.optimism[[0, 1, 3, 5]], rtol=0.3)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (sf.CoxPHFit(f"{LATE} + strata(w)", cluster="site"), {}),
        (sf.CoxWeibullFit(LATE, frailty="site"), {}),
        (sf.CoxPHFit(LATE, weights="w", weight_type="sampling"), {}),
        (sf.CoxPHFit(LATE, survey=sf.Survey("w", "site", subset="adult")), {}),
        (sf.CompetingRisks(sf.CoxWeibullFit(LATE)), {"cause": "a"}),
        (sf.MultipleImputation(sf.CoxWeibullFit(f"{LATE} + gappy"), 2), {}),
    ],
    ids=["clusters", "frailty", "sampling", "survey", "cause", "imputed"],
)
def test_it_works_with_each_design(model, options):
    rows = COHORT.assign(adult=COHORT["id"] > 40, gappy=COHORT["site"].where(COHORT["id"] % 9 > 0))
    with without_warnings():
        result = measures(model.fit(rows), rows, optimism=30, **options)
    assert "failed" not in str(result)
    assert 0 < result.optimism[3] < 0.08


def test_lifelines_cox_model_has_the_optimism_of_ours():
    lifelines = pytest.importorskip("lifelines")
    rows = COHORT[["t", "e", "x", "site"]]
    fitter = lifelines.CoxPHFitter().fit(rows, "t", "e")
    ours = sf.CoxPHFit("Surv(t, e) ~ x + site").fit(rows)
    assert_allclose(*(measures(x, rows, optimism=4).optimism for x in (fitter, ours)), atol=2e-3)


def test_a_slope_that_a_few_refits_sway_is_noted():
    model = sf.CoxPHFit("Surv(t, e) ~ site").fit(COHORT)
    assert "sway the slope" in " ".join(sf.table(measures(model, COHORT, optimism=20)).notes)


def test_failed_refits_are_counted():
    rows = COHORT.assign(g=COHORT["g"].where(COHORT.index != COHORT["e"].idxmax(), "rare"))
    model = sf.CoxWeibullFit(RIGHT).fit(rows)
    with pytest.warns(sf.SurvfitWarning, match="of 10 refits for the optimism failed"):
        sf.validate(model, rows, horizon=HORIZON, optimism=10)


def test_other_values_on_the_same_times_are_doubted():
    model = sf.CoxWeibullFit(RIGHT).fit(COHORT)
    with pytest.warns(sf.SurvfitWarning, match="another model"):
        sf.validate(model, COHORT.assign(x=-COHORT["x"]), horizon=HORIZON, optimism=2)


def test_what_is_refused():
    plain = sf.CoxWeibullFit().fit(X, Y)
    ended = sf.Surv(np.minimum(Y["time"], 9), Y["event"] & (Y["time"] < 9))
    replicates = {f"r{k}": 4 / 3 * COHORT["w"] * (COHORT["site"] % 4 != k) for k in range(4)}
    rows, survey = COHORT.assign(**replicates), sf.Survey("w", replicate_weights=r"r\d", scale=0.75)
    with without_warnings():
        cases = {
            "external cohort needs no": (plain, *noisy(150, 3), {}),
            "are other rows": (
                RandomSurvivalForest(2).fit(X[:99], ended[:99]),
                X[99:],
                ended[99:],
                {},
            ),
            "had a sample_weight": (sf.CoxWeibullFit().fit(X, Y, 1 + X.index % 2), X, Y, {}),
            "FrozenEstimator": (FrozenEstimator(plain), X, Y, {}),
            "GroupKFold": (search(GroupKFold(2)).fit(X, Y, groups=X.index % 7), X, Y, {}),
            "sample_weight": (plain, X, Y, {"sample_weight": 1 + X.index % 2}),
            "replicate weights": (sf.CoxPHFit(LATE, survey=survey).fit(rows), rows, None, {}),
        }
    for message, (*given, options) in cases.items():
        with pytest.raises(sf.InputError, match=message):
            measures(*given, optimism=2, **options)
