"""Compares scores with those that docs/measurements.md publishes, so that a regression shows even where a goal is not met."""

import re
from pathlib import Path

from corpus import has_listed_recordings
from product import report_regression

PAGE = Path(__file__).resolve().parents[2] / "docs/measurements.md"
# The metrics in the order of a table's cell, with how much each differs between processors and through rounding.
TOLERANCES = {"sdr": 0.1, "pesq": 0.015, "stoi": 0.002}


def cells(line: str) -> list[str]:
    return [cell.strip(" *") for cell in line[1:-1].split("|")]


def published_row(label: str) -> dict[str, str]:
    """The cells of the row that has this label, by the heading of their column."""
    headings: list[str] = []
    for line in PAGE.read_text().splitlines():
        if line.startswith("| |"):
            headings = cells(line)
        elif line.startswith("|") and cells(line)[0] == label:
            return dict(zip(headings[1:], cells(line)[1:]))
    raise SystemExit(f"{PAGE} has no row called {label!r}")


def expect_published(label: str, results: dict[str, dict[str, float]]) -> None:
    """`results` has the scores of each column, in the order of `TOLERANCES`."""
    if not has_listed_recordings():
        print(f"      {label}: not compared with the published figures, which are for other recordings")
        return
    row = published_row(label)
    for column, scores in results.items():
        figures = map(float, re.findall(r"\d+(?:\.\d+)?", row.get(column, "")))
        for (metric, score), figure, tolerance in zip(scores.items(), figures, TOLERANCES.values()):
            if not score >= figure - tolerance:
                report_regression(f"{label}: {column}: {metric}: {score:.4g} (published {figure:g})")
