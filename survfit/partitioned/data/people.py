"""People whose rows may lie in several partitions.

A partition marks its rows as if it held all of each person's. One pass brings each person's rows
together, and notes where that was wrong. Where people are kept together, there is nothing to note.
"""

from __future__ import annotations

import zlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from survfit._validation import Array
from survfit.cohorts.people import Fault, People, Timeline
from survfit.cohorts.spells import Spells
from survfit.partitioned.data.cohort import Part, PartitionedCohort

_COLUMNS = 10


class _Verdict(NamedTuple):
    """On some people. A partition's `corrections` are rows of places and of the bits to flip."""

    corrections: dict[int, list[Array]]
    recurrent: int
    faults: list[tuple[int, Fault]]  # Each with its person's key.


def identified(cohort: PartitionedCohort, frequency: bool) -> tuple[PartitionedCohort, bool]:
    """The cohort with its people known, and whether someone has several events."""
    verdict = cohort.gather_by_key(
        lambda part: _rows(part, frequency), _COLUMNS * len(cohort), _judged
    )
    if verdict.faults:
        key, fault = min(verdict.faults, key=lambda each: each[0])
        names = cohort.reduce(lambda part: list(part.ids[part.person_keys == key][:1]))
        raise fault.error(str(cohort.reader.id), names[0])
    packed = {number: _packed(np.hstack(each)) for number, each in verdict.corrections.items()}
    return replace(cohort, reader=replace(cohort.reader, corrections=packed)), verdict.recurrent > 0


def _rows(part: Part, frequency: bool) -> pd.DataFrame:
    cohort, order = part.cohort, part.timeline.order
    constants = cohort.constants(frequency)
    if cohort.clusters is not None:
        constants["clusters"] = part.keys[cohort.clusters]
    columns = {**cohort.spells._asdict(), **constants, "covariates": part.signature}
    columns["marks"] = part.timeline.marks(part.signature)
    frame = pd.DataFrame(columns, part.person_keys).iloc[order]
    return frame.assign(
        partition=np.int32(part.number), place=np.arange(order.size, dtype=np.int32)
    )


def _judged(rows: pd.DataFrame) -> _Verdict:
    columns = {name: rows[name].to_numpy() for name in rows}
    person, keys = pd.factorize(rows.index)
    timeline = Timeline(person, Spells(*(columns[name] for name in Spells._fields)))
    fault = timeline.fault({k: columns[k] for k in ("weights", "clusters") if k in columns})
    people = People(person, timeline.marks(columns["covariates"]))
    wrong = rows.assign(bits=people.marks ^ columns["marks"]).query("bits > 0")
    return _Verdict(
        {
            number: [each[["place", "bits"]].to_numpy().T]
            for number, each in wrong.groupby("partition")
        },
        people.are_recurrent(columns["upper"] < np.inf),
        [] if fault is None else [(keys[person[fault.rows[0]]], fault)],
    )


def _packed(corrections: Array) -> bytes:
    bits = np.zeros(corrections[0].max() + 1, np.uint8)
    bits[corrections[0]] = corrections[1]
    return zlib.compress(bits.tobytes())
