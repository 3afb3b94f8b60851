"""The objects in an R file, as plain values. The file is parsed, and nothing in it is run."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from survfit._validation import Array

if TYPE_CHECKING:
    from rdata.parser import RObject

_LATIN_1, _UTF_8 = 1 << 2, 1 << 3


class RValue:
    """One object. `encoding` is that of text which does not state its own."""

    def __init__(self, node: RObject, encoding: str) -> None:
        self._node, self._encoding = _resolved(node), encoding

    @classmethod
    def parse(cls, content: bytes, encoding: str | None) -> RValue:
        # rdata's own expansion of compact vectors loses the end of 5:1, and the NA of as.character.
        parser = importlib.import_module("rdata.parser")
        parsed = parser.parse_data(content, expand_altrep=False, extension=".rds")
        native = parsed.extra.encoding
        is_plain = native in (None, "", "unknown", "ANSI_X3.4-1968", "US-ASCII")
        return cls(parsed.object, encoding or ("utf-8" if is_plain else native))

    @property
    def type(self) -> str:
        return self._node.info.type.name

    @cached_property
    def attributes(self) -> dict[str, RValue]:
        node = self._node.value[2] if self.type == "ALTREP" else self._node.attributes
        return {} if node is None else dict(self._other(node)._pairs())

    def attribute(self, name: str) -> list:
        """The elements of an attribute, or none."""
        values = self.attributes[name].vector() if name in self.attributes else None
        return [] if values is None else values.tolist()

    def items(self) -> list[tuple[str, RValue]]:
        """The names and the members of a list, a data frame or a workspace."""
        if self.type == "ALTREP" and self._compact_kind() == "wrap_list":
            members = self._state()._node.value
        elif self.type == "VEC":
            members = self._node.value
        else:
            return list(self._pairs())
        names = self.attribute("names") or [""] * len(members)
        return [
            (name or f"column_{place}", self._other(member))
            for place, (name, member) in enumerate(zip(names, members, strict=True), 1)
        ]

    def vector(self) -> Array | None:
        """Numbers or truths, masked where an integer is NA, or text. None if it is neither."""
        if self.type in ("LGL", "INT", "REAL"):
            return self._node.value
        if self.type == "STR":
            return np.array([self._text(each) for each in self._node.value], object)
        if self.type != "ALTREP":
            return None
        kind, values = self._compact_kind(), self._state().vector()
        if values is None or kind.startswith("wrap_"):
            return values
        if kind == "deferred_string":
            numbers = np.ma.filled(values.astype(float), np.nan)
            return np.array([None if np.isnan(x) else f"{x:.15g}" for x in numbers], object)
        if kind in ("compact_intseq", "compact_realseq"):
            count, start, step = values
            sequence = start + step * np.arange(count)
            return sequence.astype(np.int32) if kind == "compact_intseq" else sequence
        return None

    def _compact_kind(self) -> str:
        return self._text(_resolved(self._node.value[0].value[0]).value) or ""

    def _state(self) -> RValue:
        state = self._other(self._node.value[1])
        return self._other(state._node.value[0]) if state.type in ("LIST", "VEC") else state

    def _pairs(self) -> Iterator[tuple[str, RValue]]:
        node = self._node
        while node.info.type.name == "LIST":
            name = None if node.tag is None else self._text(_resolved(node.tag).value)
            yield name or "", self._other(node.value[0])
            node = node.value[1]

    def _other(self, node: RObject) -> RValue:
        return RValue(node, self._encoding)

    def _text(self, node: RObject) -> str | None:
        if node.value is None:
            return None
        if node.info.gp & _LATIN_1:
            return node.value.decode("cp1252", "replace")  # As R reads its "latin1".
        return node.value.decode("utf-8" if node.info.gp & _UTF_8 else self._encoding)


def _resolved(node: RObject) -> RObject:
    return node if node.referenced_object is None else node.referenced_object
