"""`survfit fit`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Unpack

import click

import survfit
from survfit.cli import options, output
from survfit.cli.messages import MODELS
from survfit.errors import InputError, warn

if TYPE_CHECKING:
    from survfit.uncertainty.options import CI


@click.command(short_help="Fit a model to a cohort, and report it.")
@click.argument("file")
@click.argument("formula")
@click.option(
    "--model",
    "kind",
    type=click.Choice(list(MODELS), case_sensitive=False),
    default="gompertz",
    metavar="NAME",
    help=f"One of {', '.join(MODELS)}. By default, gompertz.",
)
@options.ages("Give life expectancy from this time on the model's clock.")
@options.until
@click.option("--by", metavar="COLUMN", help="Split tables and curves by a column of the formula.")
@click.option(
    "--effect",
    "effects",
    multiple=True,
    metavar="COLUMN",
    help="Give this column's effect on life expectancy. May be repeated.",
)
@click.option(
    "--cce",
    type=click.IntRange(2, 100),
    metavar="K",
    help="Split life expectancy among K fractions of the cohort.",
)
@click.option(
    "--cause", metavar="COLUMN", help="Fit each cause of death, and split the years lost."
)
@click.option(
    "--keep-cause",
    "kept_causes",
    multiple=True,
    metavar="NAME",
    help="Keep this cause apart, and merge the rest into Other. May be repeated.",
)
@click.option("--unknown-cause", metavar="NAME", help="The cause for deaths that have none.")
@click.option("--bootstrap", type=int, metavar="N", help="Take intervals from N resamples.")
@click.option(
    "--seed", type=int, metavar="S", help="That of the bootstrap and the imputation. By default, 0."
)
@options.level
@options.out
@click.option("--save", metavar="MODEL.json", help="Save the model for `survfit predict`.")
@click.option(
    "--save-time",
    "save_times",
    type=float,
    multiple=True,
    metavar="T",
    help="For sharing: save a step curve at this time, and not whole. May be repeated.",
)
@click.option("--time-unit", metavar="NAME", help="What the tables call the unit, such as years.")
@click.option("--patient", metavar="COLUMN", help="Whose each row is, if patients have several.")
@click.option("--weights", metavar="COLUMN", help="The column of weights.")
@click.option(
    "--weight-type",
    type=click.Choice(["frequency", "sampling"]),
    help="Whether the weights count patients, as by default, or undo a sampling design.",
)
@click.option("--cluster", metavar="COLUMN", help="The column of clusters, for robust errors.")
@click.option("--psu", metavar="COLUMN", help="A survey's primary sampling units.")
@click.option("--strata", metavar="COLUMN", help="A survey's strata, in which PSUs are nested.")
@click.option("--subset", metavar="COLUMN", help="Whether each row is in a survey's subpopulation.")
@click.option(
    "--lonely-psu",
    type=click.Choice(["raise", "centre"]),
    help="Whether a stratum with one PSU is an error, as by default, or is centred on the mean.",
)
@click.option(
    "--impute",
    type=click.IntRange(2),
    metavar="M",
    help="Impute the covariates' gaps M times, and pool the results.",
)
@click.option(
    "--auxiliary",
    multiple=True,
    metavar="COLUMN",
    help="Impute from this column too. May be repeated.",
)
@click.option("--penalty", type=float, help="A ridge penalty on the standardised coefficients.")
@click.option(
    "--ties",
    type=click.Choice(["efron", "breslow"]),
    help="For --model cox: the rule for tied deaths. By default, efron.",
)
@options.cohort_file
def fit(
    *,
    file: str,
    formula: str,
    kind: str,
    ages: tuple[float, ...],
    until: float | None,
    by: str | None,
    effects: tuple[str, ...],
    cce: int | None,
    cause: str | None,
    kept_causes: tuple[str, ...],
    unknown_cause: str | None,
    bootstrap: int | None,
    seed: int | None,
    level: float,
    outputs: tuple[str, ...],
    save: str | None,
    save_times: tuple[float, ...],
    time_unit: str | None,
    patient: str | None,
    weights: str | None,
    weight_type: str | None,
    cluster: str | None,
    psu: str | None,
    strata: str | None,
    subset: str | None,
    lonely_psu: Literal["raise", "centre"] | None,
    impute: int | None,
    auxiliary: tuple[str, ...],
    penalty: float | None,
    ties: str | None,
    **reading: Unpack[options.CohortFileOptions],
) -> None:
    """Fit FORMULA to the cohort in FILE: text, a workbook, Parquet, Stata, SPSS, SAS or R.

    The left side of FORMULA is Surv(time, event), Surv(entry, exit, event) or
    Interval(lower, upper). Put the whole formula in quotes.

    \b
    Examples:
      survfit fit trial.csv "Surv(months, death) ~ drug + sex" --by drug --out report.docx
      survfit fit trial.csv "Surv(months, death) ~ drug" --model cox --effect drug --until 18
      survfit fit cohort.csv "Surv(age, age + days / 365.25, death) ~ sex" --age 70 --cce 4
      survfit fit cohort.csv "Surv(days, death) ~ sex" --cause cause --keep-cause Neoplasms \\
          --until 3650 --effect sex
      survfit fit cohort.csv "Surv(days, death) ~ sex + creatinine" --model cox --impute 30
    """
    from survfit.cli.causes import with_causes
    from survfit.cohorts.people import NotOnePerson
    from survfit.publication.cohort_report import cohort_report
    from survfit.publication.methods import Questions

    if "~" in file and "(" in file and not Path(file).exists():
        raise InputError("The file comes first, then the formula.")
    if "~" not in formula or not formula.partition("~")[0].strip():
        raise InputError('The formula needs an outcome and a ~, as in "Surv(time, event) ~ arm".')
    if kind == "km" and penalty is not None:
        raise InputError("--model km has no coefficients, so it has no use for --penalty.")
    if ties is not None and kind != "cox":
        raise InputError("--ties goes with --model cox.")
    if save_times and (save is None or kind not in ("cox", "km")):
        raise InputError("--save-time goes with --save, and --model cox or km.")
    if cause is None and (kept_causes or unknown_cause is not None):
        raise InputError("--keep-cause and --unknown-cause go with --cause.")
    if cause is not None and save_times:
        raise InputError("A model of causes is saved whole, so --save-time cannot go with --cause.")
    if auxiliary and impute is None:
        raise InputError("--auxiliary goes with --impute.")
    design: dict[str, object] = {"weights": weights, "cluster": cluster}
    design["weight_type"] = weight_type or "frequency"
    if psu or strata or subset or lonely_psu:
        if cluster is not None or weight_type == "frequency":
            raise InputError(
                "A survey has sampling weights, and its clusters in --psu. So --psu, --strata and "
                "--subset cannot go with --cluster or --weight-type frequency."
            )
        if not (weights or psu or strata):
            raise InputError("--subset and --lonely-psu go with --weights, --psu or --strata.")
        survey = survfit.Survey(weights, psu, strata, subset, lonely_psu=lonely_psu or "raise")
        design = {"survey": survey}
    output.check_targets(outputs, [file], save)
    with output.collected_warnings() as warning_messages:
        ci: CI = "delta" if bootstrap is None else survfit.Bootstrap(bootstrap, seed=seed or 0)
        if bootstrap is None and impute is None and seed is not None:
            warn("--seed changes nothing without --bootstrap or --impute.")
        rows = options.read_rows(file, reading)
        _check_quoting(formula, list(rows))
        model = own = getattr(survfit, MODELS[kind])(
            formula,
            id=patient,
            **design,
            **({} if ties is None else {"ties": ties}),
            **({} if penalty is None else {"penalty": penalty}),
        )
        if cause is not None:
            rows, cause = with_causes(rows, cause, kept_causes, unknown_cause)
            model = survfit.CompetingRisks(own, cause)
        if impute is not None:
            model = survfit.MultipleImputation(model, impute, seed or 0, auxiliary or None)
        try:
            model.fit(rows)
        except NotOnePerson as fault:  # Such as two eyes, which a baseline table can still count.
            warn(
                f"--patient counts people in the baseline table alone. The model and its averages "
                f"count rows, because: {str(fault).partition('. ')[0]}. If that is no mistake, "
                f"give --cluster {patient} too, for errors that allow for it."
            )
            own.set_params(id=None)
            model.fit(rows)
        asked = Questions(ages, until, by, effects, cce, ci, level, patient, time_unit)
        report = cohort_report(model, rows, Path(file).name, asked)
        if save is not None:
            model.save(save, times=save_times or None)
            output.announce(save)
        output.publish(report, outputs, warning_messages)


def _check_quoting(formula: str, columns: list[str]) -> None:
    """Spreadsheets' headings often have spaces, which a formula cannot read bare."""
    bare = re.sub(r"`[^`]*`|'[^']*'|\"[^\"]*\"", "", formula)
    for name in columns:
        if re.search(r"\w +\w", name) and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", bare):
            raise InputError(
                f"A name with spaces needs backticks, as in `{name}`. In a Unix shell or "
                "PowerShell, put the formula in single quotes, which keep them."
            )
