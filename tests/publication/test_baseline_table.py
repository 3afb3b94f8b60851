import numpy as np
import pandas as pd
import pytest

import survfit as sf
from tests.support import simulated, tiny


def by_name(table):
    return {row[0]: row[1:] for row in table.rows}


def test_characteristics_are_those_of_pandas():
    cohort = sf.datasets.load("flchain")
    table = sf.baseline_table("~ age + creatinine + mgus", cohort, "sex", median="age", digits=2)
    assert (table.header, table.spanners) == (["", "All", "F", "M"], ["", "", "sex", "sex"])
    rows = by_name(table)
    for place, group in enumerate([cohort, *(rows for _, rows in cohort.groupby("sex"))]):
        quartiles, creatinine = group["age"].quantile([0.5, 0.25, 0.75]), group["creatinine"]
        assert [each[place] for each in rows.values() if each[place]] == [
            f"{len(group):,}",
            "{:.2f} ({:.2f}, {:.2f})".format(*quartiles),
            f"{creatinine.mean():.2f} ({creatinine.std():.2f})",
            f"{creatinine.isna().sum():,}",
            f"{(group['mgus'] == 0).sum():,} ({100 - 100 * group['mgus'].mean():.2f})",
            f"{group['mgus'].sum()} ({100 * group['mgus'].mean():.2f})",
        ]


def test_rates_run_from_entry_and_have_exact_limits():
    # The tabulated 95% limits of a Poisson count are 4.795 and 18.390 for 10, and 3.689 for 0.
    cohort = pd.DataFrame({"a": 60.0, "b": 70.0, "e": np.repeat([1, 0], 10)})
    table = sf.baseline_table(
        "Surv(a, b, e) ~ 1", cohort, "e", per=100, time_unit="years", digits=3
    )
    rows = by_name(table)
    assert rows["Person-years"] == ["200.000", "100.000", "100.000"]
    assert rows["Rate per 100 person-years (95% CI)"][1:] == [
        "0.000 (0.000, 3.689)",
        "10.000 (4.795, 18.390)",
    ]


def test_frequencies_give_the_table_of_the_repeated_rows():
    cohort = simulated(41).assign(w=lambda rows: rows["w"] - 1)
    cohort.loc[:5, "x"] = np.nan
    repeated, formula = (
        cohort.loc[cohort.index.repeat(cohort["w"])],
        "Surv(entry, t, e) ~ x + t + g",
    )
    weighted = sf.baseline_table(formula, cohort, "e", weights="w", median="t", digits=4)
    assert weighted.rows == sf.baseline_table(formula, repeated, "e", median="t", digits=4).rows
    quartiles = np.quantile(repeated["t"], [0.5, 0.25, 0.75])
    assert by_name(weighted)["t, median (IQR)"][0] == "{:.4f} ({:.4f}, {:.4f})".format(*quartiles)


def test_gaps_are_counted_wherever_they_are():
    cohort = tiny(t=[3, 5, 8, 11, 14, None], x=[1, 2, 3, None, 5, 6], g=[*"aabb", None, "b"])
    table = sf.baseline_table("Surv(t, e) ~ I(x > 2)", cohort, "g")
    assert table.header == ["", "All", "a", "b", "Missing"]
    rows = by_name(table)
    assert rows["False"] == ["2 (40.0)", "2 (100.0)", "0 (0.0)", "0 (0.0)"]
    assert rows["Missing"] == rows["Rows with a missing outcome"] == ["1", "0", "1", "0"]
    assert rows["Events"] == ["3", "1", "2", "0"]
    assert rows["Person-time"] == ["41.0", "8.0", "19.0", "14.0"]


def test_a_patient_with_several_rows_is_described_by_the_earliest():
    spells = sf.datasets.load("oldmort").sample(frac=1, random_state=0)
    first = spells.sort_values("age_in").drop_duplicates("person")
    rows = by_name(
        sf.baseline_table("Surv(age_in, age_out, death) ~ civil", spells, patient="person")
    )
    assert rows["Patients"] == [f"{len(first):,}"]
    assert rows["widow"][0].startswith(f"{(first['civil'] == 'widow').sum():,} (")
    assert rows["Events"] == [f"{spells['death'].sum():,}"]
    assert rows["Person-time"] == [f"{(spells['age_out'] - spells['age_in']).sum():,.0f}"]


def test_factors_splines_and_new_names():
    rename = {"w": "Grade", ("w", 3): "High", "Events": "Deaths"}
    formula = "Surv(t, e) ~ C(w, levels=[3, 2, 1]) * bs(x, df=4)"
    names = list(by_name(sf.baseline_table(formula, simulated(), rename=rename)))
    assert names[:7] == ["Patients", "Grade, n (%)", "High", "2", "1", "x, mean (SD)", "Deaths"]


def test_doubts_and_approximations_are_noted():
    with pytest.warns(sf.SurvfitWarning, match="coded 1/2"):
        table = sf.baseline_table("Surv(days, status) ~ age", sf.datasets.load("lung"))
    assert table.notes[-1].startswith("Warning:")
    table = sf.baseline_table("Interval(lower, upper) ~ chemo", sf.datasets.load("cosmesis"))
    assert "approximate" in table.notes[-1]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"by": "x"}, "200 values"),
        ({"by": "sit"}, "Did you mean 'site'"),
        ({"by": ["g", "e"]}, "one column"),
        ({"weights": "t"}, "whole numbers"),
        ({"median": "g"}, "no continuous variable"),
        ({"per": 0}, "positive"),
        ({"rename": {"y": "Y"}}, "no 'y' to rename"),
    ],
)
def test_mistakes_are_refused(keywords, message):
    with pytest.raises(sf.InputError, match=message):
        sf.baseline_table("Surv(t, e) ~ x + g", simulated(), **keywords)
