"""One HTML file with its charts' library inside. Every string that it is given stays text."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

from sunmesh.web.chart_library import plotly_js

Figure = dict[str, Any]
"""Plotly's `data` and `layout`."""

_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


class Page:
    def __init__(self, title: str, summary: str) -> None:
        self._title, self._figures = title, list[Figure]()
        self._parts = [f"<header><h1>{escape(title)}</h1><p>{escape(summary)}</p></header>"]

    def tiles(self, tiles: Iterable[tuple[str, str, str]]) -> None:
        """Each has a name, a large value, and a remark."""
        cells = (
            f"<div><dt>{escape(name)}</dt><dd><b>{escape(value)}</b>{escape(remark)}</dd></div>"
            for name, value, remark in tiles
        )
        self._parts.append(f'<dl class="tiles">{"".join(cells)}</dl>')

    def section(self, title: str, text: str) -> None:
        self._parts.append(f"<h2>{escape(title)}</h2><p>{escape(text)}</p>")

    def charts(self, *captioned: tuple[str, Figure]) -> None:
        """Side by side, where there is room."""
        cells = []
        for caption, figure in captioned:
            heading = f"<figcaption>{escape(caption)}</figcaption>"
            cells.append(
                f'<figure>{heading}<div data-figure="{len(self._figures)}"></div></figure>'
            )
            self._figures.append(figure)
        self._parts.append(f'<div class="charts">{"".join(cells)}</div>')

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
    ) -> None:
        def line(tag: str, cells: Sequence[str]) -> str:
            kinds = ["text"] * text_columns + ["number"] * len(cells)
            tagged = (
                f'<{tag} class="{k}">{escape(c)}</{tag}>'
                for k, c in zip(kinds, cells, strict=False)
            )
            return f"<tr>{''.join(tagged)}</tr>"

        body = "".join(line("td", row) for row in rows)
        table = f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
        self._parts.append(f'<div class="table">{table}</div>')

    def code(self, text: str, folded_under: str | None = None) -> None:
        block = f"<pre>{escape(text)}</pre>"
        if folded_under:
            block = f"<details><summary>{escape(folded_under)}</summary>{block}</details>"
        self._parts.append(block)

    def write(self, path: Path) -> None:
        theme = files("sunmesh.web").joinpath("static/css/theme.css").read_text("utf-8")
        style, script = (
            files(__package__).joinpath(f"page.{end}").read_text("utf-8") for end in ("css", "js")
        )
        figures = json.dumps(self._figures, allow_nan=False).replace("<", "\\u003c")
        lines = (
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f'<link rel="icon" href="data:,"><title>{escape(self._title)}</title>',
            f"<style>{theme}{style}</style></head><body><main>",
            *self._parts,
            f'</main><script type="application/json" id="figures">{figures}</script>',
            f"<script>{plotly_js().read_text('utf-8')}</script>",
            f"<script>{script}</script></body></html>",
        )
        path.write_text("\n".join(lines), "utf-8", errors="replace")
