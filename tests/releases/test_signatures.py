"""A program that was written against a release still runs."""

import ast
import json
from pathlib import Path

import pytest

from tests.releases import signatures

RELEASED = [
    (name, parameters)
    for path in sorted(Path(__file__).parent.glob("*/signatures.json"))
    for name, parameters in json.loads(path.read_text()).items()
]
MEMBERS = signatures.public_members()


def parsed(parameters):
    """Those that may go by position, in order, and those that must be named."""
    text = parameters.replace("<factory>", "...")
    given = ast.parse(f"def f{text}: ...").body[0].args
    defaults = [None] * (len(given.args) - len(given.defaults)) + given.defaults
    by_position, by_name = (
        [(each.arg, default and ast.unparse(default)) for each, default in zip(*pair, strict=True)]
        for pair in ((given.args, defaults), (given.kwonlyargs, given.kw_defaults))
    )
    return by_position, dict(by_name), (bool(given.vararg), bool(given.kwarg))


def accepts_every_call_of(now, released):
    if "property" in (now, released):
        return now == released
    (by_position, by_name, stars), (old_by_position, old_by_name, old_stars) = map(
        parsed, (now, released)
    )
    added = [default for name, default in by_name.items() if name not in old_by_name]
    return (
        len(by_position) == len(old_by_position)
        # One that was required may have become optional.
        and all(
            old in (new, (new[0], None))
            for new, old in zip(by_position, old_by_position, strict=True)
        )
        and stars == old_stars
        and old_by_name.items() <= by_name.items()
        and all(added)
    )


def test_every_released_signature_still_holds():
    assert len(RELEASED) > 600
    now = {name: signatures.parameters(member) for name, member in MEMBERS.items()}
    assert [name for name, _ in RELEASED if name not in now] == []
    changed = {
        name: (released, now[name])
        for name, released in RELEASED
        if not accepts_every_call_of(now[name], released)
    }
    assert changed == {}


@pytest.mark.parametrize(
    ("now", "holds"),
    [
        ("(a, b=1, *, c=2, d=3)", True),
        ("(a=0, b=1, *, c=2)", True),
        ("(a, b, *, c=2)", False),
        ("(b, a=1, *, c=2)", False),
        ("(a, b=2, *, c=2)", False),
        ("(a, *, b=1, c=2)", False),
        ("(a, b=1)", False),
        ("(a, b=1, *, c=2, d)", False),
    ],
)
def test_the_only_change_allowed_is_an_optional_argument(now, holds):
    assert accepts_every_call_of(now, "(a, b=1, *, c=2)") is holds
