"""Split rows that are misread: a period that is held for life, or the outcome that they had."""

import dask.dataframe as dd
import numpy as np
import pytest
from numpy.testing import assert_allclose

import survfit as sf

VETERAN = sf.datasets.load("veteran")
PIECES = sf.split_follow_up("Surv(days, death)", VETERAN, at=[90, 180])
PIECEWISE = sf.CoxExponentialFit("Surv(entry, exit, event) ~ karno + C(period)", id="id")
HELD = "'period' marks stretches of follow-up"


@pytest.mark.parametrize("order", ["id", "period"])
@pytest.mark.parametrize("on_dask", [False, True])
def test_an_average_that_holds_the_period_warns(on_dask, order, tmp_path):
    rows = PIECES.sort_values(order, ignore_index=True)
    model = PIECEWISE.fit(dd.from_pandas(rows, npartitions=5) if on_dask else rows)
    with pytest.warns(sf.SurvfitWarning, match=HELD):
        model.survival(None, 300)
    model.save(tmp_path / "model.json")
    with pytest.warns(sf.SurvfitWarning, match=HELD):
        sf.load(tmp_path / "model.json").survival(sf.Average(PIECES), 300)


def test_each_period_has_its_hazard_ratio():
    formula = "Surv(entry, exit, event) ~ treatment:strata(period)"
    model = sf.CoxPHFit(formula, id="id").fit(PIECES.eval("treatment = treatment == treatment[0]"))
    with pytest.warns(sf.SurvfitWarning, match=HELD):
        model.effect("treatment", "hazard_ratio", age=[50, 150, 300])
    each = model.effect("treatment", "hazard_ratio", at=sf.Average(set={"period": [1, 2, 3]}))
    assert_allclose(each.estimate, np.exp(model.params))


def test_a_covariate_that_changes_at_peoples_own_times_is_no_period():
    formula = "Surv(start, stop, death) ~ transplant + surgery"
    model = sf.CoxExponentialFit(formula, id="patient").fit(sf.datasets.load("heart"))
    assert "stretches" not in str(model.survival(None, 300))


@pytest.mark.parametrize("outcome", ["Surv(days, death)", "Surv(age, age + days / 365, death)"])
def test_the_outcome_from_before_the_split_warns(outcome):
    pieces = sf.split_follow_up(outcome, VETERAN, at=[60.1, 62.1, 90])
    with pytest.warns(sf.SurvfitWarning, match="their time counts several times"):
        sf.CoxPHFit(f"{outcome} ~ karno").fit(pieces)
    sf.CoxPHFit(f"{outcome} ~ karno").fit(pieces.drop_duplicates("id", keep="last"))
    sf.CoxExponentialFit("Surv(exit - entry, event) ~ karno").fit(pieces)
