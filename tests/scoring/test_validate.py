import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sksurv.linear_model import IPCRidge

import survfit as sf
from tests.figures import drawn, words_shown
from tests.scoring.cohorts import COHORT, HORIZON, LATE, RIGHT
from tests.support import simulated, without_warnings

MODEL = sf.CoxWeibullFit(LATE).fit(COHORT)
RESULT = sf.validate(MODEL, COHORT, horizon=HORIZON)
LARGE = simulated(60_000, seed=5)
MEASURES = [
    "concordance",
    "auc",
    "brier",
    "scaled_brier",
    "observed_to_expected",
    "calibration_slope",
]


def test_it_has_a_row_and_an_interval_for_each_measure():
    frame = RESULT.to_frame()
    assert isinstance(RESULT, sf.Estimate)
    assert list(frame) == ["measure", "estimate", "se", "lower", "upper"]
    assert list(frame["measure"]) == MEASURES
    assert np.all((frame["lower"] < frame["estimate"]) & (frame["estimate"] < frame["upper"]))
    assert RESULT.corrected is None
    scores = [
        each(HORIZON)(MODEL, COHORT) for each in (sf.scorers.uno, sf.scorers.auc, sf.scorers.brier)
    ]
    assert_allclose(RESULT.estimate[:3], np.abs(scores))


def test_the_ratios_and_the_slope_are_those_of_plain_fits():
    risk = 1 - MODEL.predict(COHORT, "survival", age="entry", times=COHORT["entry"] + HORIZON)
    rows = COHORT.assign(time=COHORT["t"] - COHORT["entry"], score=np.log(-np.log1p(-risk)))
    curve = sf.KaplanMeier("Surv(time, e) ~ 1").fit(rows)
    observed = 1 - float(curve.survival(times=HORIZON))
    cut = rows.assign(
        time=np.minimum(rows["time"], HORIZON), e=rows["e"] * (rows["time"] <= HORIZON)
    )
    slope = sf.CoxPHFit("Surv(time, e) ~ score").fit(cut).params["score"]
    scaled = 1 + RESULT.estimate[2] / sf.scorers.brier(HORIZON)(curve, rows)
    assert_allclose(RESULT.estimate[3:], [scaled, observed / risk.mean(), slope], rtol=1e-6)
    totals = RESULT.patients, RESULT.events, RESULT.observed, RESULT.expected
    assert_allclose(totals, [300, cut["e"].sum(), observed, risk.mean()])


def test_the_true_model_is_calibrated_and_a_wrong_one_is_not():
    model = sf.CoxWeibullFit(LATE).fit(simulated(200_000, seed=6))
    result = sf.validate(model, LARGE, horizon=HORIZON)
    assert_allclose(result.estimate[4:], 1, atol=0.03)
    ((predicted, observed),) = drawn(result.plot(), "curve")
    assert_allclose(observed, predicted, atol=0.02)
    stretched = sf.validate(model, LARGE.assign(x=2 * LARGE["x"], g="west"), horizon=HORIZON)
    assert stretched.upper[5] < 0.6


def test_the_true_risk_of_a_cause_is_calibrated_though_another_cause_alone_moves_it():
    rng = np.random.default_rng(0)
    x = rng.normal(size=100_000)
    times = rng.exponential([np.full(x.size, 10), 5 * np.exp(-1.5 * x), np.full(x.size, 15)])
    rows = pd.DataFrame({"x": x, "t": times.min(axis=0), "cause": times.argmin(axis=0)})
    model = sf.CompetingRisks(sf.CoxExponentialFit("Surv(t, cause < 2) ~ x")).fit(rows)
    assert_allclose(sf.validate(model, rows, horizon=8, cause=0).estimate[4:], 1, atol=0.03)


def test_the_errors_are_the_spread_over_new_cohorts():
    parts = [sf.validate(MODEL, LARGE[start::200], horizon=HORIZON, bins=1) for start in range(200)]
    estimates, errors = (np.array([getattr(x, name) for x in parts]) for name in ("estimate", "se"))
    assert_allclose(errors.mean(axis=0), estimates.std(axis=0), rtol=0.15)
    truth = sf.validate(MODEL, LARGE, horizon=HORIZON).estimate
    covered = np.mean([(x.lower < truth) & (truth < x.upper) for x in parts], axis=0)
    assert_allclose(covered, 0.95, atol=0.045)


@pytest.mark.parametrize(
    "ci",
    ["simulation", sf.Bootstrap(600), sf.Bootstrap(600, "bca"), sf.Bootstrap(600, "normal")],
    ids=str,
)
def test_each_kind_of_interval_agrees_with_the_delta_method(ci):
    result = sf.validate(MODEL, COHORT, horizon=HORIZON, ci=ci)
    assert_allclose(result.se, RESULT.se, rtol=0.12)
    assert np.all(
        np.abs([result.lower - RESULT.lower, result.upper - RESULT.upper]) < RESULT.se / 2
    )
    assert result.draws.shape[1] == 6


def test_the_level_and_no_interval():
    narrow = sf.validate(MODEL, COHORT, horizon=HORIZON, level=0.8)
    assert np.all(narrow.lower > RESULT.lower)
    assert np.all(narrow.calibration["upper"] < RESULT.calibration["upper"])
    bare = sf.validate(MODEL, COHORT, horizon=HORIZON, ci=None)
    assert np.isnan([*bare.lower, *bare.calibration["lower"]]).all()
    assert "CI" not in str(sf.table(bare)) + words_shown(bare.plot())


def test_a_model_that_tells_nobody_apart_has_no_slope():
    curve = sf.KaplanMeier("Surv(t, e) ~ 1").fit(COHORT)
    with pytest.warns(sf.SurvfitWarning) as said:
        result = sf.validate(curve, COHORT, horizon=HORIZON)
    assert any("no calibration slope" in str(each.message) for each in said)
    assert_allclose(result.estimate[[0, 1, 3, 4, 5]], [0.5, 0.5, 0, 1, np.nan], atol=1e-12)
    assert "NA" in str(sf.table(result))
    assert not drawn(result.plot(), "curve")


def test_a_few_distinct_risks_are_the_groups_and_have_kaplan_meiers_limits():
    curves = sf.KaplanMeier("Surv(t, e) ~ g").fit(COHORT)
    groups = sf.validate(curves, COHORT, horizon=HORIZON).calibration
    own = curves.survival({"g": ["north", "south", "west"]}, HORIZON).to_frame()
    own = (
        1 - own.sort_values("estimate", ascending=False)[["estimate", "estimate", "upper", "lower"]]
    )
    assert_allclose(groups[["predicted", "observed", "lower", "upper"]], own, rtol=1e-6)


def test_a_group_without_deaths_has_an_exact_limit():
    rows = pd.DataFrame(
        {"t": [*range(1, 41), *[50] * 20], "e": [1] * 40 + [0] * 20, "x": [1] * 40 + [0] * 20}
    )
    model = sf.CoxWeibullFit("Surv(t, e) ~ x").fit(COHORT)
    with without_warnings():
        groups = sf.validate(model, rows, horizon=20).calibration
    assert_allclose(groups.loc[1, ["observed", "lower", "upper"]], [0, 0, 1 - 0.025 ** (1 / 20)])


@pytest.mark.parametrize(
    ("model", "rows", "horizon", "message"),
    [
        (MODEL, COHORT, 0.5, "just [0-9] events"),
        (MODEL, COHORT, 16.5, "Just [0-9] followed past"),
        (
            sf.CoxWeibullFit(RIGHT).fit(COHORT),
            COHORT.assign(
                t=np.where(COHORT["t"].between(6, 14), 6, COHORT["t"]), e=COHORT["t"] < 6
            ),
            6,
            "censored exactly at 6",
        ),
        (sf.CoxPHFit(RIGHT).fit(COHORT.query("t < 7")), COHORT, 9, "300 of 300.*held level"),
        (
            sf.KaplanMeier("Surv(t, e) ~ g").fit(COHORT.query("t > 4 or g != 'west'")),
            COHORT,
            3.9,
            "exactly 0 or 1",
        ),
        (
            sf.CoxWeibullFit(LATE).fit(COHORT.query("entry > 0")),
            COHORT.assign(entry=0),
            6,
            "all start at 0",
        ),
        (MODEL, COHORT.assign(entry=COHORT["entry"] + 50, t=COHORT["t"] + 50), 6, "start after"),
    ],
)
def test_a_doubt_is_raised_and_stays_in_the_table(model, rows, horizon, message):
    with pytest.warns(sf.SurvfitWarning) as said:
        result = sf.validate(model, rows, horizon=horizon)
    assert pd.Series([str(each.message) for each in said]).str.contains(message).any()
    assert pd.Series(sf.table(result).notes).str.contains(f"Warning: .*{message}").any()


def test_the_figure_has_the_groups_their_limits_and_the_spread():
    ax, groups = RESULT.plot(), RESULT.calibration
    assert_allclose(drawn(ax, "groups")[0].T, groups[["predicted", "observed"]])
    (limits,) = ax.collections
    assert_allclose([each[:, 1] for each in limits.get_segments()], groups[["lower", "upper"]])
    assert list(groups["patients"]) == [30] * 10
    middles, heights = np.transpose([(x.get_center()[0], x.get_height()) for x in ax.patches])
    assert_allclose(np.average(middles, weights=heights), RESULT.expected, atol=0.005)
    assert ax.get_ylim()[1] >= groups["upper"].max()


def test_two_results_share_a_figure_under_their_own_words():
    other = sf.validate(MODEL, LARGE[:900], horizon=HORIZON)
    ax = other.plot(RESULT.plot(label="_own $1$"), label="External")
    assert len(drawn(ax, "curve")) == 2
    assert len(drawn(ax, "reference")) == 1
    assert "_own $1$" in words_shown(ax)


def test_two_cohorts_stand_side_by_side():
    own = sf.validate(MODEL, COHORT, horizon=HORIZON, optimism=5)
    other = sf.validate(MODEL, LARGE[:1500], horizon=HORIZON)
    table = sf.table(own, other, labels=["Development", "External"], rename={"auc": "Area"})
    cells = {row[0]: row[1:] for row in table.rows}
    assert table.caption == "Performance at a horizon of 6"
    assert table.spanners == ["", "Development", "Development", "External"]
    assert cells["Area"] == [
        f"{own.estimate[1]:.3f} ({own.lower[1]:.3f}, {own.upper[1]:.3f})",
        f"{own.corrected[1]:.3f}",
        f"{other.estimate[1]:.3f} ({other.lower[1]:.3f}, {other.upper[1]:.3f})",
    ]
    assert cells["Patients"] == ["300", "", "1,500"]
    assert [row[0] for row in sf.table(own, rows=["brier"]).rows][:2] == ["Brier score", "Patients"]
    with pytest.raises(sf.InputError, match="table of their own"):
        sf.table(own, MODEL.effect("g", until=5))


def test_other_horizons_are_told_apart_in_a_table():
    table = sf.table(RESULT, sf.validate(MODEL, COHORT, horizon=4))
    assert table.spanners[1:] == ["Performance at a horizon of 6", "Performance at a horizon of 4"]


def test_a_result_pickles_whole_and_without_any_patient():
    result = sf.validate(MODEL, LARGE, horizon=HORIZON)
    stored = pickle.dumps(result)
    again = pickle.loads(stored)
    assert repr(again) == repr(result)
    assert_allclose(drawn(again.plot(), "curve"), drawn(result.plot(), "curve"))
    assert len(stored) < 20_000
    assert b"survfit." not in stored


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 80}, "80 is past the follow-up.*no age"),
        ({"horizon": 1e-3}, "no deaths before the horizon 0.001"),
        ({"horizon": 0}, "horizon must be positive"),
        ({"horizon": [3, 6]}, "single number"),
        ({"horizon": None}, "horizon must be numbers"),
        ({"optimism": True}, "number of resamples"),
        ({"ci": "wald"}, "ci must be"),
        ({"bins": 0}, "bins must be"),
        ({"cause": "a"}, "`cause` is for"),
        ({"weights": "nothing"}, "nothing"),
        ({"weights": "w", "sample_weight": COHORT["w"]}, "not both"),
        ({"weight_type": "sampling"}, "needs weights"),
        ({"survey": sf.Survey("w"), "cluster": "site"}, "cannot be combined"),
        ({"cluster": "one", "X": COHORT.assign(one=1)}, "one cluster"),
        ({"model": sf.CoxPHFit(LATE).fit(COHORT.assign(t=COHORT["t"] + 30))}, "nobody any risk"),
        ({"model": COHORT, "X": MODEL}, "DataFrame gives no survival curves"),
        ({"model": sf.CoxPHFit()}, "not fitted"),
        ({"model": LinearRegression()}, "no survival curves"),
        (
            {"model": IPCRidge().fit(COHORT[["x"]], sf.Surv(COHORT["t"], COHORT["e"]))},
            "no survival curve",
        ),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises(sf.InputError, match=message):
        sf.validate(**{"model": MODEL, "X": COHORT, "horizon": HORIZON} | options)
