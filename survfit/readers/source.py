"""A user's file: whether it can be opened, and what kind its first bytes say that it is."""

import contextlib
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from survfit.errors import InputError, show
from survfit.readers.compression import open_unpacked

_COMPRESSED = rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd"
_SIGNATURES = {
    "zip": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1[\x00-\x1f]",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01.{1,6}\x00",
    "sav": rb"\$FL[23]",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "por": rb".{200,470}SPSSPORT",
    "r": rb"(RD[XAB][23]\r?\n)?(X\n\0{3}[\2\3]|B\n[\2\3]\0{3}|A\r?\n[23]\r?\n\d{6}\r?\n)",
}
_FOREIGN = {
    rb"%PDF": "a PDF document. Download the table as CSV or Excel",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image. Download the table as CSV or Excel",
    _COMPRESSED + rb"|7z\xbc\xaf|Rar!\x1a": "compressed. Unpack it",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, which only SAS reads. Save the table as sas7bdat",
    rb"SQLite format 3|\0\x01\0\0Standard (Jet|ACE) DB": "a database. Export the table as CSV",
    rb"\{\\rtf": "an RTF document. Save the table as CSV",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html|table)": (
        "a web page. Download the table itself, or save it as CSV or xlsx"
    ),
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "JSON. Save the table as CSV",
}
_NEVER_TEXT = (".parquet", ".dta", ".sav", ".zsav", ".sas7bdat", ".xpt", ".rds", ".rda", ".rdata")


@dataclass(frozen=True)
class Source:
    """A file that exists. `kind` is "text", "xml" or the name of a signature."""

    path: Path
    kind: str

    @property
    def name(self) -> str:
        return show(self.path.name)

    @property
    def is_workbook(self) -> bool:
        return self.kind in ("zip", "xls")

    def refuse_options(self, **options: object) -> None:
        """Refuse keywords that mean nothing for this kind of file."""
        for keyword, value in options.items():
            if value is not None:
                raise InputError(f"{keyword}= does not apply to a file like {self.name}.")

    @contextlib.contextmanager
    def decoding(self, format_name: str) -> Iterator[None]:
        """Report whatever another library raises on this file as damage."""
        try:
            yield
        except (InputError, ImportError, KeyboardInterrupt, SystemExit):
            raise
        except MemoryError as error:
            raise InputError(
                f"{self.name} needs more memory than can be had for it. It is damaged, or too "
                "large: save only the columns that you need, as CSV or Parquet."
            ) from error
        except BaseException as error:  # A panic in Rust is no Exception.
            raise InputError(
                f"{self.name} cannot be read as {format_name}: it is damaged, cut short or "
                f"protected by a password ({str(error).strip()[:200] or type(error).__name__})."
            ) from error


def open_source(path: object, max_megabytes: int | None = None) -> Source:
    """Check a path, and tell the kind of its file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the path of a file, but got a {type(path).__name__}.")
    given = os.fsdecode(path)
    if re.match(r"\w{2,}://", given):
        raise InputError(f"{show(given)} is a web address. Download the file, and pass its path.")
    file = Path(os.path.expanduser(given))
    try:
        if not file.exists():
            raise InputError(f"The file {given!r} does not exist.")
        if not file.is_file():
            raise InputError(f"{given!r} is a {'folder' if file.is_dir() else 'device'}, no file.")
        size = file.stat().st_size
        with file.open("rb") as stream:
            start = stream.read(1024)
    except OSError as error:
        raise InputError(f"The file {show(given)} cannot be opened: {error.strerror}.") from None
    if not size:
        raise InputError(f"{show(file.name)} is empty.")
    if max_megabytes is not None and size > max_megabytes * 1e6:
        raise InputError(
            f"{show(file.name)} is too large: it has {size / 1e6:,.1f} MB, and the limit is "
            f"{max_megabytes} MB. Download only the country and the years that you need."
        )
    return Source(file, _kind(file, start))


def _kind(file: Path, start: bytes) -> str:
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, start, re.S):
            return kind
    if re.match(_COMPRESSED, start):
        with Source(file, "").decoding("a compressed file"), open_unpacked(file) as stream:
            if re.match(_SIGNATURES["r"], stream.read(32)):
                return "r"
    for signature, what in _FOREIGN.items():
        if re.match(signature, start):
            raise InputError(f"{show(file.name)} is {what}.")
    if file.suffix.lower() in _NEVER_TEXT:
        raise InputError(f"{show(file.name)} is damaged, or is not a {file.suffix} file.")
    markup = start.replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return "xml" if re.match(rb"<[?!]|<[A-Za-z][\w:]*[ >]", markup) else "text"
