"""People whose rows lie in several partitions, and all that is new beside them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from survfit import Average
from tests.partitioned.support import fit_both, one_thread, split  # noqa: F401
from tests.support import cut_anywhere, simulated, without_warnings

WHOLE = simulated(300).assign(who=lambda rows: "p" + rows.index.astype(str))
SCATTERED = cut_anywhere(WHOLE, 0)
FORMULA = "Surv(entry, t, e) ~ g + x"


def numbers(result):
    return [result.estimate, result.se, result.lower, result.upper]


@pytest.mark.parametrize(
    "rows", [SCATTERED, SCATTERED.sort_values("who")], ids=["apart", "together"]
)
@pytest.mark.parametrize(
    "model",
    [
        sf.CoxGompertzFit(FORMULA, id="who"),
        sf.AFTWeibull(FORMULA + " + cluster(site)", id="who", weights="w"),
        sf.CoxWeibullFit(FORMULA, id="who", weights="w", weight_type="sampling", penalty=20),
        sf.CoxExponentialFit("Surv(entry, t, e) ~ g + ns(x, 3) + offset(scale(w) / 5)", id="who"),
        sf.CoxSplineFit(FORMULA, id="who", knots=1, time_varying={"x": 3, "g": 1}),
    ],
    ids=["plain", "clusters", "sampling", "transforms", "varying"],
)
def test_a_fit_and_its_averages_are_as_in_memory(model, rows):
    spread, whole = fit_both(model, rows)
    assert whole._fit.summary.people == 300
    for ask in (
        lambda each: each.rmst(None, 12, age="entry"),
        lambda each: each.effect("x", "mortality", at=Average(by="g", total=True), until=9).arms,
        lambda each: each.quantile(Average(set={"x": [0, 1]}, weights="t"), 0.3),
        lambda each: each.survival(Average(rows[:50], by="g"), 6),
    ):
        with without_warnings():
            found, expected = ask(spread), ask(whole)
        assert_allclose(numbers(found), numbers(expected), rtol=1e-5)
        assert str(found) == str(expected)


@pytest.mark.parametrize("weights", [None, "w"])
def test_several_events_make_the_errors_robust(weights):
    rows = SCATTERED.assign(e=SCATTERED["e"] | (SCATTERED.index % 7 == 0))
    spread, _ = fit_both(sf.CoxWeibullFit(FORMULA, id="who", weights=weights), rows)
    assert "several events" in str(spread.summary())


@pytest.mark.parametrize("options", [{}, {"weights": "w", "penalty": 9.0}, {"cluster": "site"}])
def test_cutting_rows_changes_no_resample(options):
    whole, cut = (
        sf.CoxWeibullFit(FORMULA, id="who", **options).fit(split(rows, count))
        for rows, count in ((WHOLE, 2), (SCATTERED, 5))
    )
    found, expected = (
        each.survival(Average(by="g"), 6, ci=sf.Bootstrap(120))
        for each in (pickle.loads(pickle.dumps(cut)), whole)
    )
    assert_allclose(found.draws, expected.draws, rtol=1e-5)
    assert_allclose(cut.summary_frame(ci=sf.Bootstrap(120))["se"], whole.bse, rtol=0.3)


def test_a_subgroup_may_be_missing_from_a_partition():
    rows = WHOLE.sort_values("g")
    spread, whole = fit_both(sf.CoxWeibullFit(FORMULA), rows)
    found, expected = (each.effect("x", "median", at=Average(by="g")) for each in (spread, whole))
    assert_allclose(numbers(found), numbers(expected), rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"entry": 0.0}, {}, "'who' is 'p0', the rows overlap in time"),
        ({"w": 9}, {"weights": "w"}, "different weights"),
        ({"site": 99}, {"cluster": "site"}, "different clusters"),
    ],
)
def test_a_fault_across_partitions_is_found(change, options, message):
    rows = WHOLE.copy()
    rows.loc[300] = rows.loc[0].to_dict() | {"entry": 50.0, "t": 60.0} | change
    with pytest.raises(sf.InputError, match=message):
        sf.CoxWeibullFit(FORMULA, id="who", **options).fit(split(rows))


def test_without_id_an_average_of_pieces_warns():
    pieces = sf.split_follow_up("Surv(entry, t, e)", WHOLE, np.arange(20))
    with pytest.warns(sf.SurvfitWarning, match="look like pieces of people"):
        sf.CoxWeibullFit(FORMULA).fit(split(pieces)).survival(None, 5)


def test_what_is_not_a_column_is_refused():
    model = sf.CoxWeibullFit(FORMULA).fit(split(WHOLE))
    for average in (Average(by=WHOLE["g"]), Average(weights=np.ones(300)), Average(by="site")):
        with pytest.raises(sf.InputError, match="name of a column in the formula"):
            model.survival(average, 5)
    with pytest.raises(sf.InputError, match="is for CoxPHFit"):
        sf.CoxWeibullFit(FORMULA + " + strata(site)").fit(split(WHOLE))
