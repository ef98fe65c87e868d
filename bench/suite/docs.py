# SPDX-License-Identifier: GPL-2.0
"""Rewrite the parts of docs/performance.md and README.md that lie between bench's comments."""

import re
from pathlib import Path

from . import chart, report
from .guest import ROOT, Failure
from .results import Results
from .table import Table

README = ROOT / "README.md"
PAGE = ROOT / "docs/performance.md"
CHART = PAGE.with_suffix(".svg")
PART = re.compile(r"(<!-- bench: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def _filled(path: Path, parts: dict[str, str]) -> str:
    page = path.read_text()
    if odd := parts.keys() ^ {match[2] for match in PART.finditer(page)}:
        raise Failure(f"{path.name} lacks these parts, or has them in excess: "
                      f"{', '.join(sorted(odd))}")
    return PART.sub(lambda match: f"{match[1]}\n{parts[match[2]]}\n\n{match[3]}"
                    if parts[match[2]] else match[0], page)


def update(results: Results) -> None:
    """A part that the run did not measure stays as it is."""
    def texts_of(tables: dict[str, Table]) -> dict[str, str]:
        return {name: table.markdown() if table.rows else "" for name, table in tables.items()}

    timed, counted = report.timed_headline(results), report.headline(results)
    texts = {PAGE: _filled(PAGE, texts_of(report.published(results)) | results.machine),
             README: _filled(README, texts_of({"times": timed, "headline": counted}))}
    if timed.rows:
        texts[CHART] = chart.draw(results)
    for path, text in texts.items():
        path.write_text(text)
