# SPDX-License-Identifier: GPL-2.0
"""An SVG chart: one panel of bars for each main workload, each from zero."""

from collections.abc import Iterator

from . import native
from .report import TIMED_HEADLINES
from .results import Key, Results
from .table import number

PANELS = [(name + size, f"{title}, {entries} entries") for name, title in TIMED_HEADLINES.items()
          for size, entries in (("", "65,536"), ("-4m", "4 million"))]
COLOURS = {"klru": "#1b64c8", "klru-adaptive": "#8fb6ea", native.MAP: "#a3a8af"}
COLUMNS = 2
PANEL_WIDTH, LABEL_WIDTH, BAR_WIDTH = 470, 145, 200
ROW, MARGIN = 22, 20

# What a figure is of, the figure, and what is written after it.
Bar = tuple[Key, float, str]


def _bars(results: Results, workload: str) -> list[Bar]:
    keys = (Key(workload, subject, cpus, native.UNIT) for cpus in results.threads(native.UNIT)
            for subject in COLOURS)
    return [(key, value, f", {ratio:.1%} hits" if (ratio := results.hit_ratio(key)) else "")
            for key in keys if (value := results.median(key))]


def _panel(title: str, bars: list[Bar]) -> Iterator[str]:
    longest = max(value for _, value, _ in bars)
    yield f'<text y="12" font-weight="bold">{title}</text>'
    for row, (key, value, note) in enumerate(bars, 1):
        y, width = row * ROW + 2, BAR_WIDTH * value / longest
        label = f"{key.subject}, {key.threads} CPU{'s' * (key.threads > 1)}"
        colour = COLOURS[key.subject]
        yield f'<text x="{LABEL_WIDTH - 8}" y="{y + 12}" text-anchor="end">{label}</text>'
        yield f'<rect x="{LABEL_WIDTH}" y="{y}" width="{width:.1f}" height="16" fill="{colour}"/>'
        yield f'<text x="{LABEL_WIDTH + width + 6:.1f}" y="{y + 12}">{number(value)}{note}</text>'


def draw(results: Results) -> str:
    panels = [(title, bars) for workload, title in PANELS if (bars := _bars(results, workload))]
    body, y = [], MARGIN
    for first in range(0, len(panels), COLUMNS):
        row = panels[first:first + COLUMNS]
        for column, panel in enumerate(row):
            body += [f'<g transform="translate({MARGIN + column * PANEL_WIDTH} {y})">',
                     *_panel(*panel), "</g>"]
        y += ROW * (max(len(bars) for _, bars in row) + 2)
    width, height = MARGIN + COLUMNS * PANEL_WIDTH, y + MARGIN
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" '
        f'height="{height}" font-family="sans-serif" font-size="13" fill="#1f2328">',
        "<title>klru beside its peers</title>",
        '<rect width="100%" height="100%" fill="white"/>',
        *body,
        f'<text x="{MARGIN}" y="{y + 4}" fill="#59636e">Nanoseconds per operation, over all '
        "CPUs together. Shorter is better; each panel has its own scale.</text>",
        "</svg>", ""])
