"""The Society of Actuaries' XML format for tables of rates."""

import re
from xml.etree.ElementTree import Element

import pandas as pd

from survfit.errors import InputError, import_extra, listing, show, warn
from survfit.readers.life_table.labels import parse_period, parse_sex
from survfit.readers.life_table.records import make_records
from survfit.readers.source import Source
from survfit.readers.workbook import choose_sheet

_NOT_MORTALITY = re.compile(
    r"(?i)projection scale|improvement|termination|lapse|claim|incidence|recovery|remarriage|"
    r"selection factor|persistency|withdrawal|retirement|continuance"
)


def read_xtbml(source: Source, sheet: str | int | None) -> list[pd.DataFrame]:
    """The records of each table by age, or by age and year. "Table 1" and so on are the sheets."""
    root = _parse(source)
    content = root.findtext(".//ContentType") or ""
    title = root.findtext(".//TableName") or ""
    if _NOT_MORTALITY.search(content) or re.search(r"(?i)remarriage|^scale ", title):
        raise InputError(
            f"{source.name} has no death rates: it is {show(title)}, a table of {show(content)}."
        )
    tables = {f"Table {place + 1}": table for place, table in enumerate(root.findall("Table"))}
    if sheet is not None:
        chosen = choose_sheet(sheet, list(tables), source)
        tables = {chosen: tables[chosen]}
    axes = {name: _axes(table) for name, table in tables.items()}
    usable = [name for name in tables if set(axes[name]) in ({"age"}, {"age", "year"})]
    if not usable:
        found = sorted({axis for each in axes.values() for axis in each})
        raise InputError(
            f"{source.name} has no rates by age alone, as an ultimate table has. "
            f"Its axes are {listing(found) or 'missing'}."
        )
    if any("duration" in each for each in axes.values()):
        warn(
            f"{source.name} is a select-and-ultimate table, and only its ultimate rates are read. "
            f"Pass sheet={usable[0]!r} to say that you mean them."
        )
    with source.decoding("XTbML"):
        parts = [_records(tables[name], name, axes[name], title) for name in usable]
    if content.strip().lower() == "life table" and any((x["value"] > 1).any() for x in parts):
        return [part.assign(quantity="lx", last_age=float("nan")) for part in parts]
    return parts


def _parse(source: Source) -> Element:
    tree = import_extra("defusedxml.ElementTree", "files", "Reading XML")
    refusal = import_extra("defusedxml", "files", "Reading XML").DefusedXmlException
    with source.decoding("XML"):
        try:
            root = tree.fromstring(source.path.read_bytes(), forbid_dtd=True)
        except refusal:
            raise InputError(
                f"{source.name} declares XML entities or outside references, which are refused."
            ) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "XTbML":
        raise InputError(f"{source.name} is XML, but not XTbML. Save the table as CSV or xlsx.")
    return root


def _axes(table: Element) -> list[str]:
    names = [
        (axis.findtext("AxisName") or axis.get("id", "")).strip().lower()
        for axis in table.iter("AxisDef")
    ]
    return [re.sub(r"^(attained|calendar) ", "", name) for name in names] or ["age"]


def _records(table: Element, name: str, axes: list[str], title: str) -> pd.DataFrame:
    cells = [
        (outer.get("t"), cell.get("t"), (cell.text or "").strip() or "nan")
        for outer in table.findall("Values/Axis")
        for cell in outer.iter("Y")
    ]
    outer_keys, inner_keys, values = zip(*cells, strict=True)
    keys = dict(zip(axes, [outer_keys, inner_keys][-len(axes) :], strict=True))
    description = table.findtext("MetaData/TableDescription") or ""
    ages = [float(age) for age in keys["age"]]
    return make_records(
        sheet=name,
        others=description,
        sex=parse_sex(title, title=True) or parse_sex(description, title=True),
        period=list(keys["year"]) if "year" in keys else parse_period(title),
        quantity="qx",
        age=ages,
        # Each rate is for one year of age, even in a table of every fifth age.
        last_age=float("nan") if "abridged" in title.lower() else ages,
        value=[float(value) for value in values],
        scale=10 ** float(table.findtext("MetaData/ScalingFactor") or 0),
    )
