"""Pictures of a simulation. They use no pyplot, so no global state and no screen."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from prefect_active.experiments.results import SHARES, Results
from prefect_active.selectors.arrays import Floats

# Okabe and Ito's palette, which stays distinct under colour blindness, and three more.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"),
    *("#56B4E9", "#332288", "#882255", "#999933"),
)
MARKERS = "osD^vPX"
MOST_ROUNDS_SHOWN = 15
MOST_IMAGES_IN_A_ROW = 20


def plain(text: str) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def line_styles(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """A look for each strategy; `uniform` is always the grey dashed reference."""
    looks = zip(itertools.cycle(COLOURS), itertools.cycle(MARKERS))
    return {
        name: {"color": "#555555", "linestyle": "--"}
        if name == "uniform"
        else dict(zip(("color", "marker"), next(looks), strict=True), markersize=4)
        for name in names
    }


def tidy(axes: Axes, title: str, xlabel: str) -> None:
    axes.set_title(title, loc="left", fontsize=11)
    axes.set_xlabel(xlabel)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def learning_curves(results: Results, title: str) -> Figure:
    """Each headline metric against the number of labels."""
    titles = results.headlines
    figure = Figure(figsize=(4 * len(titles), 4.2), dpi=110, layout="constrained")
    styles = line_styles(results.strategies)
    panels = figure.subplots(1, len(titles))
    for axes, (metric, name) in zip(panels, titles.items(), strict=True):
        for strategy, style in styles.items():
            curves = results.curves(strategy, metric)
            axes.plot(results.budgets, curves.mean(axis=0), label=strategy, **style)
            band = curves.min(axis=0), curves.max(axis=0)
            axes.fill_between(results.budgets, *band, color=style["color"], alpha=0.12, lw=0)
        tidy(axes, name, "Labels")
        if metric in SHARES:
            axes.yaxis.set_major_formatter(PercentFormatter(1))
    panels[0].legend(frameon=False, ncols=1 + len(styles) // 9)
    seeds = len(results.runs) // len(styles)
    figure.suptitle(plain(title) + (f": mean and range of {seeds} seeds" if seeds > 1 else ""))
    return figure


def picked_images(batches: Mapping[str, Sequence[Floats]]) -> Figure:
    """A panel for each strategy, with a row of images for each round."""
    sheets = {name: _contact_sheet(rounds) for name, rounds in batches.items()}
    columns = min(2, len(sheets))
    rows = -(-len(sheets) // columns)
    height, width = next(iter(sheets.values())).shape[:2]
    panel_height = min(6 * height / width, 6) + 0.45
    figure = Figure(figsize=(6.4 * columns, panel_height * rows), dpi=110, layout="constrained")
    for position, (name, sheet) in enumerate(sheets.items(), start=1):
        axes = figure.add_subplot(rows, columns, position)
        shown = min(len(batches[name]), MOST_ROUNDS_SHOWN)
        axes.imshow(sheet, cmap="gray")
        axes.set_title(name, loc="left", fontsize=11)
        axes.set_xticks([])
        centres = (np.arange(shown) + 0.5) * len(sheet) / shown
        axes.set_yticks(centres, [str(number + 1) for number in range(shown)], fontsize=8)
        axes.set_ylabel("Round")
    return figure


def _contact_sheet(rounds: Sequence[Floats]) -> Floats:
    shown = [images[:MOST_IMAGES_IN_A_ROW] for images in rounds[:MOST_ROUNDS_SHOWN]]
    height, width, *channels = shown[0].shape[1:]
    sheet = np.zeros((len(shown) * height, max(map(len, shown)) * width, *channels))
    for row, images in enumerate(shown):
        sheet[row * height : (row + 1) * height, : len(images) * width] = np.hstack(list(images))
    return (sheet - sheet.min()) / (np.ptp(sheet) or 1)


def unused_path(path: Path) -> Path:
    """`path`, or else name-2, name-3 and so on, so that an earlier result is never replaced."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(free for free in itertools.chain([path], numbered) if not free.exists())


def save(figure: Figure, path: Path) -> Path:
    path = unused_path(path)
    figure.savefig(path)
    return path
