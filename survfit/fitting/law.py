"""`RateFit`: a law of mortality that was fitted to a life table's rates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Literal, TypeAlias

import numpy as np
import pandas as pd

from survfit._validation import Array, Saved, as_floats
from survfit.families.base import HazardCurve, Parametrisation
from survfit.families.old_age import KannistoCurve, MakehamFamily
from survfit.families.proportional import GompertzFamily, WeibullFamily
from survfit.lifetimes.base import Lifetime
from survfit.lifetimes.life_table import LifeTable
from survfit.likelihood.parameters import ParameterMap
from survfit.storage import schema
from survfit.storage.estimates import check_estimates, estimates_from_dict, estimates_to_dict
from survfit.storage.schema import Each, Schema, check_schema, sized
from survfit.uncertainty.estimates import ParameterEstimates
from survfit.uncertainty.rubin import Rubin

Law: TypeAlias = Literal["gompertz", "makeham", "kannisto", "weibull"]
CURVES: dict[Law, type[HazardCurve]] = {
    "gompertz": GompertzFamily,
    "makeham": MakehamFamily,
    "kannisto": KannistoCurve,
    "weibull": WeibullFamily,
}


_SCHEMA: Schema = {
    "notes": [schema.text],
    "doubts": [schema.text],
    "family": schema.CLOCK,
    "caption": schema.text,
    "rows": {name: schema.array(1, 0) for name in ("age", "width", "observed", "fitted")},
    "table_years": lambda years: (
        isinstance(years, np.ndarray) and years.ndim == 2 and len(years) == 2
    ),
}


@dataclass(eq=False)
class RateFit:
    """`rows` has the fitted intervals. `table_years` has the table's own life expectancies.

    `refit_data` is what its model needs for a bootstrap, which a saved file leaves out.
    """

    caption: str
    parameter_map: ParameterMap
    estimates: ParameterEstimates
    rows: pd.DataFrame
    table_years: pd.Series
    statistics: dict[str, float]
    notes: list[str]
    warning_messages: list[str]
    settings: Saved
    refit_data: dict[str, Array] | None = None

    rubin: ClassVar[Rubin] = Rubin()

    def __post_init__(self) -> None:
        self.estimates.may_be_zero = self.parameter_map.may_be_zero

    @property
    def sets(self) -> tuple[RateFit]:
        """Nothing is imputed in a life table."""
        return (self,)

    @property
    def family(self) -> Parametrisation:
        return self.parameter_map.family

    @property
    def names(self) -> list[str]:
        return self.parameter_map.names([])

    @property
    def span(self) -> tuple[float, float]:
        return self.rows["age"].iloc[0], (self.rows["age"] + self.rows["width"]).iloc[-1]

    def natural(self, params: Array) -> Array:
        return self.parameter_map.natural(params)

    def jacobian(self, params: Array) -> Array:
        return self.parameter_map.jacobian(params)

    def lifetimes(self, params: Array) -> Lifetime:
        """A column of laws, one for each row of parameters."""
        return self.family.lifetime(list(self.natural(params).T[:, :, None]))

    def to_dict(self) -> Saved:
        return {
            **estimates_to_dict(self.estimates),
            "notes": self.notes,
            "doubts": self.warning_messages,
            "settings": self.settings,
            "family": self.family.to_dict(),
            "caption": self.caption,
            "rows": {name: column.to_numpy(float) for name, column in self.rows.items()},
            "table_years": np.array([self.table_years.index, self.table_years], float),
            "statistics": self.statistics,
        }

    @staticmethod
    def check_dict(saved: Saved) -> None:
        """Refuse a file whose parts are of the wrong kind."""
        check_estimates(saved)
        check_schema(saved, _SCHEMA)
        check_schema(saved, {"rows": Each(schema.array(1))})

    @classmethod
    def from_dict(cls, saved: Saved, curve: type[HazardCurve]) -> RateFit:
        parameter_map = ParameterMap.plain(curve.from_dict(saved["family"]))
        count, (ages, years) = max(len(saved["rows"]["age"]), 1), saved["table_years"]
        return cls(
            saved["caption"],
            parameter_map,
            estimates_from_dict(saved, parameter_map.size),
            pd.DataFrame({name: sized(each, count) for name, each in saved["rows"].items()}),
            pd.Series(years, as_floats("its ages", ages, "finite and zero or more")),
            saved["statistics"],
            saved["notes"],
            saved["doubts"],
            saved["settings"],
        )


def table_years(table: LifeTable | None, ages: Array) -> pd.Series:
    """The table's life expectancy at about every tenth of the fitted ages."""
    shown = np.union1d(ages[ages % 10 == 0], ages[[0, -1]])
    if table is None:
        return pd.Series(np.nan, shown)
    return pd.Series(table._restricted_mean(shown, np.array(np.inf)), shown)
