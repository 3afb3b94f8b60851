"""The covariates and strata of a lifelines fitter, as a design matrix and as numbers."""

from __future__ import annotations

import copy
import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from survfit._columns import Columns, Level
from survfit._validation import Array
from survfit.adapters.lifelines_protocols import Fitter
from survfit.errors import InputError, in_rows, listing, show, suggestion

# lifelines would work these out anew from whichever rows it is asked about.
_OF_ALL_ROWS = re.compile(
    r"\b(nan)?(mean|median|std|var|min|max|sum|quantile|percentile|rank|qcut|cumsum|shift)\("
)


class Coded(NamedTuple):
    """A design, which is NaN in the rows that lack a value, and each row's stratum."""

    design: Array
    stratum: Array
    usable: Array


class Coding:
    """How a fitter reads rows. The strata are numbered by the order of their `keys`."""

    def __init__(self, fitter: Fitter, fitted_index: pd.Index) -> None:
        self._regressors, self._width = fitter.regressors, len(fitter.params_)
        strata = fitter.strata
        self.strata = [] if strata is None else strata if isinstance(strata, list) else [strata]
        self._keys: dict[str, str] = {}
        self._levels: dict[str, list[Level]] = {}
        self._categorical: set[str] = set()
        self._numerical: set[str] = set()
        self.by_parameter: dict[str, list[str]] = {}
        for parameter, mapping in self._regressors.mappings.items():
            names = mapping if isinstance(mapping, list) else sorted(mapping.required_variables)
            self._keys |= {str(name): name for name in names if name != "Intercept"}
            self.by_parameter[parameter] = [str(name) for name in names if name != "Intercept"]
            if isinstance(mapping, list):
                self._numerical.update(self.by_parameter[parameter])
            for term, (_, state) in getattr(mapping, "encoder_state", {}).items():
                self._read_term(term, state.get("categories"), [str(name) for name in names])
        fitted = pd.DataFrame(
            {name: fitted_index.get_level_values(name) for name in self.strata},
            pd.RangeIndex(len(fitted_index)),
        )
        for name in self.strata:
            self._keys[str(name)] = name
            self._levels[str(name)] = pd.factorize(fitted[name], sort=True)[1].tolist()
        cells = self._cells(fitted)
        known, first = np.unique(cells, return_index=True)
        self._known, self.keys = known[known >= 0], fitted.iloc[first[known >= 0]]
        # Of each fitted row. lifelines leaves out one that has no stratum, which is -1 here.
        self.fitted_strata = np.where(cells < 0, -1, np.searchsorted(self._known, cells))
        self.count = self._known.size

    def _read_term(self, term: str, levels: list[Level] | None, names: list[str]) -> None:
        if term in names:
            if levels is None:
                self._numerical.add(term)
            else:
                self._levels[term] = list(levels)
                self._categorical.add(term)
        elif _OF_ALL_ROWS.search(term.replace("contr.sum(", "")):
            raise InputError(
                f"lifelines works out the term {show(term)} anew from the rows of each prediction, "
                "so it would change its meaning. Make it a column, or use center() or scale()."
            )
        elif levels is not None:
            for name in names:
                if re.match(rf"C\(`?{re.escape(name)}`?[,)]", term):
                    self._levels[name] = list(levels)

    @property
    def columns(self) -> list[str]:
        return list(self._keys)

    def levels(self, column: str) -> list[Level] | None:
        return self._levels.get(column)

    def _cells(self, frame: pd.DataFrame) -> Array:
        """A number for each combination of the strata's values."""
        cells = np.zeros(len(frame), int)
        for name in self.strata:
            levels = self._levels[str(name)]
            places = _places(frame[name], levels)
            cells = np.where((places < 0) | (cells < 0), -1, cells * len(levels) + places)
        return cells

    def strata_of(self, frame: pd.DataFrame) -> Array:
        """The number of each row's stratum."""
        numbers = pd.Index(self._known).get_indexer(self._cells(frame))
        if np.any(numbers < 0):
            raise InputError(
                f"The stratum of {listing(self.strata)} in {in_rows(frame.index[numbers < 0])} "
                "was not among those fitted."
            )
        return numbers

    def code(self, table: Columns) -> Coded:
        """lifelines would drop an incomplete row, and code an unseen level as the reference."""
        usable = ~table.missing(self.columns)
        design, stratum = np.full((usable.size, self._width), np.nan), np.zeros(usable.size, int)
        if usable.any():
            columns = {key: self._values(table, name, usable) for name, key in self._keys.items()}
            frame = pd.DataFrame(columns, table.index[usable]).infer_objects()
            stratum[usable] = self.strata_of(frame)
            if self._width:
                design[usable] = self._design(frame.reset_index(drop=True))
        usable &= np.isfinite(design).all(axis=1)
        design[~usable] = np.nan
        return Coded(design, stratum, usable)

    def _values(self, table: Columns, name: str, usable: Array) -> pd.Categorical | Array:
        values, levels = pd.Series(table.raw(name))[usable], self._levels.get(name)
        if levels is None:
            if name in self._numerical and table[name].labelled:
                return table[name].numbers(table.index)[usable]
            return values.array
        places = _places(values, levels)
        if np.any(places < 0):
            strangers = values[places < 0].unique().tolist()
            raise InputError(
                f"{name!r} has {listing(strangers)} in {in_rows(table.index[usable][places < 0])}, "
                f"which the model does not know. Its levels are {listing(levels, 20)}."
                + suggestion(strangers[0], levels)
            )
        known = pd.Categorical.from_codes(places, levels)
        return known if name in self._categorical else np.asarray(known)

    def _design(self, frame: pd.DataFrame) -> Array:
        try:
            with warnings.catch_warnings(record=True, action="always") as said:
                # formulaic writes to a formula's state as it goes, and that is the user's.
                coded = copy.deepcopy(self._regressors).transform_df(frame.assign(Intercept=1.0))
        except Exception as error:  # A formula can run any code.
            raise InputError(
                f"lifelines cannot make its terms of these rows: {str(error).strip()}"
            ) from None
        for each in said or ():
            if each.category.__name__ == "DataMismatchWarning":
                raise InputError(f"These rows have a level that the model lacks. {each.message}")
        return coded.reindex(frame.index).to_numpy(float)


def _places(values: pd.Series, levels: list[Level]) -> Array:
    """The place of each value among the levels, or -1."""
    codes, seen = pd.factorize(values)
    places = {level: place for place, level in enumerate(levels)}
    return np.array([*(places.get(value, -1) for value in seen), -1])[codes]
