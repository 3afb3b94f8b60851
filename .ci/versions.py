"""The other environments that the tests must pass in, derived from setup.cfg.

`requirements NAME` prints what to install, and `check NAME` fails unless that is what is installed.
"""

from __future__ import annotations

import configparser
import re
import sys
from importlib import metadata
from pathlib import Path

SETUP = Path(__file__).parents[1] / "setup.cfg"
# These cannot be installed beside pandas 3.
HOLD_PANDAS_BACK = ("lifelines",)
# pytest does without these.
TOOLS = ("build", "mypy", "ruff")

_BOUND = re.compile(r"(?P<name>[\w.-]+)(?P<extras>\[[\w, -]+\])?\s*>=\s*(?P<version>\d+(\.\d+)*)")


def lower_bounds(setup: Path = SETUP) -> list[re.Match[str]]:
    """The requirements of the package and of its tests, which include every extra of `all`."""
    config = configparser.ConfigParser()
    config.read_string(setup.read_text("utf-8"))
    text = f"{config['options']['install_requires']}\n{config['options.extras_require']['test']}"
    bounds = []
    for line in dict.fromkeys(filter(None, map(str.strip, text.splitlines()))):
        bound = _BOUND.fullmatch(line)
        if bound is None:
            raise SystemExit(f"{setup.name} should give a lower bound alone, but has {line!r}.")
        if bound["name"] not in TOOLS:
            bounds.append(bound)
    return bounds


def requirements(environment: str, setup: Path = SETUP) -> list[str]:
    if environment == "lowest":
        return [bound[0].replace(">=", "==") for bound in lower_bounds(setup)]
    allowed = [bound[0] for bound in lower_bounds(setup) if bound["name"] not in HOLD_PANDAS_BACK]
    return [*allowed, "pandas==3.*"]


def mismatches(environment: str, setup: Path = SETUP) -> list[str]:
    """What is missing here, or is at another version than the environment claims."""
    from packaging.requirements import Requirement  # Not there until pytest is installed.

    found = []
    for wanted in map(Requirement, requirements(environment, setup)):
        try:
            installed = metadata.version(wanted.name)
        except metadata.PackageNotFoundError:
            found.append(f"{wanted} is not installed")
            continue
        if installed not in wanted.specifier:
            found.append(f"{wanted} is at {installed}")
    return found


def main(arguments: list[str]) -> None:
    match arguments:
        case ["requirements", "lowest" | "pandas3" as environment]:
            print(*requirements(environment), sep="\n")
        case ["check", "lowest" | "pandas3" as environment]:
            if wrong := mismatches(environment):
                raise SystemExit(f"This is not the {environment} environment: {'; '.join(wrong)}.")
            names = dict.fromkeys(bound["name"] for bound in lower_bounds())
            absent = HOLD_PANDAS_BACK if environment == "pandas3" else ()
            print(", ".join(f"{n} {metadata.version(n)}" for n in names if n not in absent))
        case _:
            raise SystemExit("usage: versions.py {requirements,check} {lowest,pandas3}")


if __name__ == "__main__":
    main(sys.argv[1:])
