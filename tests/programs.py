"""Files as other programs show them. A test that needs a missing program is skipped."""

import os
import shutil
import subprocess
from html.parser import HTMLParser

import pytest


def _run(folder, program, *arguments):
    found = shutil.which(program)
    if found is None:
        pytest.skip(f"{program} is not installed")
    done = subprocess.run(
        [found, *map(str, arguments)],
        cwd=folder,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        timeout=300,
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


def _printed(pdf):
    return _run(pdf.parent, "pdftotext", "-layout", "-enc", "UTF-8", pdf.name, "-")


def through_latex(path, packages="booktabs", fonts=r"\usepackage[T1]{fontenc}\usepackage{lmodern}"):
    """The text of the PDF that a fragment compiles to."""
    if shutil.which("kpsewhich"):
        for package in ("booktabs.sty", "lmodern.sty"):
            if subprocess.run(["kpsewhich", package], capture_output=True).returncode:
                pytest.skip(f"LaTeX's {package} is not installed")
    paper = path.with_name("paper.tex")
    paper.write_text(
        rf"\documentclass{{article}}{fonts}\usepackage{{{packages}}}"
        rf"\begin{{document}}\input{{{path.name}}}\end{{document}}"
    )
    _run(path.parent, "pdflatex", "-interaction=nonstopmode", "-halt-on-error", paper.name)
    return _printed(paper.with_suffix(".pdf"))


def through_libreoffice(path):
    """The text of the PDF that a Word file prints as."""
    profile = f"-env:UserInstallation={(path.parent / 'profile').as_uri()}"
    _run(path.parent, "soffice", profile, "--headless", "--convert-to", "pdf", path.name)
    return _printed(path.with_suffix(".pdf"))


def through_chromium(path):
    """The page as the browser holds it. `widths` has each image's, once it is decoded."""
    probe = path.with_name("probe.html")
    script = "<script>onload = () => [...document.images].map(i => i.id = i.naturalWidth)</script>"
    probe.write_text(path.read_text("utf-8").replace("</body>", f"{script}</body>"), "utf-8")
    flags = [
        "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
        "--disable-background-networking", "--disable-component-update",
        f"--user-data-dir={path.parent / 'profile'}",
    ]  # fmt: skip
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    return Page(_run(path.parent, "chromium", *flags, "--dump-dom", probe.as_uri()))


class Page(HTMLParser):
    """The elements of some HTML, its text, and the text of its tables' rows."""

    def __init__(self, html):
        super().__init__()
        self.elements, self.rows, self.text, self._in_cell = [], [], "", False
        self.feed(html)
        self.tags = {tag for tag, _ in self.elements}
        self.widths = [int(each.get("id", 0)) for tag, each in self.elements if tag == "img"]

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.rows[-1][-1] += data
