"""Ages, sexes and periods, as publishers word them."""

import functools
import html
import math
import re
import unicodedata
from typing import Literal, TypeAlias, get_args

Sex: TypeAlias = Literal["female", "male", "total"]

SEXES: tuple[Sex, ...] = get_args(Sex)

_FEMALE = (
    r"fem(ales?)?|wom[ae]n|girls|weiblich(e[snr]?)?|frauen|femmes?|feminin[eo]?|mujer(es)?|"
    r"femenino|femmine|femminile|donne|vrouwen|kvinnor|kvinner|kvinder|naiset|mulheres|kobiety|zeny|fmle"
)
_MALE = (
    r"males?|m[ae]n|boys|mannlich(e[snr]?)?|manner|hommes?|masculin[eo]?|hombres?|varones|"
    r"maschi|maschile|uomini|mannen|menn|maend|miehet|homens|mezczyzni|muzi|mle"
)
_BOTH = (
    r"both sexes|both genders|all sexes|btsx|unisex|total population|all persons|ambos (os )?sexos|"
    r"(les )?deux sexes|beide geschlechter|bada konen|begge kjonn|sexes combined"
)
_TOTAL = r"totale?|totaal|totalt|both|all|persons|people|ensemble|insgesamt|zusammen|combined"
_INITIALS = {"f": "female", "w": "female", "m": "male", "h": "male", "t": "total", "b": "total"}
_SYMBOL = r"n?[qmlepd]\(?x\)?"

_YEAR = r"(1[6-9]\d\d|2[01]\d\d)"
_PERIOD = re.compile(
    rf"(?<![\d.,/-]){_YEAR}(?:\s*(?:-|/|_|to|bis|a|tot|au)\s*(?:{_YEAR}|(\d\d)))?(?![-/.,]?\d)"
)
_STAMP = re.compile(
    r"(last )?(modified|updated?)|released?\b|publi(shed|cation)|extracted|exported|generated|"
    r"downloaded|created|printed|accessed|copyright|©|stand:|arretees|\d{4} (trustees|revision)|"
    r"population prospects|\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}"
)

_OLDEST = 150
_NUMBER = r"(\d{1,3}(?:[.,]\d{1,2})?)"
_AGE_WORDS = re.compile(
    r"(?<![a-z])(years?( old| of age)?|yrs?|y|ages?|aged|jahren?|jahr|ans?|anos?|ann[io]|jaar|ar|"
    r"de|from|exact)(?![a-z])"
)
_ONWARDS = (
    r"((and|or|et|ou|und|en|[eo]) ?)?(\+|plus)|(and|or|&) (over|older|above|more|up(wards)?)|"
    r"(und|oder|u\.) ?(alter|mehr)|(o |e |ou )?(mas|mais|piu|oltre)|(of|en) (ouder|meer)|"
    r"o(ch|g) (over|aldre|derover)|-|w"
)


@functools.lru_cache(maxsize=20_000)
def plain(text: str) -> str:
    """The text without accents, HTML escapes or odd spaces and dashes. Case is kept."""
    spelled = html.unescape(text[:600]).translate(str.maketrans("–—−‐øæ", "----oa"))  # noqa: RUF001
    letters = unicodedata.normalize("NFKD", spelled)
    return " ".join("".join(x for x in letters if not unicodedata.combining(x)).split())


def words(text: str) -> str:
    """The text in lower case, with its words apart, as in "qx male" for "qx_Male"."""
    return plain(text).lower().replace("_", " ").strip()


@functools.lru_cache(maxsize=20_000)
def parse_age(text: str) -> tuple[float, float] | None:
    """The first age of a label, and its last: NaN if it gives none, infinite if it is open."""
    if len(text) > 60:
        return None
    if re.fullmatch(r"[0-9](\.[0-9]+)?[eE]\+[0-9]+", text):  # As numpy's savetxt writes it.
        return (float(text), math.nan) if float(text) <= _OLDEST else None
    label = re.sub(r"(?<=.)(( ?\.){2,}|\*+|\[[\w ]+\]|\([a-z]\))$", "", words(text))
    label = re.sub(r"^years(?=\d)|^age(?=lt)", "", label)
    label = re.sub(r"(?<=\d)t(?=\d)", "-", " ".join(_AGE_WORDS.sub(" ", label).split()))
    if re.fullmatch(
        r"(<|under|less than|lt|unter|moins d'?|menos|menores|fino a) ?(\d|one|un)", label
    ):
        return 0.0, math.nan
    forms = (
        (rf"{_NUMBER}\.?0*", math.nan),
        (rf"{_NUMBER} ?(?:{_ONWARDS})", math.inf),
        (rf"(?:>=|≥|ge) ?{_NUMBER}", math.inf),
        (rf"{_NUMBER} ?(?:-|to|a|bis|tot|bis unter|to under|to less than) ?{_NUMBER}", None),
    )
    for form, last in forms:
        if match := re.fullmatch(form, label):
            first = float(match[1].replace(",", "."))
            last = float(match[2].replace(",", ".")) if last is None else last
            return None if first > _OLDEST or last < first else (first, last)
    return None


def parse_sex(text: str, *, title: bool = False) -> str:
    """The sex that a header or a title names, or ""."""
    label = words(text)
    female, male, both = (
        re.search(rf"(?<![a-z])({pattern})(?![a-z])", label) for pattern in (_FEMALE, _MALE, _BOTH)
    )
    if both or (female and male):
        return "total"
    if female or male:
        return "female" if female else "male"
    for part in re.split(r"[,;:()]| - ", _PERIOD.sub("", _STAMP.split(label)[0])):
        if re.fullmatch(rf"({_SYMBOL}[ .])?({_TOTAL})([ .]{_SYMBOL})?", part.strip()):
            return "total"
    initial = sex_initial(text)
    return _INITIALS[initial] if initial in ("f", "m") and not title else ""


def sex_initial(text: str) -> str:
    """The letter of a header such as "M" or "qx M", or ""."""
    initial = re.fullmatch(rf"(?:{_SYMBOL}[ .])?([fmhvw])(?:[ .]{_SYMBOL})?", words(text))
    return initial[1] if initial else ""


def code_of(value: object) -> str:
    """A code as it is compared: 1, 1.0 and "1" are one, and so are "F" and "f"."""
    return str(value).strip().lower().removesuffix(".0")


def parse_sex_codes(codes: list[str]) -> dict[str, str]:
    """The sex for each value of a column of sexes. A value that is not known stands for itself."""
    lowered = {code_of(code) for code in codes} - {""}
    initials = dict(_INITIALS)
    if {"h", "m"} <= lowered:  # Hombres and mujeres.
        initials["m"] = "female"
    if {"v", "m"} <= lowered:  # Vrouwen and mannen, or varones and mujeres.
        return {code: code for code in codes}
    if lowered <= {"1", "2"}:  # ISO 5218.
        initials = {"1": "male", "2": "female"}
    return {code: initials.get(code_of(code)) or parse_sex(code) or code for code in codes}


def parse_period(text: str) -> str:
    """The one period that a text names, as "2019", "2017-2019" or "1914+", or else ""."""
    label = _STAMP.split(re.sub(r"^(\d{4})[.,]0+$", r"\1", words(text)))[0]
    if re.fullmatch(rf"{_YEAR}[-+]", label):  # The two sides of a change of territory.
        return label
    if match := re.fullmatch(rf"{_YEAR}(jj00|-01-01( 00:00:00)?|[ ]{_YEAR})", words(text)):
        return f"{match[1]}-{match[4]}" if match[4] else match[1]
    periods = set()
    for first, last, short in _PERIOD.findall(label):
        if short:
            last = str(int(first) + (int(short) - int(first)) % 100)
        periods.add(f"{first}-{last}" if last > first else first)
    return periods.pop() if len(periods) == 1 else ""


def years_of(period: str) -> range:
    """The calendar years of a period."""
    years = re.findall(r"\d{4}", period)
    return range(int(years[0]), int(years[-1]) + 1) if years else range(0)
