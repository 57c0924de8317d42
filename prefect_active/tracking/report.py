"""A simulation's comparison as one HTML file that needs nothing else."""

import base64
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from prefect_active.experiments.comparison import Comparison

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="prefect-active report 1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem;
  color: #1c2430; background: #fff; }
h2 { margin-top: 2.2rem; font-size: 1.2rem; }
p { color: #4a5565; max-width: 52rem; }
img { max-width: 100%; }
div { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .35rem 1.6rem .35rem 0; text-align: left; white-space: nowrap;
  border-bottom: 1px solid #dde2e9; }
td:first-child { font-weight: 600; }
</style>
"""
_METHOD = (
    "Means over seeds, with 95% Student intervals. Accuracies are in per cent, on the test set. "
    "The area under the curve is the balanced accuracy averaged over the rounds. Labels to the "
    "target are interpolated between rounds. Differences from uniform pair runs by seed; ≥ marks "
    "a lower bound, where uniform missed the target. All runs share one split, so the intervals "
    "do not cover the choice of pool or test set."
)


def _table(rows: Sequence[Mapping[str, str]]) -> str:
    header = "".join(f"<th>{escape(title)}</th>" for title in rows[0])
    cells = ("".join(f"<td>{escape(cell)}</td>" for cell in row.values()) for row in rows)
    return f"<div><table><tr>{header}</tr><tr>{'</tr><tr>'.join(cells)}</tr></table></div>"


def _image(path: Path, description: str) -> str:
    data = base64.b64encode(path.read_bytes()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{data}">'


def render(comparison: Comparison, title: str, settings: Mapping[str, Any]) -> str:
    results = comparison.results
    curves, *picked = results.pictures
    listed = [{"Setting": key, "Value": str(value)} for key, value in settings.items()]
    parts = [
        f"<title>{escape(title)}</title><h1>{escape(title)}</h1>",
        f"<h2>Comparison, up to {results.budgets[-1]} labels</h2>",
        _table(comparison.table()),
        f"<p>{_METHOD}</p><h2>Learning curves</h2>",
        _image(curves, "Accuracy and errors against the number of labels"),
        "<h2>After the last round</h2><p>Mean ± standard deviation over seeds.</p>",
        _table(results.summary()),
        *(f"<h2>Picked with the first seed</h2>{_image(path, 'Picked images')}" for path in picked),
        f"<h2>Settings</h2>{_table(listed)}</html>",
    ]
    return _HEAD + "\n".join(parts)
