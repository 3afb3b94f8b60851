"""Merged cells, hidden rows, formulas and times in a cohort's workbook."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, table, text

import survfit as sf
from tests.readers.tables import write_workbook

ROWS = [["site", "t"], ["north", 1], ["", 2], ["", 3], ["south", 4], ["", 5]]
pytestmark = pytest.mark.usefixtures("in_this_process")


def laid_out(folder, extension, merged=(), hidden=()):
    """ROWS as the second sheet. The first has a hidden row of its own."""
    path, sheets = folder / f"a.{extension}", {"Notes": ([["a"], ["b"]], (), [1])}
    sheets["Data"] = (ROWS, merged, hidden)
    {"xlsx": _xlsx, "xls": _xls, "ods": _ods}[extension](path, sheets)
    return path


def _xlsx(path, sheets):
    book = openpyxl.load_workbook(write_workbook(path.parent, {k: v[0] for k, v in sheets.items()}))
    for name, (_, merged, hidden) in sheets.items():
        for top, bottom in merged:
            book[name].merge_cells(f"A{top + 1}:A{bottom + 1}")
        for row in hidden:
            book[name].row_dimensions[row + 1].hidden = True
    book.save(path)


def _xls(path, sheets):
    book = xlwt.Workbook()
    for name, (rows, merged, hidden) in sheets.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        for down, row in enumerate(rows):
            sheet.row(down).hidden = down in hidden
            for across, cell in enumerate(row):
                sheet.write(down, across, cell)
        for top, bottom in merged:
            sheet.merge(top, bottom, 0, 0)
    book.save(path)


def _ods(path, sheets):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, (rows, merged, hidden) in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for down, cells in enumerate(rows):
            sheet.addElement(
                row := table.TableRow(visibility="filter" if down in hidden else "visible")
            )
            for across, value in enumerate(cells):
                span = 1 if across else dict(merged).get(down, down) - down + 1
                row.addElement(cell := table.TableCell(valuetype="string", numberrowsspanned=span))
                cell.addElement(text.P(text=str(value)))
    book.save(path)


@pytest.mark.parametrize("extension", ["xlsx", "xls", "ods"])
def test_merged_cells_are_filled_down_and_blanks_are_not(tmp_path, extension):
    sites = sf.read_cohort(laid_out(tmp_path, extension, merged=[(1, 3)]))["site"]
    assert sites.fillna("").tolist() == ["north", "north", "north", "south", ""]


@pytest.mark.parametrize("extension", ["xlsx", "xls", "ods"])
def test_hidden_rows_are_read_with_a_warning(tmp_path, extension):
    with pytest.warns(sf.SurvfitWarning, match="hides or filters out rows 3, 5 of"):
        cohort = sf.read_cohort(laid_out(tmp_path, extension, hidden=[2, 4]))
    assert cohort["t"].tolist() == [1, 2, 3, 4, 5]


def test_merging_adds_no_person_and_joins_a_header_of_two_rows(tmp_path):
    rows = [["id", "Follow-up", ""], ["", "t", "died"], [1, 2.5, 1], [], [2, 4, 0]]
    book = openpyxl.load_workbook(path := write_workbook(tmp_path, {"A": rows}))
    for cells in ("A1:A2", "B1:C1", "A3:A4", "B3:B4", "C3:C4"):
        book["A"].merge_cells(cells)
    book.save(path)
    assert sf.read_cohort(path).to_dict("list") == {"id": [1, 2], "t": [2.5, 4], "died": [1, 0]}


def with_formulas(folder, names, values):
    with xlsxwriter.Workbook(folder / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, names)
        for row, value in enumerate(values, 1):
            sheet.write_row(row, 0, [75 + 5 * row, 0])
            sheet.write_formula(row, 2, f"=A{row + 1}-80", None, value)
    return folder / "a.xlsx"


def test_formulas_that_were_never_computed_are_missing(tmp_path):
    with pytest.warns(sf.SurvfitWarning, match="never computed, in 'C2', 'C3'"):
        cohort = sf.read_cohort(with_formulas(tmp_path, ["age", "died", "t"], [0, 0]))
    np.testing.assert_array_equal(cohort, [[80, 0, np.nan], [85, 0, np.nan]])
    path = write_workbook(tmp_path, {"A": [["age", "t"], [80, "=A2-80"], [85, 5]]})
    with pytest.warns(sf.SurvfitWarning, match="never computed, in 'B2'"):
        np.testing.assert_array_equal(sf.read_cohort(path)["t"], [np.nan, 5])


def test_an_uncomputed_array_and_a_merge_away_from_the_corner(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("C4", ["site", "age", "t"])
        sheet.merge_range("C5:C6", "north")
        sheet.write_column("D5", [80, 85])
        sheet.write_array_formula("E5:E6", "{=D5:D6-80}")
    with pytest.warns(sf.SurvfitWarning, match="never computed, in 'E5', 'E6'"):
        cohort = sf.read_cohort(tmp_path / "a.xlsx")
    assert cohort.fillna(-1).values.tolist() == [["north", 80, -1], ["north", 85, -1]]


def test_a_computed_zero_is_zero(tmp_path):
    assert sf.read_cohort(with_formulas(tmp_path, ["age", "e", "t"], [0, 5]))["t"].tolist() == [
        0,
        5,
    ]


def test_uncomputed_rates_are_no_life_table(tmp_path):
    path = with_formulas(tmp_path, ["age", "other", "mx"], [0, 0])
    with pytest.warns(sf.SurvfitWarning, match="never computed"), pytest.raises(sf.InputError):
        sf.read_life_table(path)


@pytest.mark.parametrize("display", ["h:mm", "[h]:mm"])
def test_hours_are_durations(tmp_path, display):
    hours = [1.5, 24, 49.5, 2400]
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "stay")
        sheet.write_column(1, 0, np.divide(hours, 24), book.add_format({"num_format": display}))
    assert (sf.read_cohort(tmp_path / "a.xlsx")["stay"] / pd.Timedelta(hours=1)).tolist() == hours


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("seen", [datetime.date(2020, 1, 2), "13/02/2020"], "swapped the day and the month"),
        ("seen", [datetime.date(2020, 1, 2), datetime.date(2020, 1, 3), 43_831], "'43831' among"),
        ("id", [12_345_678_901_234_500.0, 12_345_678_901_234_600.0], "lost their last digits"),
        ("DeathDate", [43_831, 43_831], "Excel's count of days, that is 2020-01-01"),
    ],
)
def test_what_a_spreadsheet_spoils(tmp_path, name, cells, message):
    path = write_workbook(tmp_path, {"A": [[name, "x"], *([cell, 1] for cell in cells)]})
    with pytest.warns(sf.SurvfitWarning, match=message):
        sf.read_cohort(path)
