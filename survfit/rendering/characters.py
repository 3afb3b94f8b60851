"""Users' text without the characters that a terminal obeys, or that XML and TeX refuse."""

import re

# The overrides of writing direction would reverse the numbers that follow a name.
_UNPRINTABLE = re.compile(
    r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """Text with a space for each control character. Line feeds stay."""
    return _UNPRINTABLE.sub(" ", text.replace("\r\n", "\n"))


def one_line(text: str) -> str:
    """Printable text without line breaks."""
    return printable(" ".join(text.splitlines()))
