"""Any text as LaTeX that prints it, with no package and under any engine."""

import re
import unicodedata

from survfit.errors import listing, warn
from survfit.rendering.characters import one_line

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega"
)
_LIKE_LATIN = {
    "ALPHA": "A", "BETA": "B", "EPSILON": "E", "ZETA": "Z", "ETA": "H", "IOTA": "I", "KAPPA": "K",
    "MU": "M", "NU": "N", "OMICRON": "O", "RHO": "P", "TAU": "T", "CHI": "X",
}  # fmt: skip
_MATH = {
    "∞": r"\infty", "≥": r"\geq", "≤": r"\leq", "⩾": r"\geq", "⩽": r"\leq", "≠": r"\neq",
    "≈": r"\approx", "±": r"\pm", "×": r"\times", "÷": r"\div", "−": "-", "·": r"\cdot",
    "→": r"\rightarrow", "←": r"\leftarrow", "↑": r"\uparrow", "↓": r"\downarrow", "√": r"\surd",
    "\N{MICRO SIGN}": r"\mu", "°": r"^\circ", "\N{INCREMENT}": r"\Delta", "\N{PRIME}": "'",
    "⁺": "^+", "⁻": "^-",
    **{mark: f"^{digit}" for digit, mark in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{mark: f"_{digit}" for digit, mark in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{
        chr(code): "o" if name == "-" else "\\" + name
        for code, name in enumerate(_GREEK.split(), ord("\N{GREEK SMALL LETTER ALPHA}"))
    },
    **dict(zip(
        "ΓΔΘΛΞΠΣ\N{GREEK CAPITAL LETTER UPSILON}ΦΨΩ",
        (r"\Gamma", r"\Delta", r"\Theta", r"\Lambda", r"\Xi", r"\Pi", r"\Sigma", r"\Upsilon",
         r"\Phi", r"\Psi", r"\Omega"),
        strict=True,
    )),
}  # fmt: skip
_COMMANDS = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}", "`": r"\textasciigrave{}", '"': r"\UseTextSymbol{T1}{\textquotedbl}",
    "\N{NO-BREAK SPACE}": "~", "\N{NARROW NO-BREAK SPACE}": r"\,", "\N{THIN SPACE}": r"\,",
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    **{mark: rf"\ensuremath{{{command}}}" for mark, command in _MATH.items()},
    **{unicodedata.lookup(f"GREEK CAPITAL LETTER {name}"): _LIKE_LATIN[name]
       for name in _LIKE_LATIN},
    # The default font encoding lacks these.
    **{mark: rf"{{\fontencoding{{T1}}\selectfont {mark}}}" for mark in "«»„ÐðÞþĐđŊŋĄąĘęĮįŲų"},
}  # fmt: skip
# What pdfLaTeX reads as it is: most of the Latin alphabets, and common punctuation.
_NATIVE = re.compile("(?![ĦħĸĿŀŉŦŧſ])[ -~¡-žȘșȚț–—\u2018’“”†‡•…‰€™]")
_LIGATURE = re.compile(r"([-',])(?=\1)")


def literal(text: str) -> str:
    marks = unicodedata.normalize("NFC", one_line(text))
    foreign = [mark for mark in marks if mark not in _COMMANDS and not _NATIVE.match(mark)]
    if foreign:
        warn(
            f"pdfLaTeX has no {listing(dict.fromkeys(foreign))}, and prints the code point "
            "instead. Compile with XeLaTeX or LuaLaTeX, in a font that has it."
        )
    commands = _COMMANDS | {
        mark: rf"\ifdefined\Umathchar {mark}\else{{[U+{ord(mark):04X}]}}\fi{{}}" for mark in foreign
    }
    escaped = _LIGATURE.sub(r"\1{}", "".join(commands.get(mark, mark) for mark in marks))
    return escaped.replace(r" \textasciitilde{} ", r" \ensuremath{\sim} ")  # A formula's tilde.
