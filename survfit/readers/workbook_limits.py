"""What a zipped workbook must pass before its cells are loaded."""

import re
import zipfile
from collections.abc import Iterator
from xml.parsers import expat

from survfit.errors import InputError, listing
from survfit.readers.source import Source

MAX_UNPACKED_BYTES = 10**9
MAX_CELLS = 100_000_000
MAX_EMPTY_CELLS = 10_000_000

_FILLED_CELL = re.compile(
    rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)?r\s*=\s*["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>(?=\s*<[^/])"""
)


def check_archive(source: Source) -> None:
    """Refuse an archive that is no workbook, is too large, or declares XML entities."""
    with source.decoding("a workbook"), zipfile.ZipFile(source.path) as archive:
        members, names = archive.infolist(), archive.namelist()
        unpacked = sum(member.file_size for member in members)
        if unpacked > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{source.name} is too large: it unpacks to {unpacked / 1e9:,.2f} GB, "
                "and the limit is 1 GB."
            )
        if not any(name.lower().endswith(("workbook.xml", "content.xml")) for name in names):
            raise InputError(
                f"{source.name} is not an xlsx or ods workbook, but a zip archive of "
                f"{listing(names, 3)}. Unpack it, or save the table as xlsx or CSV."
            )
        for member in members:
            chunks = _checked_chunks(archive, member, source)
            is_open_document = member.filename.lower() == "content.xml"
            for extent in (_ods_extents if is_open_document else _xlsx_extents)(chunks):
                check_extent(source, *extent)


def check_extent(source: Source, rows: int, columns: int, filled: int) -> None:
    """Refuse a sheet whose grid is too large, or nearly all empty."""
    cells = rows * columns
    if cells > MAX_CELLS or cells > max(MAX_EMPTY_CELLS, 20 * filled):
        raise InputError(
            f"A sheet of {source.name} spans {rows:,} rows by {columns:,} columns, which is past "
            "the limit. Delete any stray cell far from the table, or save the table as CSV."
        )


def _checked_chunks(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, source: Source
) -> Iterator[bytes]:
    with archive.open(member) as stream:
        overlap = b""
        while chunk := stream.read(1 << 20):
            plain = overlap + chunk.replace(b"\x00", b"")  # It may be in UTF-16.
            is_picture = member.filename.lower().endswith((".svg", ".html", ".png", ".emf"))
            if b"<!ENTITY" in plain or (b"<!DOCTYPE" in plain and not is_picture):
                raise InputError(
                    f"{source.name} declares XML entities or outside references, which are refused."
                )
            overlap = plain[-10:]
            yield chunk


def _xlsx_extents(chunks: Iterator[bytes]) -> Iterator[tuple[int, int, int]]:
    rows = columns = filled = 0
    unfinished = b""
    for chunk in chunks:
        joined = unfinished + chunk
        unfinished = joined[-1000:]  # A cell that is seen twice does no harm.
        if cells := _FILLED_CELL.findall(joined):
            letters, digits = zip(*cells, strict=True)
            rows = max(rows, *map(int, set(digits)))
            columns = max(columns, *map(column_number, set(letters)))
            filled += len(cells)
    yield rows, columns, filled


def column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**place for place, code in enumerate(letters.upper()[:-9:-1]))


def _ods_extents(chunks: Iterator[bytes]) -> Iterator[tuple[int, int, int]]:
    """Rows and cells carry a count of repeats, so a few bytes can stand for a huge grid."""
    row = column = rows = columns = filled = 0
    extents = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, rows, columns, filled
        if tag == "table:table":
            extents.append((rows, columns, filled))
            row = rows = columns = filled = 0
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if any(name.startswith("office:") for name in attributes):
                rows, columns, filled = row, max(columns, column), filled + 1

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    for chunk in chunks:
        parser.Parse(chunk)
        yield rows, columns, filled
    yield from extents
