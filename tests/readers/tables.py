"""A made-up life table, worked out from the definitions, and writers of small files."""

import csv
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import xlwt

LEVELS = {"female": 2e-5, "male": 4e-5, "total": 3e-5}
ABRIDGED = [0, 1, *range(5, 101, 5)]


def made_up(sex="female", ages=range(101), worse=1.0):
    """Gompertz mortality with an infant peak. The last row is open."""
    age = np.array(ages, float)
    width = np.diff(age)
    cumhaz = worse * (LEVELS[sex] / 0.1 * np.diff(np.exp(0.1 * age)) + 2e-4 * width)
    cumhaz[0] += 0.005 * (age[0] == 0)
    qx = np.append(-np.expm1(-cumhaz), 1)
    lx = 1e5 * np.append(1, np.cumprod(1 - qx[:-1]))
    ax = np.append(np.where(width > 1, 0.53, 0.5) * width, 1.8)
    ax[0] = 0.1 if age[0] == 0 else ax[0]
    dx = lx * qx
    lived = np.append(width, 0) * (lx - dx) + ax * dx
    ahead = lived[::-1].cumsum()[::-1]
    columns = {"mx": dx / lived, "qx": qx, "ax": ax, "lx": lx, "dx": dx, "Lx": lived, "Tx": ahead}
    return pd.DataFrame({"age": age.astype(int), **columns, "ex": ahead / lx})


def printed(table, *names):
    """Rows of the named columns, rounded as publishers round them."""
    digits = {"mx": 6, "qx": 6, "ax": 2, "ex": 2}
    columns = [table[name].round(digits.get(name, 0)).tolist() for name in names]
    return [
        [int(x) if name not in digits else x for name, x in zip(names, row, strict=True)]
        for row in zip(*columns, strict=True)
    ]


def as_text(rows, delimiter=",", decimal="."):
    def written(cell):
        if isinstance(cell, float):
            return np.format_float_positional(cell, trim="-").replace(".", decimal)
        return cell

    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
    writer.writerows([written(cell) for cell in row] for row in rows)
    return stream.getvalue()


def write(folder, content, name="table.csv", encoding="utf-8"):
    """Write bytes, text, or rows as CSV."""
    content = as_text(content) if isinstance(content, list) else content
    (folder / name).write_bytes(content.encode(encoding) if isinstance(content, str) else content)
    return folder / name


def write_workbook(folder, sheets, name="table.xlsx"):
    if name.endswith(".xls"):
        book = xlwt.Workbook()
        for title, rows in sheets.items():
            sheet = book.add_sheet(title)
            for down, row in enumerate(rows):
                for across, cell in enumerate(row):
                    sheet.write(down, across, cell)
    else:
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append([None if cell == "" else cell for cell in row])
    book.save(folder / name)
    return folder / name


def rewritten(path, member, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members[member]
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content.replace(old, new, 1) if name == member else content)
    return path
