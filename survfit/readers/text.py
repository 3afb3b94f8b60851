"""The one place where text files are decoded and split into cells."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from survfit.errors import InputError, show
from survfit.readers.numerals import MISSING, is_numeral
from survfit.readers.source import Source

ALIGNED = " "
MAX_CELLS_IN_A_ROW = 50_000

_DELIMITERS = "\t;|,"  # A tie goes to the first: a comma is the likeliest to be part of a cell.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What other code pages look like when they are read as Windows-1252.
_NOT_WESTERN = re.compile(
    r"[¡-ÿ]{3}|[A-Za-z][£¥³¹¼¾¿¡¯¦¨¬¸ƒ„†‡ˆ‰‹›˜Ÿ¤¢§±¶][A-Za-zÀ-ÿ]|[£¥³¹¼¾¯¦¸ƒ][a-zà-ÿ]{2}"  # noqa: RUF001
    r"|[a-z][ŠŽŒŸ]|[ÃÂ][€-™¡-¿]|\ufffd"
)


@dataclass(frozen=True)
class Text:
    """A decoded file, whose lines end in a line feed."""

    content: str
    delimiter: str
    name: str

    def records(self) -> Iterator[tuple[int, list[str]]]:
        """The trimmed cells of each row, after the number of the line on which it ends."""
        if self.delimiter == ALIGNED:
            yield from enumerate(_split_aligned([*self._lines(), ""], self.name), 1)
            return
        reader = csv.reader(self._lines(), delimiter=self.delimiter, skipinitialspace=True)
        try:
            for row in reader:
                yield reader.line_num, [cell.strip() for cell in row]
        except csv.Error as error:
            raise InputError(
                f"{self.name} is damaged near line {reader.line_num}: {error}. "
                "Is a quotation mark left open?"
            ) from None

    def _lines(self) -> Iterator[str]:
        """A line is measured before it is split, since its cells take far more memory."""
        for match in re.finditer(r".*\n", self.content):
            line, mark = match.group(), None if self.delimiter == ALIGNED else self.delimiter
            if len(line) >= MAX_CELLS_IN_A_ROW < len(line.split(mark, MAX_CELLS_IN_A_ROW)):
                raise InputError(
                    f"{self.name} has a row of more than {MAX_CELLS_IN_A_ROW:,} cells, which is "
                    "past the limit."
                )
            yield line


def read_text(source: Source, encoding: str | None = None, *, exact_letters: bool = True) -> Text:
    """Decode a file and find its delimiter. Without `exact_letters`, any code page will do."""
    with source.decoding("text"):
        raw = source.path.read_bytes()
    content = _decode(raw, encoding, source.name, exact_letters).lstrip("\ufeff").rstrip("\x1a")
    # A database may leave a stray control character in a cell. Binary data have one in twelve.
    controls = len(re.findall(r"[\x01-\x08\x0e-\x19]", start := content[:10_000]))
    if "\x00" in content or controls > len(start) / 25:
        raise InputError(f"{source.name} is damaged, or is a binary file of an unknown kind.")
    if not content or content.isspace():
        raise InputError(f"{source.name} is empty.")
    if "\r" in content:
        content = re.sub(r"\r\r\n|\r", "\n", content.replace("\r\n", "\n"))
    if not content.endswith("\n"):
        content += "\n"
    if fenced := re.fullmatch(r"\s*?```\w*(\n.*\n)```\s*", content, re.S):  # Pasted from Markdown.
        content = fenced[1]
    if declared := re.match(r'"?sep=([\t;|,])"?[\t;|,]*(?=\n)', content):
        return Text(content[declared.end() :], declared[1], source.name)
    return Text(content, _find_delimiter(content), source.name)


def _decode(raw: bytes, encoding: str | None, name: str, exact_letters: bool) -> str:
    stated = _evident_encoding(raw) if encoding is None else encoding
    try:
        return raw.decode("utf-8" if stated is None else stated)
    except (LookupError, TypeError):
        raise InputError(f"encoding must name a text encoding, but got {show(encoding)}.") from None
    except ValueError as error:
        if stated is not None:
            raise InputError(f"{name} is damaged, or is not in {stated}: {error}.") from None
    content = raw.decode("cp1252", errors="replace")
    odd = _NOT_WESTERN.search(content) if exact_letters and "\x00" not in content else None
    if odd:
        line = content.count("\n", 0, odd.start()) + 1
        raise InputError(
            f"{name} is not in UTF-8, and does not look like Windows-1252, where line {line} would "
            f"hold {show(odd.group())}. Pass its code page as encoding=: 'cp1252' (Western), "
            "'cp1250' (Central European), 'cp1251' (Cyrillic), 'mac_roman', 'shift_jis' or another."
        )
    return content


def _evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:2000:2], raw[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.6 * len(high) > 10 * low.count(0):
            return encoding
    return None


def _find_delimiter(content: str) -> str:
    sample = content[:100_000]
    lines = [line for line in sample.split("\n") if line.strip()][:300]

    def split(delimiter: str) -> list[list[str]]:
        rows = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
        return [row for row in rows if len(row) > 1]

    def score(rows: list[list[str]]) -> int:
        return len(rows) + sum(is_numeral(cell.strip()) for row in rows for cell in row)

    splits = {delimiter: split(delimiter) for delimiter in _DELIMITERS}
    best = max(splits, key=lambda delimiter: score(splits[delimiter]))
    aligned = [words for line in lines if _is_numeric_line(words := line.split())]
    if len(splits[best]) < len(lines) / 2 < len(aligned) and score(aligned) > score(splits[best]):
        return ALIGNED
    return best if splits[best] else ","


def _is_numeric_line(words: list[str]) -> bool:
    numeric = sum(word in MISSING or word.lstrip("-+.<")[:1].isdigit() for word in words)
    return len(words) > 1 and 2 * numeric >= len(words)


def _split_aligned(lines: list[str], name: str) -> Iterator[list[str]]:
    """Split columns that are lined up with spaces, and leave titles and notes whole."""
    rows = [[word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)] for line in lines]
    numeric = [_is_numeric_line(words) for words in rows]
    width = Counter(len(row) for row, kept in zip(rows, numeric, strict=True) if kept)
    columns = width.most_common(1)[0][0]
    filled = [place for place, row in enumerate(rows) if row]
    following = dict(itertools.pairwise(filled))
    started = False
    for place, row in enumerate(rows):
        phrases = re.split(r"\s{2,}", lines[place].strip())
        above_data = numeric[following.get(place, place)]
        if len(row) == columns and (numeric[place] or above_data or started):
            started = True
            yield row
        elif len(phrases) == columns and (numeric[place] or above_data):
            yield phrases
        elif started and numeric[place]:
            raise InputError(
                f"Line {place + 1} of {name} has {len(row)} cells, where the others have {columns}."
            )
        else:
            yield [lines[place].strip()]
