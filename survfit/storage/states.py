"""The states of a model, as a saved file holds them."""

from __future__ import annotations

from survfit._validation import Saved
from survfit.errors import InputError
from survfit.lifetimes.states import States
from survfit.storage import schema
from survfit.storage.schema import Schema, check_schema

_SCHEMA: Schema = {
    "states": {
        "names": [schema.level],
        "living": schema.whole(1),
        "moves": [[schema.whole(0)]],
        "start": schema.or_none(lambda shares: isinstance(shares, list)),
    },
    "columns": [schema.or_none(schema.text)],
}


def states_to_dict(states: States) -> Saved:
    return {
        "names": list(states.names),
        "living": states.living,
        "moves": [list(each) for each in states.moves],
        "start": states.start and list(states.start),
    }


def states_from_dict(saved: Saved) -> States:
    check_schema(saved, _SCHEMA)
    names, living, moves, start = (
        saved["states"][key] for key in ("names", "living", "moves", "start")
    )
    check_schema(start or [], [schema.finite(0)], "model.states.start")
    possible = (
        len(saved["columns"]) == 2
        and all(len(each) == 2 and each[0] != each[1] and each[1] < len(names) for each in moves)
        and {each[0] for each in moves} == set(range(living))
        and len({tuple(each) for each in moves}) == len(moves)
        and (start is None or (len(start) == living and abs(sum(start) - 1) < 1e-9))
    )
    if not possible or living > len(names):
        raise InputError("model.states is impossible.")
    return States(tuple(names), living, tuple(map(tuple, moves)), start and tuple(start))
