"""Which figure suits a result, and what its rows and axes are called."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survfit.errors import InputError, listing
from survfit.report import canvas, forest, numbers, plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from survfit.results.estimate import Estimate

_AXES = {"time": "Time", "at_age": "Age", "until": "Until", "q": "Share who have died"}
_PHRASES = {"at_age": "from", "time": "at", "until": "until", "q": "q ="}
_CONTRAST = ["variable", "reference", "value"]
_FRACTION = ["fraction", "share_from", "share_to"]
_MOST_IN_FOREST = 40
_FEWEST_ALONG_A_COVARIATE = 8


def plot(result: Estimate, ax: Axes | None) -> Axes:
    """Curves where an axis varies, and otherwise a forest. Too many of either are summarised."""
    if not len(result):
        raise InputError("This result has no rows to draw.")
    labels, values = result._labels.reset_index(drop=True), _values(result)
    varying = _varying(labels)
    # Patients with the same covariates have the same estimate, which is drawn once.
    distinct = ~pd.concat([labels, values], axis=1).duplicated()
    by_fraction = set(_FRACTION) <= set(labels)
    along = "fraction" if by_fraction else _axis(labels[distinct], varying)
    title = _title(result, labels, varying)
    if along is None and distinct.sum() <= _MOST_IN_FOREST:
        rows = values.assign(name=_names(result, labels, varying or _covariates(labels)))
        return _forest(result, rows[distinct], title, ax)

    others = [name for name in varying if name not in (_FRACTION if by_fraction else [along])]
    if along is None:
        contrasts = pd.Series(_names(result, labels, []))
        names = contrasts if contrasts.nunique() <= canvas.MOST_SERIES else ""
        ax = plots.ranked(values.assign(name=names), title + _level(result), ax)
    else:
        frame = values.assign(x=labels[along], name=_names(result, labels, others))
        x_label = _axis_label(along, result._clock)
        if _count(labels, others) > canvas.MOST_SERIES:
            contrasts = pd.Series(_names(result, labels, [])).unique()
            if len(contrasts) > 1:
                raise InputError(
                    "There are too many curves to draw, and those of different contrasts have no "
                    "common median. Choose one contrast with values=(a, b)."
                )
            ax = plots.spread(frame, x_label, _joined([title, *contrasts]), ax, result._stepped)
        elif by_fraction:
            frame = frame.assign(start=labels["share_from"], end=labels["share_to"])
            frame = frame.assign(extrapolated=result.extrapolated)[distinct]
            ax = plots.fractions(frame, title.replace(" by fraction", "") + _level(result), ax)
        else:
            steps = result._stepped and along == "time"
            ax = plots.curves(frame[distinct], x_label, title, ax, steps)
    canvas.reference_line(ax, result._no_effect)
    if result._no_effect == 1:
        canvas.log_axis(ax, "y")
    elif result._title == "Survival":
        ax.set_ylim(0, 1.02)
    return ax


def plot_effects(
    *effects: Estimate, labels: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw several results in one forest plot.

    Parameters
    ----------
    *effects : EffectSizeResult or Estimate
        Ratios, or differences, but not both. They must share a confidence level.
    labels : list of str, optional
        A name for each result.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> model = sf.CoxWeibullFit("Surv(months, death) ~ drug + sex").fit(sf.datasets.load("aids"))
    >>> ax = sf.plot_effects(*(model.effect(name, "hazard_ratio") for name in ["drug", "sex"]))
    >>> [name.get_text() for name in ax.get_yticklabels()]
    ['drug: ddI vs ddC', 'sex: male vs female']
    """
    _check_comparable(effects, labels)
    tables = [each._labels.reset_index(drop=True) for each in effects]
    together = pd.concat(tables, ignore_index=True)
    varying = _varying(together)
    one_measure = len({each._title for each in effects}) == 1
    parts = []
    for place, (result, table) in enumerate(zip(effects, tables, strict=True)):
        shown = [name for name in varying if name in table]
        if labels is None:
            names = _names(result, table, shown)
            prefix = "" if one_measure else result._title
        else:  # A label stands for the contrast, but not for an age or a profile.
            own = _varying(table)
            shown = [name for name in shown if name in own or name not in _CONTRAST]
            names, prefix = _names(result, table, shown, contrast=False), str(labels[place])
        parts.append(_values(result).assign(name=[_joined([prefix, name]) for name in names]))
    rows = pd.concat(parts, ignore_index=True)
    if len(rows) > 2 * _MOST_IN_FOREST:
        raise InputError(f"{len(rows):,} rows are too many for one forest plot. Draw fewer.")
    first = max(effects, key=lambda each: bool(each._method))
    return _forest(first, rows, _title(first, together, varying, one_measure), ax)


def _check_comparable(effects: Sequence[Any], labels: Sequence[str] | None) -> None:
    if not effects or not all(hasattr(each, "_labels") and len(each) for each in effects):
        raise InputError("Give results, as in plot_effects(model.effect('a'), model.effect('b')).")
    if labels is not None and (isinstance(labels, str) or len(labels) != len(effects)):
        raise InputError(f"labels must be a list with a name for each of {len(effects)} results.")
    if len({str(float(each._no_effect)) for each in effects}) > 1:
        titles = dict.fromkeys(each._title for each in effects)
        raise InputError(f"These cannot share an axis: {listing(titles)}. Draw each kind apart.")
    if len({each.level for each in effects if each._method}) > 1:
        raise InputError("The results have different confidence levels. Give them one `level`.")


def risk_groups(result: Estimate, ax: Axes | None) -> Axes:
    """A row for each group and age, with a point for each scenario and the gain in figures."""
    labels = result._labels.reset_index(drop=True)
    frame = _values(result).assign(group=labels["group"].map(numbers.label), age=labels["at_age"])
    frame = frame.assign(series=labels["scenario"].str.capitalize())
    if (frame["series"] == "Gain").sum() > _MOST_IN_FOREST:
        frame = frame[frame["age"] == frame["age"].iloc[0]]
    frame = frame.sort_values("age", kind="stable")
    frame = frame.assign(row=frame.groupby(["age", "group"], sort=False).ngroup())
    gains, title = _with_text(frame[frame["series"] == "Gain"]), "Remaining life expectancy"
    if frame["age"].nunique() > 1:
        rows = gains.assign(name=gains["group"] + ", age " + gains["age"].map(numbers.label))
    else:
        rows, title = gains.assign(name=gains["group"]), f"{title} at age {frame['age'].iloc[0]:g}"
    points, level = frame[frame["series"] != "Gain"], _level(result)
    return forest.grouped(points, rows.drop_duplicates("row"), title + level, f"Gain{level}", ax)


def _values(result: Estimate) -> pd.DataFrame:
    """Where nothing was uncertain the limits equal the estimate, and are no interval to print."""
    limits = (result.lower, result.upper) if result._method else (np.nan, np.nan)
    frame = pd.DataFrame({"estimate": result.estimate, "lower": limits[0], "upper": limits[1]})
    return frame.assign(reading=result._extra.get("interval", ""))


def _with_text(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with their figures. An NNT has a reading, as its interval may pass infinity."""
    texts = [
        f"{numbers.number(row.estimate, 1)} ({row.reading})"
        if row.reading
        else numbers.with_interval(row.estimate, row.lower, row.upper)
        for row in rows.itertuples()
    ]
    signs = {"inf": "∞", "-": "−", "NaN": "unknown"}
    return rows.assign(text=pd.Series(texts, rows.index).replace(signs, regex=True))


def _forest(result: Estimate, rows: pd.DataFrame, title: str, ax: Axes | None) -> Axes:
    heading, no_effect = f"Estimate{_level(result)}", result._no_effect
    return forest.forest(_with_text(rows), title, heading, ax, no_effect, no_effect == 1)


def _level(result: Estimate) -> str:
    return f" ({numbers.percent(result.level)} CI)" if result._method else ""


def _varying(labels: pd.DataFrame) -> list[str]:
    return [name for name in labels if labels[name].nunique(dropna=False) > 1]


def _covariates(labels: pd.DataFrame) -> list[str]:
    return [name for name in labels if name not in _AXES]


def _count(labels: pd.DataFrame, columns: list[str]) -> int:
    return len(labels[columns].drop_duplicates()) if columns else 1


def _axis(labels: pd.DataFrame, varying: list[str]) -> str | None:
    """The column to draw along: one that has enough values in each of the curves."""
    for name in [*(name for name in _AXES if name in varying), *varying]:
        if labels[name].dtype.kind not in "iuf" or name in _CONTRAST[:2]:
            continue
        curves = _count(labels, [other for other in varying if other != name])
        points = len(labels) / curves
        crossed = name in _AXES and points == labels[name].nunique()
        crossed &= len(labels) > _MOST_IN_FOREST  # A forest can still name every row.
        if points >= (3 if name in _AXES else _FEWEST_ALONG_A_COVARIATE) and (
            curves <= canvas.MOST_SERIES or crossed
        ):
            return name
    return None


def _axis_label(column: str, clock: str) -> str:
    survived = clock if clock == "Age" else f"{clock} already survived"
    named = {"time": clock, "at_age": survived, "fraction": "Fraction, in order of death"}
    return (_AXES | named).get(column, column)


def _title(result: Estimate, labels: pd.DataFrame, varying: list[str], named: bool = True) -> str:
    """The quantity, with the ages and times that all its rows share."""
    shared = {name: labels[name].iloc[0] for name in _AXES if name in labels.columns.drop(varying)}
    if result._title == "Hazard" and _covariates(labels):
        shared.pop("at_age", None)  # One person's hazard is the same from any age.
    phrases = [_phrase(*each, result._clock) for each in shared.items() if each != ("at_age", 0)]
    return _joined([result._title if named else "Estimate", *phrases])


def _names(
    result: Estimate, labels: pd.DataFrame, columns: list[str], contrast: bool = True
) -> list[str]:
    """A name for each row from these columns, after the contrast if the result is an effect."""
    compared = set(_CONTRAST) <= set(labels) and result._compares
    contrast = compared and (contrast or bool(set(columns) & set(_CONTRAST)))
    columns = [name for name in columns if not (compared and name in _CONTRAST)]
    if "fraction" in columns:
        columns = [name for name in columns if name not in _FRACTION[1:]]
    parts = [[_phrase(name, value, result._clock) for value in labels[name]] for name in columns]
    if contrast:
        parts.insert(0, [_contrast(*row) for row in labels[_CONTRAST].astype(object).to_numpy()])
    return [_joined(row) for row in zip(*parts, strict=True)] if parts else [""] * len(labels)


def _phrase(name: str, value: object, clock: str) -> str:
    shown = numbers.label(value)
    if name in ("at_age", "time"):
        word = "age" if clock == "Age" else "time"
        shown = f"each one's own {word}" if value == "own" else f"{word} {shown}"
    return f"{_PHRASES.get(name, f'{name} =')} {shown}"


def _contrast(variable: str, reference: object, value: object) -> str:
    if (reference, value) == ("own", "own + 1"):
        return f"{variable}: per unit"
    return f"{variable}: {numbers.label(value)} vs {numbers.label(reference)}"


def _joined(parts: Sequence[str]) -> str:
    return ", ".join(part for part in parts if part)
