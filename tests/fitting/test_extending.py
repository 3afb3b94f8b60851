"""What the page on the architecture promises of new instances, beyond its own examples."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from survfit._validation import ignore_float_errors
from survfit.cohorts.spells import Spells
from survfit.families.spline import SplineFamily
from survfit.fitting.spec import ModelSpec
from survfit.likelihood.in_memory import InMemoryProblem, Sample
from survfit.uncertainty.sampling import SamplingDesign
from tests.support import simulated

COHORT = simulated()


class Gathered(SamplingDesign):
    """Clusters, from the least that a design must give."""

    def draw(self, generator, count):
        raise NotImplementedError

    def by_unit(self, per_row):
        totals = pd.DataFrame(per_row).groupby(COHORT["site"].to_numpy()).sum().to_numpy()
        return totals, np.ones(len(totals))


class GatheredSpec(ModelSpec):
    def sampling(self, cohort):
        return Gathered(len(cohort), None, robust=True)


class GatheredWeibull(sf.AFTWeibull):
    _spec_type = GatheredSpec


class GatheredCox(sf.CoxPHFit):
    _spec_type = GatheredSpec


@pytest.mark.parametrize(
    ("new", "old"), [(GatheredWeibull, sf.AFTWeibull), (GatheredCox, sf.CoxPHFit)]
)
def test_a_new_sampling_design_reaches_every_error(new, old):
    formula = "Surv(entry, t, e) ~ x + g"
    ours, clustered = new(formula).fit(COHORT), old(formula, cluster="site").fit(COHORT)
    assert_allclose(ours.bse, clustered.bse, rtol=1e-10)
    assert_allclose(ours.rmst(until=9).se, clustered.rmst(until=9).se, rtol=1e-8)


def test_a_new_sampling_design_is_refused_on_dask():
    dd = pytest.importorskip("dask.dataframe")
    with pytest.raises(sf.InputError, match="GatheredWeibull is not offered on a Dask frame"):
        GatheredWeibull("Surv(t, e) ~ x").fit(dd.from_pandas(COHORT, npartitions=2))


def test_a_subclass_keeps_a_setting_that_its_constructor_fixes():
    class Weighted(sf.AFTWeibull):
        def __init__(self, formula=None):
            super().__init__(formula, weights="w")

    expected = sf.AFTWeibull("Surv(t, e) ~ x", weights="w").fit(COHORT)
    assert Weighted("Surv(t, e) ~ x").fit(COHORT).params.equals(expected.params)


@pytest.mark.parametrize("kind", [sf.CohortModel, sf.LawModel])
def test_a_kind_of_model_cannot_be_built_itself(kind):
    with pytest.raises(TypeError, match="abstract"):
        kind()


def test_any_shape_can_have_a_design():
    """With a binary column on every predictor, the fit is that of each group on its own."""
    spells = Spells(
        COHORT["entry"].to_numpy(),
        COHORT["t"].to_numpy(),
        np.where(COHORT["e"], COHORT["t"], np.inf),
    )
    group = (COHORT["x"] > 0).to_numpy(float)
    family = SplineFamily(knots=(0.0, 1.8, 3.0))

    @ignore_float_errors
    def fitted(sample):
        problem = InMemoryProblem(family, sample, 0)
        return problem.parameter_map.natural(problem.solve().fitted())[0]

    together = fitted(Sample(spells, [group], None, [[group], [group]])).reshape(3, 2)
    first, second = (fitted(Sample(spells.take(group == each), [])) for each in (0, 1))
    assert_allclose(together, np.column_stack([first, second - first]), rtol=1e-6)
