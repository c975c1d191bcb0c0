"""HTML in which every text is escaped."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from html import escape

import polars as pl

from hsuv.charts import canvas, results

HIDDEN = "*"
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2128; max-width: 56rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.7rem; margin-bottom: .2rem; } h2 { margin-top: 2.4rem; border-bottom: 2px solid #1f6fb2; }
h3 { margin: 1.6rem 0 .3rem; } h1, h2, h3, td { overflow-wrap: anywhere; }
table { border-collapse: collapse; margin: .6rem 0; font-size: 13px; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .6rem; text-align: left; border-bottom: 1px solid #dde1e6; }
th { border-bottom: 1px solid #57606a; vertical-align: bottom; }
.number { text-align: right; } td.number { white-space: nowrap; }
.beside { display: flex; flex-wrap: wrap; gap: 0 2rem; align-items: flex-start; }
.note { color: #57606a; font-size: 13px; } img { max-width: 100%; display: block; margin: .6rem 0; }
@page { margin: 16mm; }
@media print {
  body { margin: 0; max-width: none; font-size: 10pt; } table { font-size: 8.5pt; } nav { display: none; }
  h2, h3 { break-after: avoid; } img, tr, .beside { break-inside: avoid; } section + section { break-before: page; }
}
"""


def tag(name: str, text: object, style: str = "") -> str:
    opening = f'{name} class="{style}"' if style else name
    return f"<{opening}>{escape(str(text))}</{name}>"


def note(text: str) -> str:
    return tag("p", text, "note")


def beside(*parts: str) -> str:
    return f'<div class="beside">{"".join(parts)}</div>'


def table(frame: pl.DataFrame, columns: Mapping[str, str]) -> str:
    """`columns` gives each its heading and, after a bar, the format of its numbers. A null number is suppressed."""
    headings, formats = zip(*(text.partition("|")[::2] for text in columns.values()), strict=True)
    head = "".join(tag("th", text, "number" * bool(form)) for text, form in zip(headings, formats, strict=True))

    def cell(value: object, form: str) -> str:
        if form:
            return tag("td", HIDDEN if value is None else format(value, form), "number")
        return tag("td", "" if value is None else value)

    body = "".join(f"<tr>{''.join(map(cell, row, formats))}</tr>\n" for row in frame.select(*columns).iter_rows())
    return f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table>"


def chart(frame: pl.DataFrame, description: str) -> str:
    image = base64.b64encode(canvas.rendered(results.chart(frame), "svg")).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{image}">'


def page(title: str, parts: list[str]) -> str:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{tag('title', title)}<style>{_STYLE}</style></head>\n<body>\n{tag('h1', title)}\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )
