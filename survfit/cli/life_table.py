"""`survfit life-table`."""

from __future__ import annotations

import itertools
import re
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import click

import survfit
from survfit.cli import options, output

if TYPE_CHECKING:
    from survfit.lifetimes.life_table_tails import Tail
    from survfit.readers.life_table.age_basis import AgeBasis
    from survfit.readers.life_table.reading import Rate, SexCodes

_NUMBER = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?")


class _TableOptions(options.FileOptions):
    """The options that go to the reader as they are."""

    rate: Rate | None
    column: str | None
    per: float | None
    age_column: str | None
    age_basis: AgeBasis | None
    sex_codes: SexCodes | None
    tail: Tail | float


class _WithRatio(click.Command):
    """click's options take a fixed number of values, so those of --hr are joined into one."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        joined, rest = [], list(args)
        while rest:
            joined.append(rest.pop(0))
            values = list(itertools.takewhile(_NUMBER.fullmatch, rest))
            if values and joined[-1].partition("=")[0] == "--hr":
                joined[-1] += ("=" if joined[-1] == "--hr" else " ") + " ".join(values)
                del rest[: len(values)]
        return super().parse_args(ctx, joined)


def _ratio(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[float]:
    if len(given) > 1 or (given and len(given[0].split()) not in (1, 3)):
        raise click.BadParameter("give one ratio, or one with both limits, as in 0.84 0.80 0.88.")
    return [click.FLOAT(each) for values in given for each in values.split()]


def _codes(_: click.Context, __: click.Parameter, given: str | None) -> dict[str, str] | None:
    if given is None:
        return None
    pairs = [each.partition("=") for each in given.split(",")]
    if not all(code and sex for code, _, sex in pairs):
        raise click.BadParameter("give each code with its sex, as in 1=male,2=female.")
    return {code: sex.strip() for code, _, sex in pairs}


def _tail(_: click.Context, __: click.Parameter, given: str) -> str | float:
    return click.FLOAT(given) if _NUMBER.fullmatch(given) else given


@click.command("life-table", cls=_WithRatio, short_help="Report a life table, and a hazard ratio.")
@click.argument("file")
@click.option("--sex", metavar="S", help="female, male or total, if the file holds several.")
@click.option("--year", metavar="Y", help="A year, or a period such as 2010-2012.")
@options.ages("Give life expectancy at this age.")
@click.option(
    "--hr",
    "ratio",
    multiple=True,
    callback=_ratio,
    metavar="HR [LOWER UPPER]",
    help="Turn a hazard ratio, with its 95% limits if known, into years.",
)
@options.level
@options.out
@click.option("--exposure", metavar="FILE", help="The file of exposures, if FILE holds deaths.")
@click.option("--group", multiple=True, help="The country or other label that picks one table.")
@click.option(
    "--rate",
    type=click.Choice(["qx", "mx", "px", "lx"]),
    help="What the numbers are: probabilities of death, deaths per person-year, probabilities of "
    "survival, or survivors.",
)
@click.option("--column", metavar="HEADER", help="The column to read, by words of its header.")
@click.option("--per", type=float, metavar="N", help="The unit of the rates, such as 1000.")
@click.option("--age-column", metavar="HEADER", help="The header of the ages.")
@click.option(
    "--age-basis",
    type=click.Choice(["exact", "reached", "january"]),
    help="Rates are from birthday to birthday, by age reached during the year, or by age on "
    "1 January.",
)
@click.option(
    "--sex-codes", callback=_codes, metavar="1=male,2=female", help="What each code of sex means."
)
@click.option(
    "--tail",
    default="auto",
    callback=_tail,
    metavar="RULE",
    help="Past the last age: constant, gompertz, kannisto, or the life expectancy there.",
)
@options.any_file
def life_table(
    *,
    file: str,
    sex: str | None,
    year: str | None,
    ages: tuple[float, ...],
    ratio: list[float],
    level: float,
    outputs: tuple[str, ...],
    exposure: str | None,
    group: tuple[str, ...],
    **reading: Unpack[_TableOptions],
) -> None:
    """Read the life table in FILE as its publisher offers it, and give life expectancies.

    \b
    Examples:
      survfit life-table rates.csv --sex female --out table.xlsx
      survfit life-table rates.csv --sex male --age 60 --age 70 --hr 0.84 0.80 0.88
    """
    from survfit.publication.life_table_report import life_table_report
    from survfit.readers.life_table.selection import as_sex

    files = [file] if exposure is None else [file, exposure]
    output.check_targets(outputs, files)
    with output.collected_warnings() as warning_messages:
        hazard_ratio = survfit.HazardRatio(*ratio) if ratio else None
        table = survfit.read_life_table(
            file if exposure is None else files,
            as_sex(sex),
            int(year) if year and year.isdecimal() else year,
            group=list(group) or None,
            **reading,
        )
        source = " and ".join(Path(each).name for each in files)
        if chosen := [each for each in (*group, sex, year) if each]:
            source += f" ({', '.join(chosen)})"
        report = life_table_report(table, source, ages, hazard_ratio, level)
        output.publish(report, outputs, warning_messages)
