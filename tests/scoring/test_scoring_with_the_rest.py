"""The scorers and `validate`, with each other feature."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sksurv.linear_model import CoxPHSurvivalAnalysis

import survfit as sf
from tests.scoring.cohorts import COHORT, HORIZON, LATE, RIGHT, everything, scorers
from tests.support import EVERY_MODEL, PATIENTS, cut_anywhere, simulated, without_warnings

SEEDS = st.integers(0, 2**32 - 1)
MODEL = sf.CoxWeibullFit(LATE).fit(COHORT)
PLAIN = sf.validate(MODEL, COHORT, horizon=HORIZON)


@pytest.mark.parametrize("cause", [None, "a"])
@settings(max_examples=4)
@given(seed=SEEDS)
def test_frequency_weights_equal_repeated_rows(cause, seed):
    rows = simulated(150, seed).assign(cause=COHORT["cause"])
    rows = rows.assign(entry=np.floor(rows["entry"]), t=np.ceil(rows["t"] * 2) / 2)
    model = sf.CompetingRisks(sf.CoxPHFit(LATE, weights="w")).fit(COHORT)
    with without_warnings():
        repeated = everything(
            model, rows.loc[rows.index.repeat(rows["w"])].drop(columns="w"), cause=cause
        )
        assert_allclose(everything(model, rows, cause=cause), repeated, rtol=1e-6)
        given = everything(model, rows.assign(w=1), cause=cause, sample_weight=rows["w"])
    assert_allclose(given, repeated, rtol=1e-6)


def test_the_scale_of_sampling_weights_does_not_matter():
    model = sf.CoxWeibullFit(LATE, weights="w", weight_type="sampling").fit(COHORT)
    assert_allclose(
        everything(model, COHORT.assign(w=COHORT["w"] / 700)), everything(model, COHORT), rtol=1e-6
    )
    result = sf.validate(model, COHORT, horizon=HORIZON)
    counted = sf.validate(model, COHORT, horizon=HORIZON, weight_type="frequency")
    assert_allclose(result.estimate, counted.estimate, rtol=0.01)
    assert np.all(result.se > 1.2 * counted.se)
    assert (result.patients, counted.patients) == (300, COHORT["w"].sum())


@pytest.mark.parametrize("kind", ["frequency", "sampling"])
def test_weights_that_a_fit_had_and_a_validation_lacks_are_noted(kind):
    model = sf.CoxWeibullFit(LATE, weight_type=kind).fit(COHORT, sample_weight=COHORT["w"])
    assert "given none" in " ".join(sf.table(sf.validate(model, COHORT, horizon=HORIZON)).notes)
    assert "given none" not in " ".join(sf.table(PLAIN).notes)


def test_fractional_frequencies_are_doubted():
    with pytest.warns(sf.SurvfitWarning, match="weight_type='sampling'"):
        sf.validate(MODEL, COHORT, horizon=HORIZON, sample_weight=COHORT["w"] / 1.1)


@pytest.mark.parametrize("options", [{}, {"weights": "w"}, {"cluster": "site"}])
@settings(max_examples=3)
@given(seed=SEEDS)
def test_cutting_a_persons_rows_changes_nothing(options, seed):
    model = sf.CompetingRisks(sf.CoxPHFit(LATE, id="id", **options)).fit(COHORT)
    found, wanted = (everything(model, x, cause="a") for x in (cut_anywhere(COHORT, seed), COHORT))
    assert_allclose(found, wanted, rtol=1e-6)


def test_a_person_is_scored_from_their_first_row_up_to_a_first_event_or_gap():
    model = sf.CoxWeibullFit(LATE, id="id").fit(COHORT)
    after = COHORT.assign(entry=COHORT["t"] + 1 - COHORT["e"], t=COHORT["t"] + 3, e=1, x=np.nan)
    rows = pd.concat([after, COHORT], ignore_index=True)
    with pytest.warns(sf.SurvfitWarning, match=f"{300 - COHORT['e'].sum()} of 300 people, who are"):
        found = everything(model, rows)
    assert_allclose(found, everything(model, COHORT), rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sf.CoxWeibullFit("Surv(entry, exit, event) ~ x"), "pieces of people"),
        (sf.CoxExponentialFit("Surv(entry, exit, event) ~ x + period", id="id"), "holds it fixed"),
        (
            sf.CoxWeibullFit(
                "Surv(entry, exit, event) ~ x", id="id", weights="exit", weight_type="sampling"
            ),
            "weights change with time",
        ),
    ],
)
def test_split_rows_that_would_mislead_are_doubted(model, message):
    rows = sf.split_follow_up("Surv(t, e)", COHORT[["t", "e", "x"]], at=[4])
    with pytest.warns(sf.SurvfitWarning, match=message):
        sf.scorers.brier(3)(model.fit(rows), rows)


def test_copies_within_a_cluster_add_no_certainty():
    twice = pd.concat([COHORT, COHORT], ignore_index=True)
    result = sf.validate(MODEL, twice, horizon=HORIZON, cluster="id")
    assert_allclose(result.se, PLAIN.se, rtol=5e-3)
    assert "widened" in str(sf.validate(MODEL, COHORT, horizon=HORIZON, cluster="site"))


def test_a_survey_has_its_design_and_its_subpopulation():
    rows = COHORT.assign(adult=COHORT["id"] > 60, g=COHORT["g"].where(COHORT["id"] > 60, "other"))
    model = sf.CoxWeibullFit(LATE, survey=sf.Survey("w", "site", subset="adult")).fit(rows)
    result = sf.validate(model, rows, horizon=HORIZON)
    inside = rows[rows["adult"]][["entry", "t", "e", "x", "g"]].assign(v=rows["w"], c=rows["site"])
    clustered = sf.validate(
        model, inside, horizon=HORIZON, weights="v", weight_type="sampling", cluster="c"
    )
    assert_allclose(result.estimate, clustered.estimate, rtol=1e-6)
    assert_allclose(result.se, clustered.se * np.sqrt(25 / 24), rtol=1e-5)
    assert "t on 24 degrees" in str(result)
    assert "lack the model's 'w', 'site', 'adult'" in " ".join(sf.table(clustered).notes)
    assert_allclose(sf.scorers.auc(HORIZON)(model, rows), result.estimate[1])
    assert_allclose(
        sf.scorers.log_likelihood(model, rows),
        sf.scorers.log_likelihood(model, inside, None, inside["v"]),
    )


def test_a_fold_of_a_survey_needs_no_whole_strata():
    rows = COHORT.assign(stratum=COHORT["id"] // 60)
    model = sf.CoxWeibullFit(LATE, survey=sf.Survey(psu="id", strata="stratum")).fit(rows)
    assert_allclose(*(sf.scorers.brier(HORIZON)(x, rows[59:]) for x in (model, MODEL)))


def test_replicate_weights_give_the_jackknife():
    replicates = {f"r{k}": 25 / 24 * (COHORT["site"] != k) for k in range(25)}
    rows, survey = (
        COHORT.assign(one=1, **replicates),
        sf.Survey("one", replicate_weights=r"r\d+", scale=24 / 25),
    )
    left = [
        sf.validate(MODEL, COHORT.query(f"site != {k}"), horizon=HORIZON).estimate
        for k in range(25)
    ]
    wanted = np.sqrt(24 / 25 * np.sum((left - PLAIN.estimate) ** 2, axis=0))
    for ci, tolerance in (("bootstrap", 1e-4), ("delta", 0.06)):
        found = sf.validate(MODEL, rows, horizon=HORIZON, survey=survey, ci=ci)
        assert_allclose(found.se, wanted, rtol=tolerance)


@pytest.mark.parametrize("name", EVERY_MODEL)
def test_each_model_is_scored_by_its_own_survival_and_alike_once_saved(name, tmp_path):
    with without_warnings():
        model = EVERY_MODEL[name]().fit(PATIENTS)
        model.save(tmp_path / "model.json")
        result = sf.validate(model, PATIENTS, horizon=HORIZON)
        assert_allclose(
            everything(sf.load(tmp_path / "model.json"), PATIENTS), everything(model, PATIENTS)
        )
    assert_allclose(result.expected, 1 - model.predict(PATIENTS, "survival", times=HORIZON).mean())


def test_a_curve_that_was_shared_at_some_times_is_validated_at_those_alone(tmp_path):
    model = sf.CoxPHFit(RIGHT).fit(COHORT)
    model.save(tmp_path / "model.json", times=[HORIZON - 2, HORIZON])
    shared = sf.load(tmp_path / "model.json")
    assert_allclose(*(everything(x, COHORT, optimism=2) for x in (shared, model)), rtol=1e-6)
    with pytest.raises(sf.InputError, match="saved with its curve at 4, 6 alone"):
        sf.validate(shared, COHORT, horizon=5)


def test_pooled_risks_are_those_of_predict_and_gaps_are_told():
    rows = COHORT.assign(x=COHORT["x"].where(COHORT["id"] % 10 > 0))
    model = sf.MultipleImputation(sf.CompetingRisks(sf.CoxPHFit(RIGHT)), 3).fit(rows)
    with pytest.warns(sf.SurvfitWarning, match="leaves out 30 of 300"):
        result = sf.validate(model, rows, horizon=HORIZON, cause="a")
    assert_allclose(
        result.expected, np.nanmean(model.predict(rows, "incidence", times=HORIZON)[:, 0])
    )
    assert "not imputed" in " ".join(sf.table(result).notes)


def test_a_pipeline_carries_weights_people_and_causes():
    pieces = cut_anywhere(COHORT, 0)
    y = sf.Surv(pieces["entry"], pieces["t"], pieces["e"], cause=pieces["cause"])
    columns = make_column_transformer(
        (StandardScaler(), ["x"]),
        (OneHotEncoder(drop="first", sparse_output=False), ["g"]),
        ("passthrough", ["w", "id"]),
    ).set_output(transform="pandas")
    model = sf.CompetingRisks(sf.CoxWeibullFit(weights="passthrough__w", id="passthrough__id"))
    X = pieces[["x", "g", "w", "id"]]
    pipeline = make_pipeline(columns, model).fit(X, y)
    wanted = everything(
        sf.CompetingRisks(sf.CoxWeibullFit(LATE, weights="w")).fit(COHORT), COHORT, cause="b"
    )
    for each in (pipeline, sf.wrap(pipeline, X, y)):
        assert_allclose(everything(each, X, y, cause="b"), wanted, rtol=1e-4)


def test_other_libraries_cox_models_validate_as_ours():
    X, y = COHORT[["x", "site"]], sf.Surv(COHORT["t"], COHORT["e"])
    wanted = everything(sf.CoxPHFit().fit(X, y), X, y)
    assert_allclose(
        everything(CoxPHSurvivalAnalysis().fit(X.to_numpy(), y), X.to_numpy(), y), wanted, rtol=1e-4
    )
    lifelines = pytest.importorskip("lifelines")
    rows = COHORT[["entry", "t", "e", "x", "w"]]
    fitter = lifelines.WeibullAFTFitter().fit(rows, "t", "e", entry_col="entry", weights_col="w")
    ours = sf.AFTWeibull("Surv(entry, t, e) ~ x", weights="w").fit(rows)
    assert_allclose(everything(fitter, rows), everything(ours, rows), rtol=2e-3)


def test_the_causes_of_a_new_cohort_are_checked():
    model = sf.CompetingRisks(sf.CoxWeibullFit(LATE)).fit(COHORT)
    scorer = sf.scorers.brier(HORIZON, cause="a")
    with pytest.warns(sf.SurvfitWarning, match="no cause 'c'"):
        assert scorer(model, COHORT.replace({"cause": {"b": "c"}})) == scorer(model, COHORT)
    assert sf.scorers.auc(HORIZON, cause="all")(model, COHORT) == sf.scorers.auc(HORIZON)(
        model, COHORT
    )
    assert np.all(cross_val_score(model, COHORT, scoring=scorer, cv=2) < 0)
    for rows, cause, message in [
        (COHORT, "A", "Did you mean 'a'"),
        (COHORT.assign(cause="b"), "a", "no deaths from 'a'. Their causes are 'b'"),
        (COHORT.assign(cause=COHORT["cause"][5:]), "a", "is empty for"),
    ]:
        with pytest.raises(sf.InputError, match=message):
            sf.validate(model, rows, horizon=HORIZON, cause=cause)
    with pytest.raises(sf.InputError, match="fit of a alone"):
        sf.validate(model.estimators_["a"], COHORT, horizon=HORIZON)


def test_several_living_states_are_refused():
    rows = COHORT.assign(ill=(COHORT["t"] / 2).where(COHORT["id"] % 2 == 0))[["t", "e", "ill", "x"]]
    stays = sf.illness_death(rows, onset="ill", exit="t", death="e")
    model = sf.MultiState(sf.CoxWeibullFit("Surv(entry, exit, moved) ~ x", id="id")).fit(stays)
    for call in (*scorers(), lambda *given: sf.validate(*given, horizon=HORIZON)):
        with pytest.raises(sf.InputError, match="not offered for MultiState"):
            call(model, stays)


def test_a_fit_on_dask_is_validated_on_rows_in_memory():
    frame = pytest.importorskip("dask.dataframe").from_pandas(COHORT, 2)
    model = sf.CoxWeibullFit(LATE).fit(frame)
    assert_allclose(
        everything(model, COHORT, optimism=2), everything(MODEL, COHORT, optimism=2), rtol=1e-4
    )
    with pytest.raises(sf.InputError, match="Dask"):
        sf.validate(model, frame, horizon=HORIZON)
