"""The draws, and completed sets from other tools."""

import joblib
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib import pyplot
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

import survfit as sf
from survfit.cli.main import main
from survfit.uncertainty import parallel, progress
from tests.figures import drawn
from tests.samples.cohorts import FORMULA, GAPPY, MODELS, SURVEY, WHOLE, numbers
from tests.support import cut_anywhere, simulated, without_warnings

SETS = [GAPPY.fillna({"x": x, "g": g}) for x, g in ((-1, "north"), (0, "south"), (1, "west"))]


def impute(rows, model=None, m=3, **more):
    return sf.MultipleImputation(model or MODELS["Cox"](), m, **more).fit(rows)


def told(model):
    with without_warnings():
        return " ".join(str(model.summary()).split())


def test_the_outcome_keeps_the_effects_that_dropping_rows_biases():
    whole, rng = simulated(20_000), np.random.default_rng(1)
    lost = rng.random((2, len(whole))) < np.where(whole["e"], 0.5, 0.05)
    rows = whole.assign(x=whole["x"].mask(lost[0]), g=whole["g"].mask(lost[1]))
    model = sf.CoxWeibullFit(FORMULA)
    pooled, truth = impute(rows, model), [np.log(0.01), 0.5, 0.4, 0, np.log(2)]
    assert_allclose(pooled.params, truth, atol=0.07)
    with without_warnings():
        assert abs(model.fit(rows).params["Intercept"] - truth[0]) > 0.5


def test_the_draws_are_proper():
    """With p of n values known, and nothing to predict them from, a mean varies as that of p."""
    rng, size, known = np.random.default_rng(0), 400, 100
    rows = pd.DataFrame({"t": 1.0 + np.arange(size) % 2, "e": 1, "x": rng.normal(size=size)})
    rows["b"] = rng.integers(2, size=size)
    for name in "xb":
        gappy = rows.assign(**{name: rows[name].where(rows.index < known)})
        sets = impute(gappy, sf.CoxExponentialFit(f"Surv(t, e) ~ {name}"), 150).completed()
        total = np.var([x[name].mean() for x in sets]) + gappy[name].var() / size
        assert total == pytest.approx(gappy[name].var() / known, rel=0.25)


@pytest.mark.parametrize(
    ("values", "term", "method"),
    [
        (WHOLE["site"].astype("Int64"), "z", "predictive mean matching"),
        (WHOLE["site"].astype(float), "C(z)", "multinomial regression"),
        (WHOLE["site"].map("site {}".format), "z", "multinomial regression"),
        (pd.qcut(WHOLE["x"], 4, ["d", "c", "b", "a"]), "z", "multinomial regression"),
        ((WHOLE["x"] > 0).astype("boolean"), "z", "logistic regression"),
        ((WHOLE["x"] > 0).astype(object), "z", "logistic regression"),
        ((WHOLE["x"] > 0) + 1.0, "z", "logistic regression"),
        (WHOLE["stratum"] % 3, "strata(z)", "multinomial regression"),
        (pd.to_datetime(WHOLE["site"], unit="D"), "I(z - start)", "predictive mean matching"),
    ],
)
def test_every_kind_of_column_gets_values_that_it_could_hold(values, term, method):
    blank = WHOLE.index % 5 == 0
    rows = WHOLE.assign(z=values.mask(blank), start=pd.Timestamp("1969-01-01"))
    rows.index = rows.index // 2  # Labels that repeat.
    before, model = rows.copy(), sf.CoxPHFit(f"Surv(t, e) ~ x + {term}")
    with without_warnings():
        pooled, plain = impute(rows, model), model.fit(rows)
    assert rows.equals(before)
    assert list(pooled.params.index) == list(plain.params.index)
    assert f"z {method} 96 20.0%" in told(pooled)
    for each in pooled.completed():
        assert each["z"][~blank].tolist() == values[~blank].tolist()
        assert {*each["z"][blank]} <= {*values[~blank]}
    assert not pooled.completed()[0].equals(pooled.completed()[1])


def test_an_auxiliary_column_sharpens_the_draws_and_may_have_gaps():
    rows, blank = (
        GAPPY.assign(helper=GAPPY["helper"].mask(GAPPY.index % 20 == 0)),
        GAPPY["x"].isna(),
    )
    errors = [
        np.abs(impute(rows, auxiliary=names).completed()[0]["x"] - WHOLE["x"])[blank].median()
        for names in (None, "helper")
    ]
    assert errors[0] > 0.6
    assert errors[1] < 0.15


def test_columns_that_go_missing_together_keep_their_tie_to_the_outcome():
    whole = simulated(6000)
    whole["twin"] = whole["x"] + 0.1 * np.random.default_rng(2).normal(size=6000)
    rows = whole.assign(**{name: whole[name].mask(whole.index % 2 == 0) for name in ("x", "twin")})
    pooled = impute(rows, sf.CoxPHFit("Surv(entry, t, e) ~ x"), auxiliary=["twin"])
    assert pooled.params["x"] == pytest.approx(0.5, abs=0.06)


def test_each_cause_predicts_the_gaps():
    """x raises one cause as much as it lowers the other, so all deaths tell nothing of it."""
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=8000)
    times = rng.exponential(size=(3, x.size)) / [np.exp(x), np.exp(1 - x), np.ones(x.size)]
    rows = pd.DataFrame(
        {
            "t": times.min(0),
            "cause": times.argmin(0),
            "x": np.where(rng.random(x.size) < 0.5, x, np.nan),
        }
    )
    pooled = impute(rows, sf.CompetingRisks(sf.CoxExponentialFit("Surv(t, cause < 2) ~ x")))
    assert_allclose(pooled.params[["0: x", "1: x"]], [1, -1], atol=0.12)


def test_a_persons_rows_share_one_value_and_cutting_them_changes_nothing():
    cut, model = cut_anywhere(GAPPY, 0), MODELS["Cox"](id="person")
    whole, pieces = impute(GAPPY, model), impute(cut, model)
    assert_allclose(pieces.params, whole.params)
    assert f"matching {GAPPY['x'].isna().sum()} " in told(pieces)
    # A value that is written in just one of someone's rows is theirs.
    once = cut_anywhere(WHOLE, 0)
    found = impute(once.assign(x=once["x"].mask(once["person"].duplicated())), model)
    assert_allclose(found.completed()[0]["x"], once["x"])
    with pytest.raises(sf.InputError, match="'x' has gaps, and changes between the rows of one"):
        impute(cut.assign(x=cut["x"] + cut["t"]), model)
    with pytest.warns(sf.SurvfitWarning, match="Give the model an `id`"):
        impute(cut)


def test_the_seed_decides_the_draws_for_any_number_of_jobs(monkeypatch, capsys):
    monkeypatch.setattr(parallel, "_WORTH_SHARING_SECONDS", 0)
    monkeypatch.setattr(progress, "PATIENCE_SECONDS", 0)
    one, two, other = (impute(GAPPY, m=4, **x) for x in ({}, {"n_jobs": 2}, {"seed": 1}))
    with joblib.parallel_config("loky"):
        apart = impute(GAPPY, m=4, n_jobs=2)
    assert one.params.equals(two.params)
    assert_allclose(*(numbers(x.effect("g", until=8)) for x in (one, apart)), rtol=1e-12)
    assert not np.allclose(one.params, other.params)
    assert "Imputations" in capsys.readouterr().err


def test_the_outcome_is_never_imputed():
    rows = GAPPY.assign(
        t=GAPPY["t"].mask(GAPPY.index < 5), entry=GAPPY["entry"].mask(GAPPY.index == 9)
    )
    with pytest.warns(sf.SurvfitWarning, match="Dropped 6 rows"):
        assert impute(rows, sf.CoxPHFit(f"{FORMULA} + entry")).nobs == 474


def test_a_covariate_that_is_also_in_the_outcome_predicts():
    pooled = impute(GAPPY, sf.CoxPHFit("Surv(t - entry, e) ~ x + entry"))
    assert "predicted from entry, the event and" in told(pooled)


def test_a_survey_predicts_the_gaps_of_its_subpopulation_alone():
    survey = sf.Survey("w", "psu", "stratum", "inside")
    rows = GAPPY.assign(inside=GAPPY.index < 400, x=GAPPY["x"].mask(GAPPY.index >= 400, 99))
    pooled = impute(rows, MODELS["Cox"](survey=survey, missing="raise"))
    assert max(each["x"].max() for each in pooled.completed()) < 99
    assert "the weights and the survey's stratum" in told(pooled)


@pytest.mark.parametrize(
    "term", ["ns(x, df=2)", "x * site", "x + I(x ** 2)", "I(x * x)", "I(x > 1)", "abs(x)"]
)
def test_a_weakened_term_is_told(term):
    with pytest.warns(sf.SurvfitWarning, match="'x' is imputed as if.*weakened"):
        pooled = impute(GAPPY, sf.CoxPHFit(f"Surv(t, e) ~ {term} + g"))
    assert ("its own knots" in told(pooled)) == term.startswith("ns")


def test_a_plain_term_is_not_warned_of():
    for term in ("I(x / 10)", "log(x + 9)", "scale(x)", "I(g == 'west') + ns(site, df=2)"):
        assert "weakened" not in told(impute(GAPPY, sf.CoxPHFit(f"Surv(t, e) ~ {term}")))


def hazard_of(rng, score, **columns):
    """A quarter of x is missing."""
    death, end = rng.exponential(20, score.size) / np.exp(score), rng.uniform(0, 15, score.size)
    rows = pd.DataFrame({"t": np.minimum(death, end), "e": death < end, **columns})
    return rows.assign(x=rows["x"].mask(rng.random(score.size) < 0.25))


def test_numbered_strata_and_groups_predict_as_factors():
    rng = np.random.default_rng(1)
    centre, own = rng.integers(6, size=10_000), rng.normal(size=10_000)
    rows = hazard_of(
        rng, own / 2, x=own + np.array([0, 2, -2, 1.5, -1.5, 0])[centre], centre=centre
    )
    pooled = impute(rows, sf.CoxPHFit("Surv(t, e) ~ x + strata(centre)"))
    assert pooled.params["x"] == pytest.approx(0.5, abs=0.06)
    rows = WHOLE.assign(stage=(WHOLE["site"] % 3).mask(WHOLE.index < 50))
    assert "multinomial" in told(impute(rows, sf.KaplanMeier("Surv(t, e) ~ stage")))


def test_a_curved_term_of_a_complete_column_predicts_the_gaps():
    rng = np.random.default_rng(2)
    z = rng.uniform(-2, 2, 10_000)
    x = z**2 + rng.normal(size=z.size)
    pooled = impute(hazard_of(rng, x / 2, x=x, z=z), sf.CoxPHFit("Surv(t, e) ~ x + z + I(z ** 2)"))
    assert_allclose(pooled.params, [0.5, 0, 0], atol=0.05)


def test_a_covariate_that_changes_predicts_by_its_whole_history():
    """x brings on a treatment that does nothing."""
    rng = np.random.default_rng(3)
    x = rng.normal(size=15_000)
    start = rng.exponential(4, x.size) / np.exp(1.2 * x)
    rows = hazard_of(rng, 0.7 * x, x=x, id=range(x.size), entry=0.0, treated=0)
    before = rows.assign(t=np.minimum(start, rows["t"]), e=rows["e"] & (start >= rows["t"]))
    rows = pd.concat([before, rows.assign(entry=start, treated=1)[start < rows["t"]]])
    pooled = impute(rows, sf.CoxPHFit("Surv(entry, t, e) ~ x + treated", id="id"))
    assert_allclose(pooled.params, [0.7, 0], atol=0.08)


def test_the_figure_sets_imputed_values_beside_observed_ones():
    pooled = impute(GAPPY)
    numeric, factor = pooled.plot_imputed().child_axes
    (x, density), imputed = drawn(numeric, "observed")[0], drawn(numeric, "imputed")
    assert np.trapezoid(density, x) == pytest.approx(1, abs=0.02)
    assert np.average(x, weights=density) == pytest.approx(GAPPY["x"].mean(), abs=0.03)
    assert len(imputed) == 3
    shares = [line[1, 0] for line in drawn(factor, "observed")]
    assert_allclose(shares, GAPPY["g"].value_counts(normalize=True).sort_index())
    filled = pooled.completed()[0]["g"][GAPPY["g"].isna()]
    assert drawn(factor, "imputed")[0][1, 0] == pytest.approx(np.mean(filled == "north"))
    assert pooled.plot_imputed("g").get_ylabel() == "Share"
    with pytest.raises(sf.InputError, match="column must be one of 'x', 'g'"):
        pooled.plot_imputed("t")
    with pytest.raises(sf.InputError, match="Nothing was imputed"):
        impute(WHOLE).plot_imputed()
    pyplot.close("all")


def stacked(number, id=None, original=True):
    frames = [GAPPY, *SETS] if original else SETS
    ids = {id: np.arange(480) + 1} if id else {}
    first = 0 if original else 1
    return pd.concat([x.assign(**{number: k}, **ids) for k, x in enumerate(frames, first)])


def stata(style):
    rows = stacked("_mi_m", "_mi_id")
    incomplete = np.tile(GAPPY.isna().any(axis=1), 4)
    rows["_mi_miss"] = np.where(rows["_mi_m"] == 0, incomplete, np.nan)
    return rows[incomplete | (rows["_mi_m"] == 0)] if style == "mlong" else rows


@pytest.mark.parametrize(
    "data",
    [
        stacked(".imp", ".id"),
        stacked(".imp", ".id", original=False).sample(frac=1, random_state=0),
        stata("flong"),
        stata("mlong"),
        stacked("Imputation_"),
        stacked("_Imputation_", original=False),
        [each for _, each in stacked(".imp", ".id", False).reset_index().groupby(".imp")],
        tuple(each.to_dict("list") for each in SETS),
    ],
)
def test_each_layout_of_completed_sets_is_read(data):
    found, wanted = impute(data), impute(SETS)
    assert_allclose(*(numbers(x.effect("g", until=8)) for x in (found, wanted)), rtol=1e-7)
    assert f"x for {GAPPY['x'].isna().sum()} " in told(found)
    assert found.completed()[0]["t"].tolist() == WHOLE["t"].tolist()


def test_a_plain_model_warns_of_stacked_sets():
    with pytest.warns(sf.SurvfitWarning, match=r"'\.imp' numbers imputed copies"):
        MODELS["Cox"]().fit(stacked(".imp", original=False))
    with pytest.warns(sf.SurvfitWarning, match="multiplies the counts"):
        sf.baseline_table(FORMULA, stacked(".imp", original=False))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (SETS[:1], "two completed sets or more, but got 1"),
        ([SETS[0], SETS[1][1:]], "differ in their rows: they have 480, 479"),
        ([SETS[0], SETS[1][::-1]], "sets 1 and 2 differ in their outcomes"),
        ([*SETS, SETS[0].assign(e=1)], "sets 1 and 4 differ in their outcomes"),
        (
            [SETS[0], SETS[1].assign(t=GAPPY["t"].mask(GAPPY.index == 7))],
            "have an outcome.*, in row 7",
        ),
        ([SETS[0], GAPPY], "set 2 still has gaps in 'x'"),
        (
            [SETS[0], SETS[1].replace({"g": {"west": "east"}})],
            r"differ in their coefficients.*g\[T.west",
        ),
        (GAPPY.assign(_mi_miss=0), "mi convert flong"),
        (GAPPY.assign(Imputation_="Original data"), "labels=False"),
        (GAPPY.assign(x=np.nan), "'x' is all gaps"),
        (GAPPY.assign(g=None), "'g' is all gaps"),
        (GAPPY.assign(g=GAPPY["g"].where(GAPPY["g"] == "west")), "'g' holds one value or a blank"),
        (GAPPY.assign(x=GAPPY["x"].mask(GAPPY.index == 3, np.inf)), "'x' is infinite in row 3"),
        (GAPPY.drop(columns="x"), "no column 'x'"),
        (GAPPY[:0], "no rows"),
    ],
)
def test_faulty_data_are_refused(data, message):
    with pytest.raises(sf.InputError, match=message):
        impute(data, m=20)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"m": 1}, "m must be a whole number from 2"),
        ({"seed": None}, "seed must be"),
        ({"rounds": 0}, "rounds must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"auxiliary": ["helpr"]}, "Did you mean 'helper'"),
        ({"auxiliary": [3]}, "auxiliary must list"),
        ({"auxiliary": ["name"]}, "'name' has 480 levels"),
        ({"auxiliary": ["empty"]}, "'empty' is all gaps"),
        ({"model": sf.CoxPHFit}, "got the class CoxPHFit"),
        ({"model": make_pipeline(sf.CoxPHFit())}, "at the end of the pipeline"),
        ({"model": sf.MultipleImputation(sf.CoxPHFit())}, "takes one of survfit's cohort models"),
        ({"model": sf.CoxPHFit(FORMULA, weights="site")}, "with frequency weights"),
    ],
)
def test_faulty_settings_are_refused(settings, message):
    rows = GAPPY.assign(name=GAPPY["person"].map("no. {}".format), empty=np.nan)
    with pytest.raises(sf.InputError, match=message):
        sf.MultipleImputation(**{"model": MODELS["Cox"]()} | settings).fit(rows)


def test_settings_that_given_sets_cannot_use_are_told():
    with pytest.raises(sf.InputError, match="no use for `auxiliary`"):
        impute(SETS, auxiliary=["helper"])
    with pytest.warns(sf.SurvfitWarning, match="m=5 is not used"):
        impute(SETS, m=5)
    for other in (SETS[1].assign(w=1), SETS[1].assign(stratum=11 - WHOLE["stratum"])):
        with pytest.raises(sf.InputError, match="differ in their weights, clusters, strata"):
            impute([SETS[0], other], MODELS["Cox"](survey=SURVEY), m=2)
    with pytest.raises(sf.InputError, match="Put the CompetingRisks inside"):
        sf.CompetingRisks(sf.MultipleImputation(MODELS["Cox"]())).fit(GAPPY)
    frames = pytest.importorskip("dask.dataframe")
    with pytest.raises(sf.InputError, match="MultipleImputation is not offered on a Dask frame"):
        impute(frames.from_pandas(GAPPY, 2), MODELS["Gompertz"]())


@pytest.mark.parametrize(
    "more", [[], ["--cause", "cause"], ["--model", "cox", "--bootstrap", "20"]]
)
@pytest.mark.parametrize("rows", [GAPPY, stata("mlong")], ids=["gaps", "sets"])
def test_the_command_imputes_a_survey_and_says_so(rows, more, tmp_path):
    file, report = tmp_path / "cohort.csv", tmp_path / "report.html"
    rows.to_csv(file, index=False)
    line = ["fit", str(file), FORMULA, "--until", "8", "--effect", "g", "--by", "g", *more]
    line += ["--impute", "3", "--weights", "w", "--psu", "psu", "--strata", "stratum"]
    result = CliRunner().invoke(main, [*line, "--out", str(report)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    assert "left out" not in result.stderr
    page = " ".join(report.read_text("utf-8").split())
    for phrase in (
        "Rubin",
        "(PSUs) from psu",
        "12 degrees of freedom",
        "before imputation",
        "Imputed values beside",
    ):
        assert phrase in page
    if not more:
        effect = impute(rows, MODELS["Gompertz"](survey=SURVEY)).effect("g", until=8)
        assert "{:.2f} ({:.2f}, {:.2f})".format(*numbers(effect)[[0, 2, 3], 0]) in result.stdout
        assert ("random seed was 0" in page) == (rows is GAPPY)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--psu psu --cluster site", "cannot go with --cluster"),
        ("--psu psu --weights w --weight-type frequency", "--weight-type frequency"),
        ("--auxiliary helper", "--auxiliary goes with --impute"),
        ("--psu stratum --strata stratum", "--lonely-psu centre"),
    ],
)
def test_the_commands_mistakes(options, message, tmp_path):
    GAPPY.to_csv(file := tmp_path / "cohort.csv", index=False)
    result = CliRunner().invoke(main, ["fit", str(file), FORMULA, *options.split()])
    assert result.exit_code == 2
    assert message in result.stderr
