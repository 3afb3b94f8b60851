"""No control character in a user's text reaches any output."""

import io
import re
import zipfile
from xml.etree import ElementTree

import pytest
from matplotlib import pyplot

import survfit as sf

ODD = "a\x00\x07\x1b[2J\x7f\x9b\u202e\ud800\uffffz"
RAW = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202e\ud800\uffff]|_x00[01]._")


@pytest.mark.parametrize("extension", ["docx", "xlsx", "html", "tex", "md", "csv", "txt"])
def test_every_part_of_a_table(tmp_path, extension):
    path = tmp_path / f"table.{extension}"
    sf.Table([ODD, ODD], [[ODD, ODD]], 1, ODD, [ODD], ["", ODD]).save(path)
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if name.endswith(".xml")]
            text = "".join(archive.read(name).decode() for name in names)
    else:
        text = path.read_text("utf-8")
    assert "2J" in text
    assert not RAW.search(text)


def test_a_control_character_hides_no_formula(tmp_path):
    sf.Table(["name"], [["\x01=1+1"]]).save(tmp_path / "table.csv")
    assert "' =1+1" in (tmp_path / "table.csv").read_text("utf-8")


def test_summaries_and_figures():
    name, trial = "dr\x07ug", sf.datasets.load("aids")
    trial[name] = trial["drug"].astype(str) + "\x1b\x01"
    model = sf.CoxWeibullFit(f"Surv(months, death) ~ `{name}`").fit(trial)
    effect = model.effect(name, "life_expectancy")
    for each in (model.summary(), effect, sf.table(model), sf.baseline_table(f"~ `{name}`", trial)):
        assert not RAW.search(str(each) + each._repr_html_())
    for draw in (effect.plot, lambda: model.plot_fit(by=name), lambda: sf.plot_effects(effect)):
        figure, svg = draw().figure, io.BytesIO()
        figure.savefig(svg, format="svg")
        pyplot.close(figure)
        assert ElementTree.fromstring(svg.getvalue()).tag.endswith("svg")
