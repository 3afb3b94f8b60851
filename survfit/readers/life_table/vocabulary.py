"""What the headers of a life table mean: its quantities, their units, and its key columns."""

import functools
import re

from survfit.readers.life_table.labels import parse_period, parse_sex, plain, words

IGNORED = "ignored"

# Tried before the symbols, whose letter case a file may have lost.
_DECISIVE_WORDS = {
    IGNORED: (
        r"margin of error|marge d'erreur|m\.e\.\(|standard error|variance|confidence|"
        r"\b(se|sd|ci|lower|upper|lcl|ucl)\b|survival ratio|prospettiv|"
        r"population size|healthy (life|years?)|improvement|"
        r"cumulative (prob|mortality|hazard|risk)|prob.* (from|since) birth"
    ),
    "Tx": (
        r"(lived|years) (above|beyond|after)|(total|cumulative) (number of )?(person|life).years|"
        r"noch zu durchleb|tiempo por vivir|totpylived"
    ),
    "ax": r"average number of years lived|promedio de anos vividos",
    "Lx": (
        r"years lived|alive in the (age )?interval|stationary pop|durchlebte|anni vissuti|"
        r"poblacion estacionaria|annees vecues|pylived|von den uberlebenden|anos vividos"
    ),
}
_WORDS = {
    "ex": (
        r"expecta(ncy|tion|tiva)|lifexp|esperan[cz]|speranza|lebenserwartung|levensverwachting|"
        r"livslangd|levetid|levealder"
    ),
    "qx": (
        r"prob\w*\.? (of |de |di )?(dying|death|deces|muerte|morte|morir)|(death|mortality) prob|"
        r"probdeath|proportion dying|quotient|sterbewahrsch|sterftekans|riesgo de muerte|"
        r"dodsrisk|dodssann?synlighe|dodshyppighed"
    ),
    "px": (
        r"prob\w* (of |de |di )?(surviv|survie|superviv|sopravviv)|survival prob|probsurv|"
        r"uberlebenswahrsch|^prob$"
    ),
    "mx": (
        r"central (death |mortality )?rate|death ?rates?|ta[sx]as? de mortalidad|taux de mortalite|"
        r"sterberate|sterbeziffer|^hazard$"
    ),
    "rate": r"mortality rates?|^rates?\b(?! of)|^mortality\b(?! table)",
    "lx": (
        r"survivors|surviving|left alive|number (of lives|alive|living)|survivant|uberlebende|"
        r"supervivientes|sobrevi[vn]|sopravviventi|levenden|kvarlevande|overlevende"
    ),
    "dx": r"dying|gestorbene|teoricas|overledenen \(tafel",
    "deaths": r"\bdeaths?\b|\bdeces\b|decessi|defunciones|obitos|sterbefalle|antal doda",
    "exposure": r"exposures?|exposed|person.years|^pyrs$|^(mid.year )?pop(ulation)?$|at risk",
}
_SYMBOL = re.compile(
    r"(?<![^\W\d_])(?<!12)[nN]?([qmlepadtsn])[ _°]?(?:x|\( ?x ?(?:[,;][^)]{1,8})?\))(?![^\W\d_])",
    re.I,
)
_SYMBOLS = {"t": "Tx", "s": "Sx", "n": "Nx"}
_KEYS = {
    "age": (
        r"x|dim2|agegrp(start)?|"
        r"((exact|attained|single|start|completed|vollendetes|genaues|exaktes|erreichtes) )?"
        r"(ages?|alter|edad(es)?|eta|leeftijd|alder|idades?|wiek|vek|ika)"
        r"(group|grp|sgruppe|sjahre?)?(\b.{0,50})?|"
        r"(groupe|classe|grupo)s? d(e |'|i )(ages?|edad|idade|eta)|(grupo|faixa)s? etari[oa]s?"
    ),
    "sex": r"sexe?|sexo|sesso|gender|geschlecht|geslacht|kon|kjonn|dim1|sex name",
    "period": (
        r"(calendar |birth |reference )?(years?|period[eo]?n?)|year of birth|(birth )?cohort|yr|"
        r"time( period)?|ref date|annee|anno|ano|jahr|jaar|ar|zeit|year id"
    ),
    "region": (
        r"country( name| or area)?|location( name)?|geo(graphy)?|region|state|province|provincia|"
        r"territorio|entity|area|pays|land|popname|region, subregion.*|geopolitical entity.*"
    ),
    "value": r"factvaluenumeric|numeric|obs value|value|valeur|valore?|wert|val",
    "unit": r"units?( of measure)?|uom",
}
_NOT_AGE = re.compile(
    r"span|width|length|type|\b(def\w*|id|code|n)\b|(?<!year.)\bend\b(?! of (the )?year)|"
    r"interval \(n\)"
)
_SCALES = {
    r"100[ ,.']?000|100k|10\^5|cent mille|cien mil|hundred thousand": 1e5,
    r"10[ ,.']?000": 1e4,
    r"1[ ,.']?000[ ,.']?000|million": 1e6,
    r"1[ ,.']?000|10\^3|thousand|mille|mil|tausend|duizend|tusen": 1e3,
    r"100|cent": 1e2,
}


@functools.lru_cache(maxsize=20_000)
def parse_quantity(text: str) -> str:
    """The quantity that a header names, or "". "rate" is a rate of no stated kind."""
    label = words(text)
    for quantity, pattern in _DECISIVE_WORDS.items():
        if re.search(pattern, label):
            return quantity
    # A narrow header is hyphenated: "Sterbe-wahr-schein-lichkeit".
    spellings = f"{label}\n{re.sub(r'(?<=[a-z])- ?(?=[a-z])', '', label)}"
    worded = next((name for name, form in _WORDS.items() if re.search(form, spellings, re.M)), "")
    if worded == "deaths" and parse_scale(text, title=True) > 1:
        worded = "rate"
    symbols = [match for match in _SYMBOL.finditer(plain(text)) if match[0].lower() != "a x"]
    letter = symbols[0][1] if symbols else label if label in ("q", "l", "e", "p") else ""
    if not letter or (worded == "exposure" and letter not in "Ll"):
        return worded
    if letter == "L" and worded != "lx":
        return "Lx"
    return _SYMBOLS.get(letter.lower(), f"{letter.lower()}x")


def parse_key(text: str) -> str:
    """The role of a column that says whom the numbers are for, or ""."""
    label = re.sub(r"\s*[\[(].{1,12}[\])]$|[*:]+$", "", words(text))
    role = next((role for role, pattern in _KEYS.items() if re.fullmatch(pattern, label)), "")
    if role == "age" and (_NOT_AGE.search(words(text)) or parse_quantity(text)):
        return ""
    return role


def parse_scale(text: str, *, title: bool = False) -> float:
    """What a rate has been multiplied by, as in "per 1,000"."""
    label = words(text)
    for pattern, scale in _SCALES.items():
        before = rf"(\b(per|pour|por|pro|je|par|out of|x)|[*×/]) ?({pattern})(?![ ,.']?\d|[a-z])"
        is_percent_in_title = title and scale == 100
        if not is_percent_in_title and re.search(
            rf"{before}|\b({pattern}) ?[*×x]? ?n?[qm]\(?x", label
        ):
            return scale
    if "‰" in label or "promille" in label:
        return 1e3
    return 100.0 if "%" in label and not title else 1.0


def is_qualifier(text: str) -> bool:
    """Whether a header says only whom a column is for, and not what it holds."""
    return bool(parse_sex(text) or parse_period(text)) or parse_key(text) == "value"
