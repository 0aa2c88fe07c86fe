"""The pieces of a self-contained page. All text that goes in is escaped."""

import base64
from collections.abc import Iterable
from html import escape

CSS = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 46rem; margin: 1.5rem auto; padding: 0 1rem; color: #1a1a1a;
  background: white; overflow-wrap: anywhere }
h1 { font-size: 1.4rem; margin-bottom: 0 } h2 { font-size: 1.15rem; margin: 2rem 0 0.5rem }
.note, figcaption { color: #555; font-size: 0.9rem }
.box { border-left: 6px solid #777; background: #f3f3f3; padding: 0.7rem 1rem; font-size: 1.1rem }
.good { border-color: #009E73; background: #e9f7f2 } .bad { border-color: #D55E00; background: #fdf0e7 }
.assumed { border-color: #E69F00; background: #fdf6e6; font-size: 1rem } h3 { font-size: 1rem; margin: 1.5rem 0 0.5rem }
.command { white-space: pre-wrap; background: #f3f3f3; padding: 0.7rem 1rem; user-select: all; font-size: 0.85rem }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(18rem, 100%), 1fr)); gap: 1rem }
figure { margin: 0; max-width: 32rem; break-inside: avoid } img { width: 100% }
.table { overflow-x: auto } table { border-collapse: collapse; margin: 0.5rem 0; font-size: 0.9rem }
th, td { border-bottom: 1px solid #ccc; padding: 0.25rem 0.4rem; text-align: right; overflow-wrap: normal }
th:first-child, td:first-child { text-align: left; padding-left: 0; overflow-wrap: anywhere; min-width: 5.5rem }
td { font-variant-numeric: tabular-nums }
@media (max-width: 30rem) { table { font-size: 0.8rem } th, td { padding: 0.25rem } }
"""


def tag(name: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def table(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = [[tag("th", cell) for cell in header], *([tag("td", cell) for cell in row] for row in rows)]
    return '<div class="table"><table>' + "".join(f"<tr>{''.join(line)}</tr>" for line in lines) + "</table></div>"


def picture(png: bytes, description: str) -> str:
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def image(png: bytes, caption: str, below: str = "") -> str:
    return f"<figure>{tag('figcaption', caption)}{picture(png, caption)}{below}</figure>"


def page(title: str, parts: Iterable[str], more_css: str = "") -> str:
    head = '<!doctype html><html lang="en"><meta charset="utf-8">'
    head += '<meta name="viewport" content="width=device-width, initial-scale=1">'
    return "\n".join([head, f"{tag('title', title)}<style>{CSS}{more_css}</style>", *parts, "</html>"])
