# SPDX-License-Identifier: GPL-2.0
"""Rewrite the parts of docs/performance.md that lie between bench's comments."""

import re

from . import chart, report
from .guest import ROOT, Failure
from .results import Results

PAGE = ROOT / "docs/performance.md"
CHART = PAGE.with_suffix(".svg")
PART = re.compile(r"(<!-- bench: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def update(results: Results) -> None:
    parts = {name: table.markdown() for name, table in report.tables(results).items()}
    parts["machine"] = results.machine
    page = PAGE.read_text()
    if odd := parts.keys() ^ {match[2] for match in PART.finditer(page)}:
        raise Failure(f"{PAGE.name} lacks these parts, or has them in excess: "
                      f"{', '.join(sorted(odd))}")
    PAGE.write_text(PART.sub(lambda match: f"{match[1]}\n{parts[match[2]]}\n\n{match[3]}", page))
    CHART.write_text(chart.draw(results))
