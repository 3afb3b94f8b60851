import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import survfit as sf
from tests.support import simulated

COHORT = simulated().replace({"north": "0", "south": "<b>x</b>", "west": ">50% & $up_"})


@pytest.fixture(scope="module")
def model():
    return sf.AFTWeibull("Surv(t, e) ~ g").fit(COHORT)


def test_users_text_stays_text(model):
    result = model.life_expectancy(COHORT.drop_duplicates("g"))
    for html in (result._repr_html_(), model.summary().as_html()):
        assert "&lt;b&gt;x&lt;/b&gt;" in html
        assert "<b>" not in html
    assert r"\textgreater{}50\% \& \$up\_" in model.summary().as_latex()
    assert "<b>x</b>" in repr(result)


def test_a_long_result_is_cut_in_its_repr_alone(model):
    result = model.life_expectancy(COHORT)
    assert len(repr(result).splitlines()) < 20
    assert "200 rows" in repr(result)
    assert len(str(result.summary()).splitlines()) > 200


def test_plots_show_the_estimates(model):
    rows = COHORT.drop_duplicates("g")
    curves, points = model.survival(rows, times=[1, 5, 9]), model.life_expectancy(rows)
    ax = curves.plot(Figure().subplots())
    assert_allclose([line.get_ydata() for line in ax.lines], curves.estimate.reshape(3, 3))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time", "Survival")
    assert_allclose(points.plot(Figure().subplots()).lines[0].get_xdata(), points.estimate)
