import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from tests.support import simulated

lifelines = pytest.importorskip("lifelines")  # It cannot be installed beside pandas 3.

COHORT = simulated(150).assign(id=np.arange(150), b=lambda frame: frame["site"] % 2)
# Each person in two rows, of which the second has another x.
CUT = (COHORT["entry"] + COHORT["t"]) / 2
PIECES = pd.concat(
    [COHORT.assign(entry=CUT, x=COHORT["x"] + 0.3 * COHORT["b"]), COHORT.assign(t=CUT, e=0)],
    ignore_index=True,
)


def cox(frame=COHORT, formula="x", **options):
    with warnings.catch_warnings(action="ignore"):
        return lifelines.CoxPHFitter().fit(frame, "t", "e", formula=formula, **options)


def time_varying(frame=PIECES, **options):
    with warnings.catch_warnings(action="ignore"):
        return lifelines.CoxTimeVaryingFitter().fit(
            frame, "e", "entry", "t", formula="x", **options
        )


def breslow(frame, slope, time, weighted):
    """The survival at x = 0, by the definition."""
    weights = frame["w"] if weighted else pd.Series(1, frame.index)
    risk = weights * np.exp(slope * frame["x"])
    deaths = frame[(frame["e"] == 1) & (frame["t"] <= time)]
    at_risk = [risk[(frame["entry"] < t) & (frame["t"] >= t)].sum() for t in deaths["t"]]
    return np.exp(-np.sum(weights[deaths.index] / at_risk))


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("strata", [None, "g", ["g", "b"]], ids=str)
@pytest.mark.parametrize("kind", ["entry", "pieces", "people"])
def test_the_baseline_heeds_entry_strata_and_weights(kind, strata, weights):
    options, frame = {"strata": strata, "weights_col": weights}, PIECES
    if kind == "entry":
        fitter, frame = cox(entry_col="entry", **options), COHORT
    else:
        fitter = time_varying(id_col="id" if kind == "people" else None, **options)
    model = pickle.loads(pickle.dumps(sf.wrap(fitter, frame)))
    for _, part in frame.groupby(strata or np.zeros(len(frame))):
        found = model.predict(part[:1].assign(x=0.0), "survival", times=7)
        assert_allclose(found, breslow(part, fitter.params_["x"], 7, weights))


def test_a_baseline_that_needs_the_rows_takes_no_others():
    fitter = time_varying(strata="g")
    with pytest.raises(sf.InputError, match="ignores strata and weights"):
        sf.wrap(fitter)
    for rows in (PIECES[1:], PIECES.assign(x=PIECES["x"] + 1), PIECES.assign(t=PIECES["t"] + 1)):
        with pytest.raises(sf.InputError, match="not the rows"):
            sf.wrap(fitter, rows)


def test_each_stratum_has_its_own_end_and_no_hazard_ratio():
    short = (COHORT["g"] == "west") & (COHORT["t"] > 6)
    frame = COHORT.assign(t=COHORT["t"].mask(short, 6), e=COHORT["e"].mask(short, 0))
    fitter = cox(frame, strata="g")
    model, west = sf.wrap(fitter, frame), {"x": 0, "g": "west"}
    for rows in (west, None):
        with pytest.raises(sf.InputError, match="stops above zero at 6"):
            model.rmst(rows, 12, ci=None)
    with pytest.warns(sf.SurvfitWarning, match="stops above zero at 6"):
        assert np.isnan(model.predict(west, "survival", times=7))
    assert 6 < float(model.rmst({"x": 0, "g": "north"}, 12, ci=None)) < 12
    ratio = model.effect("x", "hazard_ratio", ci=None)
    assert_allclose(ratio.estimate, fitter.hazard_ratios_["x"])
    with pytest.raises(sf.InputError, match="no hazard ratio"):
        model.effect("g", "hazard_ratio", ci=None)
    with pytest.raises(sf.InputError, match="no hazard ratio"):
        sf.HazardRatio.from_model(fitter, "g")
    with pytest.raises(sf.InputError, match="'east'"):
        model.rmst({"x": 0, "g": "east"}, 5, ci=None)


def test_strata_alone_give_nelson_and_aalens_curves():
    frame = pd.DataFrame({"t": [1, 2, 3, 1, 4], "e": [1, 1, 0, 1, 0], "g": list("aaabb")})
    model = sf.wrap(cox(frame, None, strata="g"), frame)
    found = model.predict({"g": ["a", "b"]}, "cumulative_hazard", times=2.5)
    assert_allclose(found, [1 / 3 + 1 / 2, 1 / 2])


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ({"weights_col": "w"}, {"weights": "w"}),
        ({"weights_col": "w", "robust": True}, {"weights": "w", "weight_type": "sampling"}),
        ({"weights_col": "share"}, {"weights": "share", "weight_type": "sampling"}),
        ({"cluster_col": "site"}, {"cluster": "site"}),
    ],
    ids=["counts", "robust", "fractions", "clusters"],
)
def test_the_bootstrap_resamples_what_was_sampled(theirs, ours):
    frame = COHORT.assign(w=20 * COHORT["w"], share=COHORT["w"] / 3).sort_values("site")
    models = sf.wrap(cox(frame, **theirs), frame), sf.CoxPHFit("Surv(t, e) ~ x", **ours).fit(frame)
    found, expected = (model.rmst(until=10, ci=sf.Bootstrap(4)).draws for model in models)
    # lifelines takes a weight for one death and not for ties, which moves Efron's fit a little.
    assert_allclose(found, expected, atol=0.3 * expected.std())


def test_a_time_varying_fit_averages_and_resamples_people():
    same = PIECES.assign(x=np.tile(COHORT["x"], 2))
    pieces = pd.concat([same[:150], same[150:][::2]])  # Only some people are in two rows.
    pieces.loc[1:149:2, "entry"] = COHORT["entry"][1::2]
    pieces = pieces.sort_values("id")
    ours, ci = sf.CoxPHFit("Surv(entry, t, e) ~ x").fit(COHORT), sf.Bootstrap(3)
    expected = ours.rmst(until=10, ci=ci)
    found = sf.wrap(time_varying(pieces, id_col="id"), pieces).rmst(until=10, ci=ci)
    assert_allclose([found.estimate, *found.draws], [expected.estimate, *expected.draws], rtol=1e-4)
    with pytest.warns(sf.SurvfitWarning, match="pieces of people"):
        sf.wrap(time_varying(pieces), pieces).rmst(until=10, ci=None)


def test_any_column_and_term_is_read_as_lifelines_reads_it():
    frame = COHORT.assign(
        **{"my g": COHORT["g"], "my x": COHORT["x"], "k": pd.Categorical(COHORT["b"], [1, 0])},
        flag=COHORT["site"] > 8,
    ).set_axis(np.arange(150)[::-1])
    fitter = cox(frame, "bs(`my x`, df=3) + C(`my g`) + k + flag + np.log(w)")
    model, rows, time = sf.wrap(fitter, frame), frame[:4], np.sort(frame["t"])[70]
    expected = fitter.predict_survival_function(rows, times=[time]).to_numpy()[0]
    assert_allclose(model.predict(rows.astype({"k": int}), "survival", times=time), expected)
    assert np.isnan(model.predict(rows.assign(w=[1, -1, 0, 2]), "survival", times=5)).sum() == 2
    ratios = model.effect("my g", "hazard_ratio", ci=sf.Bootstrap(2))
    assert_allclose(ratios.estimate, fitter.hazard_ratios_.filter(like="my g"))
    for change, message in [({"my g": "North"}, "'north'"), ({"my x": 99.0}, "cannot make")]:
        with pytest.raises(sf.InputError, match=message):
            model.predict(rows.assign(**change), "survival", times=5)


def test_a_term_that_depends_on_the_other_rows_is_refused():
    with pytest.raises(sf.InputError, match="anew from the rows"):
        sf.wrap(cox(formula="I(x - x.mean())"))


def test_a_bootstrap_needs_the_rows_of_the_fit():
    fitter, ci = cox(), sf.Bootstrap(2)
    for rows, message in [
        (COHORT[["x"]], "lack this model's 't', 'e'"),
        (COHORT[:100], "not the rows"),
        (COHORT.assign(x=COHORT["site"]), "log-likelihood"),
    ]:
        with pytest.raises(sf.InputError, match=message):
            sf.wrap(fitter, rows).rmst(until=10, ci=ci)
    apart = sf.wrap(fitter, COHORT[["x"]], sf.Surv(COHORT["t"], COHORT["e"]))
    expected = sf.wrap(fitter, COHORT).rmst(until=10, ci=ci).draws
    assert_allclose(apart.rmst(until=10, ci=ci).draws, expected)


@pytest.mark.parametrize("name", ["CoxPHFitter", "CoxTimeVaryingFitter"])
def test_cce_bootstraps_a_new_fitter(name):
    X, y = COHORT[["x"]], sf.Surv(COHORT["entry"], COHORT["t"], COHORT["e"])
    found, expected = (
        sf.CCE(model, [0, 0.2, 0.4]).fit(X, y).components(ci=sf.Bootstrap(3)).draws
        for model in (getattr(lifelines, name)(), sf.CoxPHFit())
    )
    assert_allclose(found, expected, rtol=1e-3)
    with pytest.raises(sf.InputError, match="the fitter's score"):
        sf.CCE(getattr(lifelines, name)()).fit(X, y).score(X, y)
    with pytest.raises(sf.InputError, match="every column of X"):
        sf.CCE(getattr(lifelines, name)()).fit(COHORT[["x", "g"]], y)


@pytest.mark.parametrize("formula", ["x", "I(x + x)"])
def test_text_in_place_of_a_number_leaves_the_users_fitter_as_it_was(formula):
    fitter = cox(formula=formula)
    expected = fitter.predict_partial_hazard(COHORT)
    with pytest.raises(sf.InputError, match=r"should hold numbers|cannot make"):
        sf.wrap(fitter).rmst({"x": "high"}, 5, ci=None)
    assert_allclose(fitter.predict_partial_hazard(COHORT), expected)


def test_a_stretch_with_nobody_at_risk_and_few_clusters_are_doubts():
    frame = pd.DataFrame({"entry": [0] * 4 + [20] * 4, "t": [1, 2, 3, 4, 22, 24, 26, 30]})
    fitter = cox(frame.assign(e=1, x=[0, 1, 1, 0] * 2), entry_col="entry")
    with pytest.warns(sf.SurvfitWarning, match="at risk from 4 to 20"):
        sf.wrap(fitter).rmst({"x": 0}, 25, ci=None)
    with pytest.warns(sf.SurvfitWarning, match="only 3 clusters"):
        sf.wrap(cox(cluster_col="g"), COHORT).rmst(until=10, ci=sf.Bootstrap(3))


def test_a_pickle_of_a_model_that_is_now_refused_opens_and_says_why():
    rows = simulated(80)[["entry", "t", "e", "x", "g"]]
    fitter = lifelines.CoxTimeVaryingFitter().fit(rows, "e", "entry", "t", strata="g")
    state = sf.wrap(fitter, rows).__getstate__()
    state["_fit_state"]["held"] = None  # As if it had been wrapped without its rows.
    opened = object.__new__(sf.Wrapped)
    opened.__setstate__(state)
    for model in (opened, pickle.loads(pickle.dumps(opened))):
        assert "CoxTimeVaryingFitter" in repr(model)
        with pytest.raises(sf.InputError, match="has to be built again"):
            model.rmst(rows[:1], until=3)
