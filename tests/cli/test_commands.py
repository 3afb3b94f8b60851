import re
import shlex
import subprocess
import sys
from pathlib import Path

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import survfit as sf
from survfit.cli.main import main
from survfit.cli.messages import MODELS, in_command_terms
from tests.programs import Page, through_chromium, through_latex, through_libreoffice
from tests.support import ROOT

TRIAL = sf.datasets.load("aids")
FIT = 'fit trial.csv "Surv(months, death) ~ drug"'
MEANS = {drug: rows["months"].sum() / rows["death"].sum() for drug, rows in TRIAL.groupby("drug")}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # As Excel saves it in much of Europe.
    named = TRIAL.assign(patient=[f"PATIENT-{each}" for each in TRIAL["patient"]])
    named.to_csv("trial.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig")
    sf.datasets.load("flchain")[::8].to_csv("cohort.csv", index=False)
    sf.datasets.load("us_mortality").query("year == 2010").to_csv("rates.csv", index=False)


def run(line, status=0):
    result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def examples(text):
    return re.findall(r"^\s*survfit (.*\..*)$", text.replace("\\\n", " "), re.M)


def test_help_loads_no_scientific_library():
    for command in ([], ["fit"], ["predict"], ["life-table"]):
        line = [sys.executable, "-X", "importtime", "-m", "survfit", *command, "--help"]
        done = subprocess.run(line, capture_output=True, check=True, text=True, cwd=ROOT)
        assert examples(done.stdout)
        assert not re.search(r"\| +(numpy|pandas|scipy|matplotlib|sklearn)\b", done.stderr)


@pytest.mark.parametrize("source", ["", "fit", "predict", "life-table", "manual"])
def test_the_examples_run(source):
    manual = (ROOT / "docs" / "command-line.md").read_text("utf-8")
    text = "".join(re.findall(r"```sh\n(.*?)```", manual, re.S))
    lines = examples(text if source == "manual" else run(f"{source} --help").stdout)
    assert lines
    for line in lines:
        result = run(line)
        assert "Warning" not in result.stderr
        assert result.stdout or "--out" in line
        assert all(Path(each).stat().st_size for each in re.findall(r"--out (\S+)", line))


@pytest.mark.parametrize("name", MODELS)
def test_every_model_makes_a_report(name):
    result = run(f"{FIT} --model {name} --by drug --effect drug --until 18 --out report.html")
    assert re.search(r"Events +188 +88 +100", result.stdout)
    assert "drug: ddI vs ddC" in result.stdout
    assert "left out" not in result.stderr
    assert len(Page(Path("report.html").read_text("utf-8")).widths) == 2


def test_groups_and_effects_have_their_closed_forms():
    result = run(f"{FIT} --model exponential --by drug --effect drug")
    for drug, mean in MEANS.items():
        margin = np.exp(1.959964 / np.sqrt(TRIAL.loc[TRIAL["drug"] == drug, "death"].sum()))
        interval = f"{mean:.2f} ({mean / margin:.2f}, {mean * margin:.2f})"
        extrapolated = np.exp(-TRIAL["months"].max() / mean)
        assert f"{drug} {interval} {extrapolated:.1%}" in " ".join(result.stdout.split())
    assert f" {MEANS['ddI'] - MEANS['ddC']:.2f} (" in result.stdout
    assert np.exp(-TRIAL["months"].max() / MEANS["ddC"]) > 0.5
    assert re.fullmatch("Warning: More than half of a mean lies past .*--until.*\n", result.stderr)


def test_groups_are_standardised_at_each_age():
    formula = "Surv(age, age + days / 365.25, death) ~ sex + flc_group"
    run(f'fit cohort.csv "{formula}" --by sex --age 60 --age 80 --out report.html')
    cohort, rows = pd.read_csv("cohort.csv"), Page(Path("report.html").read_text("utf-8")).rows
    ages = f"{cohort['age'].mean():.1f} ({cohort['age'].std():.1f})"
    assert ["age, mean (SD)", ages] in [row[:2] for row in rows]
    model = sf.CoxGompertzFit(formula).fit(cohort)
    for sex, age, estimate, *_ in rows[-4:]:
        mean = model.predict(cohort.assign(sex=sex), "life_expectancy", age=float(age)).mean()
        assert estimate.startswith(f"{mean:.2f} (")


def test_a_curve_without_a_horizon_gives_medians():
    assert "Quantile" not in run(f"{FIT} --model cox").stdout
    line = 'fit cohort.csv "Surv(age, age + days / 365.25, death) ~ sex" --age 70 --by sex'
    for name in ("cox", "km"):
        assert "Median remaining time from 70" in run(f"{line} --model {name}").stdout


def test_a_seed_repeats_a_bootstrap():
    first, again, other = (run(f"{FIT} --bootstrap 50 --seed {n}").stdout for n in (1, 1, 2))
    assert first == again != other.replace("seed 2", "seed 1")


def test_the_html_report_is_whole_in_a_browser(tmp_path):
    TRIAL.assign(death=TRIAL["death"] + 1, drug=TRIAL["drug"].replace("ddI", "<b>x</b>")).to_csv(
        "trial.csv"
    )
    result = run(f"{FIT} --by drug --cce 4 --bootstrap 50 --seed 7 --out report.html")
    assert result.stderr.count("coded 1/2") == 1
    page = through_chromium(tmp_path / "report.html")
    assert len(page.widths) == 3
    assert min(page.widths) > 1000
    links = [each[key] for _, each in page.elements for key in ("src", "href") if key in each]
    assert all(link.startswith("data:") for link in links)
    assert "b" not in page.tags
    for text in ("Warnings", "coded 1/2", "<b>x</b>", "seed was 7", f"survfit {sf.__version__}"):
        assert text in page.text


def test_a_spreadsheets_csv_becomes_a_word_report_without_any_patient(tmp_path):
    run(f"{FIT} --by drug --patient patient --out report.docx")
    file = docx.Document("report.docx")
    assert (len(file.tables), len(file.inline_shapes)) == (3, 2)
    assert [cell.text for cell in file.tables[0].rows[2].cells] == ["Patients", "467", "237", "230"]
    assert "PATIENT" not in file.element.xml
    printed = " ".join(through_libreoffice(tmp_path / "report.docx").split())
    for text in ("Methods", f"NumPy {np.__version__}", "Table 3.", "Figure 2."):
        assert text in printed


def test_patient_makes_the_whole_report_count_people():
    heart, formula = sf.datasets.load("heart"), "Surv(start, stop, death) ~ age + strata(surgery)"
    heart.to_csv("heart.csv", index=False)
    options = "--model cox --ties breslow --patient patient --by surgery --until 365"
    printed = " ".join(run(f'fit heart.csv "{formula}" {options}').stdout.split())
    model = sf.CoxPHFit(formula, id="patient", ties="breslow").fit(heart)
    years = model.rmst(sf.Average(set={"surgery": 0}), 365)
    for text in ("Patients 103 87 16", "Patients 103 Events 75", f"{float(years):.0f}"):
        assert text in printed
    assert "pieces" not in printed


def test_rows_side_by_side_leave_patient_to_the_baseline_table():
    sf.datasets.load("kidney").to_csv("kidney.csv", index=False)
    result = run('fit kidney.csv "Surv(days, infection) ~ sex" --patient patient')
    printed = " ".join(result.output.split())
    for text in ("Patients 38", "Observations 76", "overlap in time", "--cluster patient"):
        assert text in printed


def test_a_report_compiles_and_fills_a_workbook(tmp_path):
    run(f"{FIT} --out report.tex --out report.xlsx --out report.md --out report.csv")
    assert openpyxl.load_workbook("report.xlsx").sheetnames[-2:] == ["Table 3", "Methods"]
    assert "Table 2. Gompertz proportional hazards model" in Path("report.md").read_text("utf-8")
    assert pd.read_csv("report.csv", header=None).iloc[2].tolist()[:2] == ["Patients", "467"]
    assert "1.00 (reference)" in through_latex(tmp_path / "report.tex")


def test_the_tables_agree_on_who_was_analysed():
    rows = TRIAL[["months", "death", "drug"]].assign(w=2, site=TRIAL.index % 30)
    rows.loc[:6, "drug"] = None
    rows.to_csv("trial.csv", index=False)
    line = 'fit trial.csv "Surv(months, death) ~ ." --weights w --cluster site'
    assert re.findall(r"Observations +(\d+)", run(line).stdout) == ["920", "920"]
    sampled = run(f"{line} --weight-type sampling").stdout
    assert re.findall(r"Observations +(\d+)", sampled) == ["460", "460"]
    assert "mean (SD)" not in sampled


def test_predictions_follow_the_rows_of_the_file():
    run(f"{FIT} --model exponential --save model.json")
    Path("new.csv").write_text("id,drug\nA,ddI\nB,\nC,ddC\n")
    result = run("predict model.json new.csv --keep id --age 0 --age 5 --out years.csv")
    assert "1 row unpredicted" in result.stderr
    years = pd.read_csv("years.csv")
    assert list(years["row"].astype(str) + years["id"]) == ["1A", "1A", "2B", "2B", "3C", "3C"]
    assert_allclose(
        years["estimate"], np.repeat([MEANS["ddI"], np.nan, MEANS["ddC"]], 2), atol=5e-5
    )
    Path("new.csv").write_text("id,drug\nA,ddI\nB,AZT\n")
    assert "'AZT' in row 2" in run("predict model.json new.csv", status=2).stderr


def test_predictions_repeat_the_warnings_of_the_fit():
    fitted = run('fit trial.csv "Surv(months, death + 1) ~ 1" --save model.json')
    assert re.search(r"^All +\d", fitted.stdout, re.M)
    assert "coded 1/2" in run("predict model.json trial.csv --out years.csv").stderr
    assert list(pd.read_csv("years.csv")["row"]) == list(range(1, 468))


def test_a_life_table_and_a_ratio_have_their_closed_forms():
    Path("flat.csv").write_text(
        "age,mx\n" + "".join(f"{age},0.02\n" for age in range(90)) + "90+,0.02"
    )
    result = run("life-table --hr 0.5 0.4 0.625 flat.csv --age 30")
    assert re.search(rf"30 +50\.00 +{np.exp(-0.02 * 60):.1%}\n", result.stdout)
    assert "50.00 (30.00, 75.00)" in result.stdout
    assert "no effective age at 30" in result.stdout
    assert re.search(r"90\+ +0\.020000 +1\.000000", run("life-table flat.csv").stdout)


def test_an_age_past_a_life_table_is_doubted():
    assert "last row starts at 110" in run("life-table rates.csv --sex male --age 115").stderr


def test_a_life_tables_report_has_its_figures_and_every_age():
    result = run("life-table rates.csv --sex male --age 65 --out report.html")
    page = Page(Path("report.html").read_text("utf-8"))
    assert (len(page.widths), page.rows[-1][0]) == (3, "110+")
    assert "Warning" not in result.stderr


def test_deaths_in_intervals_have_a_fitted_curve():
    sf.datasets.load("cosmesis").to_csv("visits.csv", index=False)
    run('fit visits.csv "Interval(lower, upper) ~ chemo" --model weibull --out report.html')
    assert "Figure 1. Fitted survival, averaged" in Path("report.html").read_text("utf-8")


def test_a_heading_with_spaces_needs_backticks():
    TRIAL.rename(columns={"months": "Follow up"}).to_csv("trial.csv", index=False)
    assert "`Follow up`" in run("fit trial.csv 'Surv(Follow up, death) ~ 1'", status=2).stderr
    assert "188" in run("fit trial.csv 'Surv(`Follow up`, death) ~ 1'").stdout


def test_an_ambiguous_file_names_the_option_that_settles_it():
    Path("dates.csv").write_text(
        "start,end,e\n01/01/2020,01/02/2020,1\n01/01/2020,01/03/2020,1\n01/01/2020,01/04/2020,0\n"
    )
    line = 'fit dates.csv "Surv(end - start, e) ~ 1" --model exponential'
    assert "--dayfirst or --monthfirst" in run(line, status=2).stderr
    assert re.search(r"Person-days +182\.0", run(f"{line} --dayfirst").stdout)
    assert re.search(r"Person-days +6\.0", run(f"{line} --monthfirst").stdout)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit trial.csv", "Missing argument 'FORMULA'"),
        ('fit trail.csv "Surv(months, death) ~ drug"', "trail.csv"),
        ('fit "Surv(months, death) ~ drug" trial.csv', "The file comes first"),
        ("fit trial.csv Surv(months, death) ~ drug", "Put quotes around"),
        ("fit trial.csv drug", "needs an outcome"),
        ('fit trial.csv "Surv(month, death) ~ drug"', "Did you mean 'months'"),
        ('fit trial.csv "Surv(months, drug) ~ 1"', "Say which value is the event"),
        (f"{FIT} --model gompretz", "'gompertz'"),
        (f"{FIT} --model km --penalty 1", "no use for --penalty"),
        (f"{FIT} --model cox --effect drug", "give --until 21.4 or less"),
        (f"{FIT} --by sex", "--by 'sex' must be on the right side"),
        ('fit trial.csv "Surv(months, death) ~ sqrt_cd4" --by sqrt_cd4', "room for 8 groups"),
        ('fit trial.csv "Surv(months, death) ~ patient" --model km', "467 groups"),
        (f"{FIT} --effect drgu", "Did you mean 'drug'"),
        (f"{FIT} --ties breslow", "goes with --model cox"),
        (f"{FIT} --patient patinet", "Did you mean 'patient'"),
        (f"{FIT} --age nan", "not a finite time"),
        (f"{FIT} --age 10 --until 5", "until"),
        (f"{FIT} --bootstrap 1", "from 2 up"),
        (f"{FIT} --level 95", "Did you mean 0.95"),
        (f"{FIT} --out report.pdf", "must end in one of .docx"),
        (f"{FIT} --out nowhere/report.html", "folder does not exist"),
        (f"{FIT} --out ./trial.csv", "also read or written"),
        (f"{FIT} --save trial.csv", "also read or written"),
        ("predict trial.csv cohort.csv", "trial.csv"),
        ("life-table rates.csv", "Choose one with --sex."),
        ("life-table rates.csv --sex female --year 1999", "1999"),
        ("life-table rates.csv --sex female --hr 0.8 0.7", "both limits"),
        ("life-table rates.csv --sex female --hr 0,8", "not a valid float"),
        ("life-table rates.csv --sex female --hr 0.7 0.8 0.9", "must bracket"),
        ("life-table trial.csv", "No life table was found"),
        ("lifetable rates.csv", "No such command"),
    ],
)
def test_a_mistake_is_one_line_and_changes_no_file(line, message, tmp_path):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = run(line, status=2)
    (said,) = result.stderr.splitlines()
    assert message in said
    assert not result.stdout
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_missing_extra_is_named_before_the_fit(monkeypatch):
    monkeypatch.setitem(sys.modules, "docx", None)
    assert "survfit[files]" in run("fit absent.csv 'y ~ x' --out report.docx", status=2).stderr


def test_marks_for_missing():
    Path("marked.csv").write_text("t,e,x\n3,1,0\n9,1,1\nn/a,0,1\n12,1,1\n8,0,0\n-1,1,0\n4,1,9\n")
    fit = 'fit marked.csv "Surv(t, e) ~ x" --model exponential'
    assert "read the file with --missing 'n/a'." in run(fit, 2).stderr
    run(f"{fit} --missing n/a --missing -1 --missing-in x 9 --save model.json")
    means = sf.load("model.json").life_expectancy({"x": [0, 1]})
    assert_allclose(np.ravel(means.estimate), [11, 10.5])


@pytest.mark.parametrize(
    ("keywords", "options"),
    [
        ("Use sf.read_cohort(path, missing=['(none)']).", "Use --missing '(none)'."),
        (
            "Pass missing=['[Not Available]', 'a, b'].",
            "Pass --missing '[Not Available]' --missing 'a, b'.",
        ),
        (
            "Pass missing={'bmi': [999, -1.5]}.",
            "Pass --missing-in 'bmi' 999 --missing-in 'bmi' -1.5.",
        ),
    ],
)
def test_advice_on_marks_names_the_option(keywords, options):
    assert in_command_terms(keywords) == options


def test_a_step_curve_is_saved_for_sharing_or_predicts_without_robust_limits():
    assert "--save-time 5" in run(f"{FIT} --model cox --cluster sqrt_cd4 --save model.json").stderr
    assert "no limits" in run("predict model.json trial.csv --until 12").stderr
    run(f"{FIT} --model km --save model.json --save-time 6 --save-time 12")
    assert "at 6, 12 alone" in run("predict model.json trial.csv --until 12", status=2).stderr
    assert "goes with --save" in run(f"{FIT} --save-time 6", status=2).stderr


def test_a_report_warns_of_a_factor_that_names_the_patients():
    sf.datasets.load("aids")[:40].assign(mrn=[f"P{n}" for n in range(40)]).to_csv("ids.csv")
    line = 'fit ids.csv "Surv(months, death) ~ mrn" --model exponential --penalty 1 --until 9'
    assert "mrn has 40 levels in 40 rows" in run(line).stderr


def test_advice_on_people_and_strata_can_be_typed():
    sf.datasets.load("heart").to_csv("heart.csv")
    line = 'fit heart.csv "Surv(start, stop, death) ~ age{}" --until 100'
    assert "Give --patient COLUMN" in " ".join(run(line.format("")).stderr.split())
    refusal = " ".join(run(line.format(" + strata(surgery)"), status=2).stderr.split())
    assert "is for --model cox" in refusal
    assert "write C() in its place" in refusal


@pytest.mark.parametrize("name", ["weibull", "cox", "km"])
def test_a_report_by_cause(name):
    cohort = pd.read_csv("cohort.csv").query("days > 0")
    cohort.loc[cohort.query("death == 1").index[:30], "cause"] = None
    cohort.to_csv("cohort.csv", index=False)
    line = f'fit cohort.csv "Surv(days, death) ~ sex" --model {name} --cause cause --until 3650'
    assert "with --unknown-cause Unknown" in run(line, 2).stderr
    line += " --unknown-cause Unknown"
    assert name == "km" or "keep apart with --keep-cause" in run(line, 2).stderr
    result = run(f"{line} --keep-cause Neoplasms --by sex --effect sex --out r.html --save m.json")

    merged = cohort["cause"].where(cohort["cause"].isin(["Neoplasms"]), "Other")
    cohort["cause"] = merged.where(cohort["cause"].notna(), "Unknown")
    model = sf.CompetingRisks(getattr(sf, MODELS[name])("Surv(days, death) ~ sex")).fit(cohort)
    for row in sf.table(model.effect("sex", "years_lost", until=3650)).rows:
        assert re.search(" +".join(map(re.escape, row)), result.stdout)
    page = Path("r.html").read_text("utf-8")
    assert "The causes of death were Neoplasms, Other, Unknown." in page
    assert "left out" not in result.stderr
    assert "Cumulative incidence of each cause, stacked" in page
    cohort[:3].to_csv("few.csv", index=False)
    assert run("predict m.json few.csv --until 3650").stdout


def test_the_options_of_causes_are_checked():
    line = 'fit cohort.csv "Surv(days, death) ~ sex"'
    assert "go with --cause" in run(f"{line} --keep-cause Neoplasms", 2).stderr
    line += " --cause cause --keep-cause Neoplasm"
    assert "Did you mean 'Neoplasms'" in run(line, 2).stderr
    assert "To get them, give --until" in run(f"{line}s").stderr
