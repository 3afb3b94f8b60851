"""`CohortFit`: everything that a fit to a cohort leaves behind."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self, TypedDict, get_args

import numpy as np
from numpy.typing import ArrayLike

from survfit._columns import Column, Columns, Level, TableLike, read_table
from survfit._labels import Labels, labels_from_list, labels_to_list
from survfit._validation import Array, Saved, as_number
from survfit.cohorts import pieces
from survfit.cohorts.cohort import Cohort
from survfit.cohorts.events import Coding
from survfit.cohorts.population import matched_columns
from survfit.cohorts.remarks import fractional_frequencies
from survfit.cohorts.spells import Spells
from survfit.cohorts.summary import CohortSummary, singles_out
from survfit.errors import InputError
from survfit.fitting import follow_up
from survfit.fitting.clusters import cluster_warnings, survey_note, survey_warnings
from survfit.fitting.covariance import use_replicates
from survfit.fitting.data import FitData, FitDataBase
from survfit.fitting.follow_up import GROUP_ENDS, GroupEnds
from survfit.fitting.imputation import Imputation
from survfit.fitting.spec import Missing, ModelSpec, WeightType
from survfit.formula.design import Design, few_values
from survfit.formula.parse import Formula
from survfit.formula.words import clock_in_words, in_words, unit_in_words
from survfit.likelihood.risk_sets import ranked
from survfit.prediction.predictor import Predictor
from survfit.prediction.query import RowQuery
from survfit.prediction.request import Query, Request
from survfit.prediction.standard import Roles
from survfit.prediction.step_query import StepQuery
from survfit.storage import schema
from survfit.storage.design import DESIGN, design_to_dict
from survfit.storage.estimates import check_estimates, estimates_to_dict
from survfit.storage.schema import Each, Schema, check_schema
from survfit.uncertainty.bootstrap import Resampler
from survfit.uncertainty.estimates import ParameterEstimates

_SCHEMA: Schema = {
    "settings": {
        **dict.fromkeys(("formula", "weights", "cluster"), schema.or_none(schema.text)),
        "weight_type": schema.one_of(*get_args(WeightType)),
        "missing": schema.one_of(*get_args(Missing)),
    },
    "notes": [schema.text],
    "doubts": [schema.text],
    "caveats": [schema.text],
    "group_ends": GROUP_ENDS,
    "periods": [schema.text],
    "inputs": [schema.text],
    "named": schema.truth,
    "death_code": schema.whole(1, 2),
    "blanks": Each(lambda blank: blank in ("", 0, 1) if schema.level(blank) else False),
    "design": DESIGN,
    "llf": schema.number,
    "facts": {
        **dict.fromkeys(("first_age", "last_time", "nobs", "events"), schema.finite(0)),
        **dict.fromkeys(("time_at_risk", "fingerprint"), schema.number),
        **dict.fromkeys(("delayed", "deaths_at_zero", "recurrent"), schema.truth),
        "rows": schema.whole(1),
        **dict.fromkeys(("clusters", "people"), schema.or_none(schema.whole(1))),
    },
}


class Shared(TypedDict):
    """The fields that every kind of fit fills in the same way."""

    spec: ModelSpec
    formula: Formula
    estimates: ParameterEstimates
    llf: float
    summary: CohortSummary
    inputs: list[str]
    named: bool
    coding: Coding
    notes: list[str]
    warning_messages: list[str]
    caveats: Sequence[str]
    group_ends: Sequence[GroupEnds]
    periods: Sequence[str]
    transition: str | None
    column_labels: Labels


@dataclass(kw_only=True, eq=False)
class CohortFit(Predictor):
    """A kind of fit says how it is made (`of`), how it answers (`at_rows`), and how it is saved."""

    spec: ModelSpec
    formula: Formula
    design: Design
    estimates: ParameterEstimates
    llf: float
    summary: CohortSummary
    # The columns of X at the fit. A matrix has none by name, so later rows go by position.
    inputs: list[str]
    named: bool
    coding: Coding
    notes: list[str]
    warning_messages: list[str]
    caveats: Sequence[str] = ()
    group_ends: Sequence[GroupEnds] = ()  # Of the groups that have a shape of their own.
    periods: Sequence[str] = ()  # The covariates that only mark stretches of follow-up.
    transition: str | None = None  # Its name, if it is the fit of one move among several.
    column_labels: Labels = field(default_factory=dict)
    cohort: Cohort | None = None
    bread: Array | None = None  # The inverse information, from which a row's influence follows.

    noun: ClassVar[str] = "model"  # What follows its title.
    is_grouped: ClassVar[bool] = False  # Whether its right side only makes groups.
    imputation: ClassVar[Imputation | None] = None  # An `ImputedFit` has one, and no likelihood.

    @classmethod
    @abstractmethod
    def of(cls, data: FitData) -> Self:
        """Fit the data."""

    @property
    @abstractmethod
    def title(self) -> str: ...

    @property
    @abstractmethod
    def equation(self) -> str: ...

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """Those of the parameters."""

    @abstractmethod
    def natural(self, params: Array) -> Array:
        """Rows of working parameters in the user's units."""

    @abstractmethod
    def jacobian(self, params: Array) -> Array:
        """The derivative of `natural`."""

    @abstractmethod
    def _hold(self, cohort: Cohort, bread: Array) -> Resampler:
        """Set up all that needs the cohort, and give the refits."""

    def hold(self, cohort: Cohort, bread: Array) -> Self:
        """Keep the cohort, for averages, residuals and the bootstrap."""
        self.cohort, self.bread = cohort, bread
        self.estimates.resampler = self._hold(cohort, bread)
        self.estimates.freedom = self.estimates.resampler.sampling.freedom
        if shaping := self.shaping:
            self.group_ends = follow_up.group_ends(shaping, follow_up.telling_rows(shaping, cohort))
        return self

    def concluded(self, cohort: Cohort, bread: Array) -> Self:
        """The last step of a new fit: hold its cohort, and refit it if the design says so."""
        self.hold(cohort, bread)
        self.warning_messages += use_replicates(self.estimates)
        return self

    def without_data(self) -> CohortFit:
        """A copy that holds no patient's row."""
        self.learn_binary_columns()
        return replace(
            self, cohort=None, bread=None, estimates=replace(self.estimates, resampler=None)
        )

    def for_sharing(self, times: Array | None) -> CohortFit:
        """What `save` writes. Given ascending `times`, a step curve is kept at those alone."""
        if times is not None:
            raise InputError(
                f"`times` is for a curve that falls in steps. {self.spec.name} has none, and its "
                "file holds no patient's time."
            )
        return self.without_data()

    def disclosures(self, times: Array | None = None) -> list[str]:
        """What a saved file would tell about single patients."""
        return self.identifying_factors()

    def identifying_factors(self) -> list[str]:
        """A warning for each factor that has a level for nearly every row."""
        sizes = {
            each.label: len(each.levels or ())
            for design in self.designs
            for each in design.variables
        }
        return [
            f"{label} has {levels:,} levels in {self.summary.size}, so its levels single out "
            "patients. They are all written out, each with its own estimate."
            for label, levels in sizes.items()
            if singles_out(levels, self.summary.patients)
        ]

    def last_seen(self, table: Columns) -> Array:
        if not self.group_ends:
            return super().last_seen(table)
        own = follow_up.last_seen(self.shaping, self.group_ends, table)
        return np.minimum(own, self.summary.last_time)

    def unique_times(self) -> Array:
        if self.cohort is None:
            return super().unique_times()
        _, lower, upper = self.cohort.spells
        return ranked(lower, upper[self.cohort.spells.interval_censored])[0]

    def notes_on_changing(self, column: str) -> list[str]:
        if self.spec.expected is None:
            return []
        if column not in matched_columns(self.spec.expected):
            return [
                f"The effect of {column} is on the excess hazard alone: everyone keeps their own "
                "rates of the population."
            ]
        return [
            f"The population's rates change with {column} too, so this is not the effect on the "
            "excess hazard alone. For that, put a copy of the column in the formula, and ask for "
            "the copy's effect."
        ]

    def form_of(self, column: str) -> str:
        used = [x.expression for design in self.designs for x in design.variables]
        forms = [each for each in used if column in each.operation.columns()]
        if all(each.operation.name in ("column", "center") for each in forms):
            return ""
        return " and ".join(dict.fromkeys(in_words(each, self.column_labels) for each in forms))

    @property
    def query_type(self) -> type[RowQuery]:
        return StepQuery if self.stepped else RowQuery

    def query(self, request: Request) -> Query:
        return self.query_type(self, request)

    def table(self, X: TableLike | Columns) -> Columns:
        table = read_table(X)
        if self.spec.formula is not None or (self.named and table.named):
            return table
        if len(table.names) != len(self.inputs):
            raise InputError(
                f"X has {len(table.names)} features, but {self.spec.name} is expecting "
                f"{len(self.inputs)} features as input."
            )
        return table.renamed(self.inputs)

    def require_cohort(self, purpose: str) -> Cohort:
        super().require_cohort(purpose)
        assert self.cohort is not None
        return self.cohort

    @property
    def designs(self) -> list[Design]:
        """That of the linear predictor, and then any others."""
        return [self.design]

    @property
    def has_intervals(self) -> bool:
        """Whether it still has all that those of the delta method need."""
        return True

    @property
    def is_matched(self) -> bool:
        """Whether it has many small strata, which a resample would break up."""
        return False

    @property
    def shaping(self) -> list[Design]:
        """The designs that change the shape of a smooth curve."""
        return []

    def deaths(self, spells: Spells, table: Columns, y: ArrayLike | None, rows: Array) -> Spells:
        """The outcome of some `rows` that are to be scored, with the event that it predicts."""
        if self.transition:
            raise InputError(
                f"This is the fit of {self.transition} alone, while the outcome's event is any "
                "ending. Score the model that holds it."
            )
        return spells

    def strata_of(self, table: Columns) -> Array | None:
        """For rows whose risks can be compared only within strata, the numbers of those."""
        return None

    def covariates(self, table: Columns | None = None) -> list[str]:
        return list(dict.fromkeys(name for design in self.designs for name in design.columns))

    def levels(self, column: str) -> list[Level] | None:
        for design in self.designs:
            if column in design.compared:
                return design.compared[column]
        values = self._values_of(column) if column in self.covariates() else None
        return None if values is None else few_values(values)

    def _values_of(self, column: str) -> Column | None:
        """Enough of a covariate to tell its levels, if the fit still knows."""
        return self.cohort.table[column] if self.cohort else None

    def learn_binary_columns(self) -> None:
        """Note their values in the designs, which is needed once the cohort is gone."""
        for design in self.designs:
            design.forget_identifiers(self.summary.patients)  # The first release kept them.
            found = {name: design.compared.get(name) or self._pair(name) for name in design.columns}
            design.compared = {name: levels for name, levels in found.items() if levels}

    def _pair(self, column: str) -> list[Level] | None:
        """The two values of a binary column of numbers. Labels are the design's to keep or not."""
        values = self._values_of(column)
        return None if values is None or values.labelled else few_values(values)

    @property
    def roles(self) -> Roles:
        return Roles(
            self.spec.id, self.spec.weighting, self.formula.outcome, self.coding, self.periods
        )

    def doubts_of_average(self) -> list[str]:
        return [pieces.COUNTS_ROWS] if self.spec.id is None and self._has_pieces else []

    @cached_property
    def _has_pieces(self) -> bool:
        return self.cohort is not None and pieces.are_pieces(self.cohort.spells)

    @property
    def is_uniform(self) -> bool:
        return not self.covariates()

    @property
    def time_label(self) -> str:
        return clock_in_words(self.formula, self.column_labels)

    @property
    def time_unit(self) -> str | None:
        return unit_in_words(self.formula, self.column_labels)

    @property
    def may_count_years(self) -> bool:
        return self.formula.may_count_years

    @property
    def time_varying_columns(self) -> list[str]:
        """The columns whose effect changes with time."""
        return list(dict.fromkeys(name for design in self.shaping for name in design.columns))

    @property
    def ratios(self) -> list[str]:
        """The coefficients that are log ratios. One whose column also shapes the curve is not."""
        varying = set(self.time_varying_columns)
        return [name for name, used in self.design.sources().items() if varying.isdisjoint(used)]

    @property
    def accelerated(self) -> bool:
        """Whether those are ratios of times, and not of hazards."""
        return False

    @property
    def ratio_name(self) -> str:
        return "Hazard ratio"

    @property
    def intercept(self) -> float:
        return 0.0

    def nests(self, other: CohortFit) -> bool:
        """Whether the other's kind of model is this one's, or a special case of it."""
        return type(other) is type(self)

    def warnings_about_nesting(self, smaller: CohortFit) -> list[str]:
        """Why a likelihood ratio test against a fit that it `nests` may mislead."""
        return []

    @property
    def stated(self) -> str | None:
        """The formula as the user wrote it."""
        return self.spec.formula

    def summary_notes(self) -> list[str]:
        """How the numbers were made."""
        spec, summary, notes = self.spec, self.summary, []
        if spec.id is not None:
            notes.append(f"The {summary.rows:,} rows are of {summary.size}, by {spec.id}.")
        if spec.survey is not None:
            notes.append(survey_note(spec.survey, self.estimates.freedom))
        elif spec.cluster is not None:
            notes.append(f"Errors are robust to clustering by {spec.cluster}.")
        elif summary.recurrent and not spec.frailty:
            notes.append("Some people have several events, so the errors are robust.")
        if spec.weight_type == "sampling" and spec.survey is None:
            notes.append("Sampling weights: the errors are robust, and the counts are unweighted.")
        elif summary.nobs != summary.patients:
            notes.append(f"Frequency weights, on {summary.rows:,} rows.")
        notes += self._own_notes()
        if spec.penalty:
            notes.append(f"Ridge penalty of {spec.penalty:g} on the standardised coefficients.")
        return [*notes, *self.notes, *self.caveats]

    def _own_notes(self) -> list[str]:
        return []

    def to_dict(self) -> Saved:
        """All that predictions and their delta and simulation intervals need. It has no rows."""
        return {
            **estimates_to_dict(self.estimates),
            "notes": self.notes,
            "doubts": self.warning_messages,
            "caveats": list(self.caveats),
            "group_ends": [each.to_dict() for each in self.group_ends],
            "periods": list(self.periods),
            **({"transition": self.transition} if self.transition else {}),
            **({"labels": labels_to_list(self.column_labels)} if self.column_labels else {}),
            "settings": self.spec.to_dict(self.inputs),
            "inputs": self.inputs,
            "named": self.named,
            **self.coding.to_dict(),
            "design": design_to_dict(self.design),
            "llf": self.llf,
            "facts": self.summary.to_dict(),
        }

    @classmethod
    def check_dict(cls, saved: Saved) -> None:
        """Refuse a file whose parts are of the wrong kind. A pickle is trusted."""
        check_estimates(saved)
        check_schema(saved, _SCHEMA)
        check_schema(saved.get("transition", ""), schema.text, "model.transition")
        check_schema(saved.get("labels", []), [_is_label], "model.labels")
        as_number("its penalty", saved["settings"].get("penalty", 0), "finite and zero or more")

    @classmethod
    @abstractmethod
    def from_dict(cls, saved: Saved, spec: ModelSpec) -> Self:
        """The inverse of `to_dict`. It refuses parts that do not fit each other."""

    def data_to_dict(self) -> Saved:
        """What a pickle holds besides `to_dict`."""
        cohort = None if self.cohort is None else self.cohort.to_dict()
        return {"cohort": cohort, "bread": self.bread}

    def with_data(self, saved: Saved) -> CohortFit:
        """The inverse of `data_to_dict`."""
        if saved["cohort"] is None:
            return self
        return self.hold(Cohort.from_dict(saved["cohort"]), saved["bread"])


def _is_label(saved: object) -> bool:
    return isinstance(saved, list) and len(saved) in (2, 3) and all(map(schema.text, saved))


def shared_from_data(
    data: FitDataBase, estimates: ParameterEstimates, llf: float, curves: int = 0
) -> Shared:
    """The shared fields of a new fit, with the warnings about its weights and clusters.

    Each of its step `curves` counts as a parameter.
    """
    spec, summary, messages = data.spec, data.summarise(), list(data.warning_messages)
    if spec.frequency and spec.grouping is None and data.fractional:
        messages.append(fractional_frequencies("errors"))
    units = summary.clusters or (summary.people if summary.recurrent else None)
    if spec.survey and isinstance(data, FitData):
        messages += survey_warnings(data, estimates.params.size)
    elif units and spec.is_robust(summary.recurrent):
        messages += cluster_warnings(data, units, estimates.params.size + curves)
    return Shared(
        spec=spec,
        formula=data.formula,
        estimates=estimates,
        llf=llf,
        summary=summary,
        inputs=data.inputs,
        named=data.named,
        coding=data.coding,
        notes=data.notes,
        warning_messages=messages,
        caveats=data.caveats,
        group_ends=(),
        periods=data.periods(),
        transition=None,
        column_labels=data.column_labels,
    )


def shared_from_dict(
    saved: Saved, spec: ModelSpec, formula: Formula, estimates: ParameterEstimates
) -> Shared:
    """The shared fields of a saved fit."""
    return Shared(
        spec=spec.with_cluster_of(formula),
        formula=formula,
        estimates=estimates,
        llf=saved["llf"],
        summary=CohortSummary.from_dict(saved["facts"]),
        inputs=saved["inputs"],
        named=saved["named"],
        coding=Coding.from_dict(saved),
        notes=saved["notes"],
        warning_messages=saved["doubts"],
        caveats=saved["caveats"],
        group_ends=[GroupEnds.from_dict(each) for each in saved["group_ends"]],
        periods=saved["periods"],
        transition=saved.get("transition"),
        column_labels=labels_from_list(saved.get("labels", [])),
    )
