import ast
import subprocess
import sys

import pytest

import survfit as sf
from tests.support import ROOT

LAYERS = [
    "errors", "_numbers", "report", "lifetimes", "likelihood", "inputs", "datasets",
    "uncertainty", "results", "estimators", "adapters", "scorers", "impact", "approximations",
    "loading", "publication", "cli", "__main__",
]  # fmt: skip
SOURCES = sorted(path for path in (ROOT / "survfit").rglob("*.py") if path.name != "__init__.py")


def loaded_after(code):
    script = f"import sys, survfit as sf\n{code}\nprint(*sys.modules)"
    output = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, check=True, text=True
    )
    return set(output.stdout.split())


def test_imports_point_up_the_layers():
    for path in SOURCES:
        own = LAYERS.index(path.relative_to(ROOT / "survfit").parts[0].removesuffix(".py"))
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("survfit."):
                assert LAYERS.index(node.module.split(".")[1]) <= own, (path, node.module)


def test_importing_loads_no_scientific_library_and_fitting_no_plots():
    assert not loaded_after("") & {"numpy", "pandas", "scipy"}
    fit = "sf.AFTWeibull('Surv(days, event) ~ age').fit(sf.datasets.load('gbsg')).summary()"
    assert not loaded_after(fit) & {"matplotlib", "lifelines", "sksurv", "docx", "dask"}


@pytest.mark.parametrize("name", sf.__all__)
def test_each_public_name_has_an_example(name):
    public = getattr(sf, name)
    for member in [getattr(public, each) for each in getattr(public, "__all__", [])] or [public]:
        assert ">>>" in member.__doc__


@pytest.mark.parametrize("name", sf.datasets.names())
def test_each_data_set_is_described_and_credited(name):
    text = sf.datasets.describe(name)
    assert "Credit:" in text
    assert all(f"`{column}`" in text for column in sf.datasets.load(name))


def test_an_unknown_data_set_is_refused():
    with pytest.raises(sf.InputError, match="Did you mean 'flchain'"):
        sf.datasets.load("flchian")
