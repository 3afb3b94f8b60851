"""Published cohorts, which are not ours to distribute, against their known figures."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import survfit as sf

FOLDER = Path(os.environ.get("SURVFIT_PUBLIC_FILES", ""))
pytestmark = [
    pytest.mark.skipif(not FOLDER.name, reason="SURVFIT_PUBLIC_FILES is not set"),
    pytest.mark.usefixtures("in_this_process"),
]


def test_worcester_from_r_is_as_from_spss():
    cohort, spss = sf.read_cohort(FOLDER / "WHAS.rds"), sf.read_cohort(FOLDER / "whas500.sav")
    assert (cohort.shape, cohort["lenfol"].sum(), cohort["fstat"].sum()) == ((500, 19), 441218, 215)
    assert cohort["fdate"].tolist() == spss["fdate"].tolist()
    assert (spss["fdate"] - spss["admitdate"]).dt.days.sum() == 441218


def test_stata_courses():
    breast = sf.read_cohort(FOLDER / "brcancer.dta")
    assert (len(breast), breast["rectime"].sum()) == (686, 771400)
    colon = sf.read_cohort(FOLDER / "colon.dta")
    assert len(colon) == 15_564
    assert (colon["dx"].dt.year == colon["yydx"]).all()
    assert sf.read_cohort(FOLDER / "dickman_diet.dta")["doe"][0] == pd.Timestamp("1960-02-16")
    rates = sf.read_cohort(FOLDER / "popmort.dta")
    assert len(rates) == 10_600
    assert rates.query("sex == 1 and _age == 65 and _year == 1990")["prob"].item() == pytest.approx(
        0.97066
    )


def test_linked_mortality():
    cohort = sf.read_cohort(FOLDER / "NHANES_2013_2014_MORT_2019_PUBLIC.dat")
    assert (len(cohort), cohort["mortstat"].sum()) == (10_175, 467)


@pytest.mark.parametrize(
    ("name", "formula", "ratios"),
    [
        ("cdisc_adsl.xpt", 'Surv(TRTDURD, DISCONFL == "Y") ~ ARM', [2.94, 3.03]),
        ("cdisc_adtte.xpt", "Surv(AVAL, CNSR == 0) ~ TRTP", [5.03, 4.15]),
    ],
)
def test_the_cdisc_pilot(name, formula, ratios):
    cohort = sf.read_cohort(FOLDER / name)
    assert len(cohort) == 254
    assert np.exp(sf.CoxPHFit(formula).fit(cohort).params).tolist() == pytest.approx(
        ratios, abs=0.005
    )
