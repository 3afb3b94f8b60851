"""The report of a life table, and of a hazard ratio that acts on it."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from survfit.errors import InputError
from survfit.impact.hazard_ratio import HazardRatio
from survfit.impact.ratio_effects import effective_age, life_years_gained
from survfit.lifetimes.life_table import LifeTable
from survfit.models.robust_gompertz import RobustGompertz
from survfit.prediction.life_table import life_table_expectancy
from survfit.publication.reports import Plan, Report, provenance
from survfit.publication.side_by_side import table
from survfit.rendering import numbers
from survfit.rendering.table import Table
from survfit.results.estimate import with_warnings
from survfit.uncertainty.options import CI

_USUAL_AGES = (20, 40, 65, 80)
_DECIMALS = {"mx": 6, "qx": 6, "ax": 2, "lx": 0, "dx": 0, "Lx": 0, "Tx": 0, "ex": 2}
_LEGEND = (
    "mx: death rate. qx: probability of death in the interval. ax: years lived in it by those who "
    "die. lx: survivors. dx: deaths. Lx: years lived in the interval. Tx: years lived from its "
    "start on. ex: remaining life expectancy."
)


def life_table_report(
    life: LifeTable, source: str, ages: Sequence[float], ratio: HazardRatio | None, level: float
) -> Report:
    """Life expectancies, by default at the first age and a few usual ones."""
    starts = life.to_frame()["age"].to_numpy()
    shown = list(ages) or [
        starts[0],
        *(age for age in _USUAL_AGES if starts[0] < age <= starts[-1]),
    ]
    counted = life.deaths is not None
    years = life_table_expectancy(life, shown, "delta" if counted else None, level)
    if max(shown) > starts[-1]:
        years = with_warnings(
            years,
            f"The table's last row starts at {starts[-1]:g}. At later ages, the results rest on "
            "an assumed mortality.",
        )
    report = Report(f"Life table of {source}", _methods(life, source, ratio, level))
    by_age = {"at_age": "Age"}
    report.tables = [table(years, caption="Remaining life expectancy, in years", rename=by_age)]
    if ratio is not None:
        ci: CI = None if ratio.lower is None else "delta"
        report.tables.append(table(life_years_gained(ratio, life, shown, ci, level), rename=by_age))
        report.tables[-1].notes.append("A negative number is years of life lost.")
        rising = [age for age in shown if _has_effective_age(ratio, life, age)]
        if rising:
            report.tables.append(
                table(effective_age(ratio, life, rising, ci, level), rename=by_age)
            )
        if flat := [age for age in shown if age not in rising]:
            report.tables[-1].notes.append(
                f"There is no effective age at {', '.join(f'{age:g}' for age in flat)}, where "
                "mortality does not change with age as far as the ratio asks."
            )
    (report.appendix if ages or ratio else report.tables).append(_columns(life))
    report.plans = [
        Plan("Survival by age", functools.partial(life.plot, "survival")),
        Plan("Remaining life expectancy by age", functools.partial(life.plot, "life_expectancy")),
    ]
    if np.sum((starts[:-1] >= 60) & (starts[1:] <= 90)) > 2:
        law = RobustGompertz((60, 90), response="hazard")
        caption = "Mortality, with Gompertz's law fitted by robust regression at ages 60 to 90"
        report.plans.append(Plan(caption, lambda ax: law.fit(life).plot(ax)))
    return report


def _has_effective_age(ratio: HazardRatio, life: LifeTable, age: float) -> bool:
    try:
        effective_age(ratio.estimate, life, age, ci=None)
    except InputError:
        return False
    return True


def _columns(life: LifeTable) -> Table:
    frame = life.to_frame()
    # A table that starts from 1 or 1,000 survivors needs decimals for its counts.
    for_counts = int(max(0, 5 - np.floor(np.log10(frame["lx"].iloc[0]))))
    rows = [
        [
            f"{row['age']:g}" + ("+" if np.isinf(row["width"]) else ""),
            *(f"{row[name]:.{digits or for_counts}f}" for name, digits in _DECIMALS.items()),
        ]
        for row in frame.to_dict("records")
    ]
    return Table(["Age", *_DECIMALS], rows, 1, "Life table", [_LEGEND])


def _methods(life: LifeTable, source: str, ratio: HazardRatio | None, level: float) -> str:
    sentences = [f"The life table was rebuilt from {source}."]
    if life._tail_note:
        sentences.append(f"Past its last age, mortality follows {life._tail_note}.")
    if life.deaths is not None:
        percent = numbers.percent(level)
        sentences.append(f"The {percent} intervals of life expectancy are by Chiang's method.")
    if ratio is not None:
        sentences.append(
            f"A hazard ratio of {ratio.estimate:g} multiplied the table's hazard from each age "
            "for the rest of life, so the table stands for those without the exposure."
        )
    if ratio is not None and ratio.lower is not None:
        sentences.append(
            f"Its {numbers.percent(ratio.level)} limits, {ratio.lower:g} and {ratio.upper:g}, "
            "were carried through, with the table held fixed."
        )
    return " ".join([*sentences, provenance()])
