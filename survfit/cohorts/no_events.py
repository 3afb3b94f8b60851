"""An outcome in which nobody has the event. A fit refuses it, but a count or a cut need not."""

from __future__ import annotations

from survfit._columns import Columns
from survfit.cohorts import events
from survfit.cohorts.events import Coding
from survfit.cohorts.left_side import LeftSide
from survfit.formula.census import Census
from survfit.formula.parse import Formula


def coding_without_events(formula: Formula, table: Columns) -> tuple[Coding | None, list[str]]:
    """The coding to read such an outcome by, with its warnings. It is None if there are events."""
    if "event" not in formula.outcome:
        return None, []
    left_side = LeftSide(formula.outcome)
    facts = left_side.column_facts(table)
    reading = left_side.first_reading(facts)
    event = Census.of(left_side.parts(table, reading)["event"])
    if not event.complete or set(event.counts) - {0}:
        return None, []
    if not event.counts:
        return reading.coding, []
    if formula.outcome["event"].operation.name == "column":
        return reading.coding, events.coding_warnings(event, 1, by_name=True)
    # A test that no row passes may be a slip.
    held = "".join(each.holds() for each in facts.tested.values())
    return reading.coding, [f"Nobody has the event {event.name}.{held}"]
