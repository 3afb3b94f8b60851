"""Times in years, with a `Population` that was told of a smaller unit."""

import numpy as np
import pytest

import survfit as sf

US, MGUS = sf.datasets.load("us_mortality"), sf.datasets.load("mgus2")


def fit(outcome, unit, cohort=MGUS):
    population = sf.Population(US, time_unit=unit)
    return sf.CoxExponentialFit(f"{outcome} ~ 1", expected=population).fit(cohort)


def test_years_read_as_days_are_a_doubt():
    with pytest.warns(sf.SurvfitWarning, match="ends after 35.3 days.*time_unit to 'years'"):
        model = fit("Surv(months / 12, death)", "days")
    assert "time_unit to 'years'" in " ".join(str(model.summary()).split())


@pytest.mark.parametrize("unit", ["days", "weeks", "months"])
def test_ages_at_entry_read_in_a_smaller_unit_are_a_doubt(unit):
    with pytest.warns(sf.SurvfitWarning, match=f"equal 'age'.*read as {unit}"):
        fit("Surv(age, age + months / 12, death)", unit)


@pytest.mark.parametrize(
    ("outcome", "unit"),
    [
        ("Surv(months * 30.4375, death)", "days"),
        ("Surv(age * 12, age * 12 + months, death)", "months"),
        ("Surv(stay, death)", "days"),
    ],
    ids=["long", "age as the clock", "short and deadly"],
)
def test_the_right_unit_is_no_doubt(outcome, unit):
    model = fit(outcome, unit, MGUS.assign(stay=np.ceil(MGUS["months"] / 15)))
    assert "time_unit" not in str(model.summary())
