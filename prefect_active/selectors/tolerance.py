"""Fixed-precision ARP: a tolerance in place of a budget."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from prefect_active.errors import InputError
from prefect_active.selectors.linalg.frame import Frame
from prefect_active.selectors.linalg.matrix import Features
from prefect_active.selectors.linalg.projection import sample_projection
from prefect_active.selectors.linalg.sketch import Sketch
from prefect_active.selectors.measures import relative_error
from prefect_active.selectors.request import Request, Selection
from prefect_active.selectors.strategies.stage import Stage

BLOCK = 10


def fixed_precision_frame(
    features: Features, target: float, most: int, rng: np.random.Generator, block: int = BLOCK
) -> Frame:
    """A sketch just wide enough that ARP's expected squared oblique error is at most `target`."""
    sketch = Sketch(features, rng)
    while sketch.width < most and not sketch.exhausted:
        # Blocks grow with the basis, which keeps the number of passes logarithmic.
        sketch.frame(min(sketch.width + max(block, sketch.width // 8), most))
        if (sketch.width + 1) * sketch.squared_error() <= target:
            break
    return sketch.frame(sketch.width)


def select_to_tolerance(request: Request, tolerance: float) -> Selection:
    """Run fixed-precision ARP on the residual, and keep only as many rows as are needed."""
    if len(request.exclude) == request.features.shape[0]:
        raise InputError("Every row is excluded, so there is nothing to approximate.")
    stage = Stage(request)
    matrix, picks = stage.matrix, stage.picks

    def error(new: int) -> float:
        rows = picks.chosen[: len(stage.selected) + new]
        return relative_error(matrix, matrix.trace_error(rows))

    power = 2 if isinstance(matrix, Features) else 1
    target = min(tolerance, 1) ** power * float(matrix.diagonal.sum())
    # The guarantee holds in expectation, so an unlucky draw is followed by another.
    while picks.missing and error(len(picks.new)) > tolerance:
        features = matrix.features(len(picks.chosen) + 1).deflated(picks.chosen)
        frame = fixed_precision_frame(features, target, picks.missing, stage.rng)
        before = len(picks.new)
        sample_projection(frame, picks, stage.rng)
        stage.note(features.note)
        if len(picks.new) == before:
            break
        stage.basis_width = (stage.basis_width or 0) + frame.width
    # The bound is cautious, often by several times, and every row may cost a label.
    needed = bisect_left(range(len(picks.new)), True, key=lambda new: error(new) <= tolerance)
    reached = error(needed)
    if reached > tolerance:
        cause = "only rounding error is left" if picks.missing else "the budget ran out"
        stage.note(f"Reached an error of {reached:.3g}, not {tolerance:.3g}: {cause}.")
    elif not reached and tolerance < matrix.resolution:
        stage.note(f"Only rounding error is left, which is about {matrix.resolution:.1g}.")
    del picks.new[needed:]
    return replace(stage.selection(), strategy="arp", error=reached)
