"""The content of a file that may be compressed as a whole, as R's files are."""

import importlib
from pathlib import Path
from typing import BinaryIO

from survfit.errors import import_extra

_MODULES = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
_ZSTANDARD = b"\x28\xb5\x2f\xfd"


def open_unpacked(path: Path) -> BinaryIO:
    with path.open("rb") as stream:
        start = stream.read(8)
    for signature, module in _MODULES.items():
        if start.startswith(signature):
            return importlib.import_module(module).open(path, "rb")
    if start.startswith(_ZSTANDARD):
        arrow = import_extra("pyarrow", "files", "Reading a compressed file")
        return arrow.input_stream(str(path), compression="zstd")
    return path.open("rb")


def unpacked_size(path: Path, most: int) -> int:
    """The size of the content, which is counted no further than just past `most`."""
    size = 0
    with open_unpacked(path) as stream:
        while size <= most and (chunk := stream.read(1 << 20)):
            size += len(chunk)
    return size
