"""`survfit predict`."""

from __future__ import annotations

from pathlib import Path
from typing import Unpack

import click

import survfit
from survfit.cli import options, output
from survfit.errors import InputError


@click.command(short_help="Give each row of a file its life expectancy.")
@click.argument("saved", metavar="MODEL.json")
@click.argument("file")
@click.option(
    "--age",
    "ages",
    multiple=True,
    metavar="A",
    help="The time survived so far on the model's clock: a number, which may be repeated, or the "
    "column that has each row's own. By default, the earliest entry of the fitted cohort.",
)
@options.until
@click.option("--keep", multiple=True, metavar="COLUMN", help="Copy a column, such as an id.")
@options.level
@click.option(
    "--out",
    "outputs",
    multiple=True,
    metavar="PATH",
    help="Write the rows as csv, xlsx, docx, html, tex, md or txt, in place of printing them.",
)
@options.cohort_file
def predict(
    *,
    saved: str,
    file: str,
    ages: tuple[str, ...],
    until: float | None,
    keep: tuple[str, ...],
    level: float,
    outputs: tuple[str, ...],
    **reading: Unpack[options.CohortFileOptions],
) -> None:
    """Give each row of FILE its remaining life expectancy under a saved model.

    \b
    Examples:
      survfit fit cohort.csv "Surv(age, age + days / 365.25, death) ~ sex" --save model.json
      survfit predict model.json cohort.csv --age 70 --out predictions.csv
      survfit predict model.json cohort.csv --age age --keep year --out predictions.xlsx
    """
    from survfit.publication.prediction_report import prediction_report

    output.check_targets(outputs, [saved, file])
    with output.collected_warnings() as warning_messages:
        model, rows = survfit.load(saved), options.read_rows(file, reading)
        report = prediction_report(model, rows, Path(file).name, _age(ages), until, keep, level)
        output.publish(report, outputs, warning_messages, data=True)


def _age(given: tuple[str, ...]) -> list[float] | str | None:
    try:
        return [float(each) for each in given] or None
    except ValueError:
        if len(given) > 1:
            raise InputError("--age takes numbers, or the name of one column.") from None
        return given[0]
