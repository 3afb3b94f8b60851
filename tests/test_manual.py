"""Every example runs, and prints what the manual says that it prints."""

import doctest
import re
import runpy
from unittest import mock

import pytest
from matplotlib import pyplot

from survfit.prediction.estimands import ESTIMANDS
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# A block of Python, and the block of its output if one follows at once.
BLOCKS = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.M | re.S)


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with mock.patch.dict(ESTIMANDS):  # The page on the architecture adds to it.
        yield
    pyplot.close("all")


@pytest.mark.parametrize(
    "script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem
)
def test_example_script(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCKS.search(page.read_text("utf-8"))],
    ids=lambda path: path.stem,
)
def test_page(page, capsys):
    names = {}
    for code, expected in BLOCKS.findall(page.read_text("utf-8")):
        if "import lifelines" in code:
            pytest.importorskip("lifelines")  # It cannot be installed beside pandas 3.
        exec(code, names)
        printed, flags = capsys.readouterr().out, doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
        assert doctest.OutputChecker().check_output(expected, printed, flags), printed


def test_the_manual_quotes_the_measured_errors_of_the_pocket_formulas(capsys):
    runpy.run_path(str(ROOT / "examples" / "approximation_errors.py"))
    assert capsys.readouterr().out in (ROOT / "docs" / "years-lost.md").read_text("utf-8")
