import subprocess
import sys

import pytest

import survfit as sf


def loaded_after(code):
    script = f"import sys, survfit as sf\n{code}\nprint(*sys.modules)"
    output = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, check=True, text=True
    )
    return set(output.stdout.split())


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
