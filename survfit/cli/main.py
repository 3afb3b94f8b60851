"""The group of commands, which turns every mistake into one line and exit status 2."""

from __future__ import annotations

import sys
from typing import (
    Any,  # noqa: TID251 (It overrides click's overloads.)
    NoReturn,
)

import click

import survfit
from survfit.cli.fit import fit
from survfit.cli.life_table import life_table
from survfit.cli.messages import in_command_terms
from survfit.cli.predict import predict
from survfit.errors import ConvergenceError, InputError


class _Commands(click.Group):
    def main(self, *args: Any, **keywords: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):  # A console's code page may lack a level's letters.
                stream.reconfigure(errors="backslashreplace")
        keywords["standalone_mode"] = False
        try:
            return super().main(*args, **keywords)
        except click.exceptions.NoArgsIsHelpError as error:
            click.echo(error.format_message(), err=True)
            sys.exit(2)
        except click.UsageError as error:
            message = error.format_message()
            if "unexpected extra argument" in message:
                message += ". Put quotes around a formula or a name with spaces."
            _refuse(f"{message} See '{error.ctx.command_path} --help'." if error.ctx else message)
        except (InputError, ConvergenceError, ImportError) as error:
            _refuse(in_command_terms(str(error)))
        except click.Abort:
            sys.exit(130)


def _refuse(message: str) -> NoReturn:
    click.echo(f"Error: {' '.join(message.splitlines())}", err=True)
    sys.exit(2)


@click.group(
    cls=_Commands,
    name="survfit",
    commands=[fit, predict, life_table],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(survfit.__version__, prog_name="survfit")
def main() -> None:
    """Years of life, with confidence intervals, from cohorts and life tables.

    \b
    Examples:
      survfit fit trial.csv "Surv(months, death) ~ drug" --save model.json --out report.docx
      survfit predict model.json trial.csv --out predictions.csv
      survfit life-table rates.csv --sex female --age 70 --hr 0.84 0.80 0.88

    Results go to standard output, and warnings to standard error. A mistake exits with status 2.
    """
