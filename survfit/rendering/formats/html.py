"""HTML. A document is one file, which fetches nothing."""

from __future__ import annotations

import base64
from html import escape

from survfit.rendering.characters import one_line
from survfit.rendering.formats.content import Document, Picture, TableContent

_STYLE = """
body { font: 16px/1.45 Georgia, "Times New Roman", serif; color: #1a1a1a; background: #fff;
  max-width: 58rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.6rem; }
h2 { font-size: 1.2rem; margin-top: 2rem; }
section.Warnings { border-left: 4px solid #b34700; padding-left: 1rem; }
div.table { margin: 1.5rem 0 2.2rem; overflow-x: auto; }
div.table p { font-size: 0.82rem; margin: 0.15rem 0; }
table { border-collapse: collapse; min-width: 60%; margin-bottom: 0.4rem;
  font-variant-numeric: lining-nums tabular-nums;
  border-top: 2px solid; border-bottom: 2px solid; }
caption, figcaption { text-align: left; font-weight: bold; padding: 0.4rem 0; }
thead { border-bottom: 1px solid; }
th, td { padding: 0.18rem 0.7rem; }
th { vertical-align: bottom; }
th[colspan] { background: linear-gradient(#1a1a1a, #1a1a1a) bottom / calc(100% - 1rem) 1px
  no-repeat; print-color-adjust: exact; }
td[style*="right"] { white-space: nowrap; }
figure { margin: 1.5rem 0; }
img { max-width: 100%; }
tr, figure { break-inside: avoid; }
"""


def table(source: TableContent) -> str:
    def row(cells: list[str], tag: str, indented: bool = False) -> str:
        marked = []
        for place, cell in enumerate(cells):
            style = "text-align:left" if place < source.stubs else "text-align:right"
            if indented and not place:
                style += ";padding-left:2em"
            marked.append(f'<{tag} style="{style}">{_literal(cell)}</{tag}>')
        return f"<tr>{''.join(marked)}</tr>"

    spanners = "".join(
        f'<th colspan="{stop - start}" style="text-align:center">{_literal(name)}</th>'
        if name
        else "<th></th>"
        for name, start, stop in source._spans()
    )
    above = f"<tr>{spanners}</tr>" if spanners else ""
    parts = [f"<caption>{_literal(source.caption)}</caption>"] if source.caption else []
    parts.append(f"<thead>{above}{row(source.header, 'th')}</thead>")
    body = (row(cells, "td", place in source.indented) for place, cells in enumerate(source.rows))
    parts += ["<tbody>", *body, "</tbody>"]
    return "\n".join(["<table>", *parts, "</table>", *map(_paragraph, source.notes)])


def document(source: Document) -> str:
    source = source.numbered()
    body = [f"<h1>{_literal(source.title)}</h1>"] if source.title else []
    for heading, paragraphs in source.prose().items():
        body += [f'<section class="{heading}">', f"<h2>{heading}</h2>"]
        body += [*map(_paragraph, paragraphs), "</section>"]
    if source.title:
        body.append("<h2>Tables</h2>")
    body += [f'<div class="table">\n{table(each)}\n</div>' for each in source.tables]
    if source.figures:
        body += ["<h2>Figures</h2>", *map(_figure, source.figures)]
    head = [
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_literal(source.title or source.tables[0].caption or 'Table')}</title>",
        f"<style>{_STYLE}</style>",
    ]
    page = ['<html lang="en">', "<head>", *head, "</head>", "<body>", *body, "</body>", "</html>"]
    return "\n".join(["<!DOCTYPE html>", *page, ""])


def _literal(text: str) -> str:
    return escape(one_line(text))


def _paragraph(text: str) -> str:
    return f"<p>{_literal(text)}</p>"


def _figure(picture: Picture) -> str:
    caption, data = _literal(picture.caption), base64.b64encode(picture.png).decode()
    image = f'<img alt="{caption}" width="{picture.inches * 110:.0f}" src="data:image/png;base64,'
    return f'<figure>{image}{data}"><figcaption>{caption}</figcaption></figure>'
