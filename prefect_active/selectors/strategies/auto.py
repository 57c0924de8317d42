"""The default strategy: herding towards the model's likely mistakes. `docs/auto.md` explains it."""

from functools import partial

import numpy as np

from prefect_active.selectors.arrays import Floats, Indices
from prefect_active.selectors.geometry.coverage import cover, refine
from prefect_active.selectors.geometry.distances import directions, similarities, typical_distance
from prefect_active.selectors.geometry.neighbours import Graph
from prefect_active.selectors.picks import Picks
from prefect_active.selectors.strategies.doubt import Assessor
from prefect_active.selectors.strategies.samples import components, coverage, weighted_sample
from prefect_active.selectors.strategies.stage import Stage, staged

# Each of these is drawn from the one before, if that is larger.
MOST_SCREENED = 60_000  # rows that the model scores
MOST_SURVEYED = 20_000  # rows that the graph joins, and among which picks are refined
WORKING_SET = 4500  # rows that are all compared with each other
PICKS_FROM_A_SAMPLE = 500
MOST_PROBABILITIES = 2**22
MOST_REFINED = 128

FEWEST_COMPONENTS, MOST_COMPONENTS = 64, 128  # between these, two for each class
WHITENING = 0.5  # the power of its spread that each component is divided by
WIDTH, USUAL_LABELS = 0.4, 10  # of the typical squared distance, at so many labels a class
NARROWING, WIDEST = 0.2, 1.8  # the width falls as this power of the labels, from this factor
ASSUMED_CLASSES = 10  # while there is no model


@staged()
def auto(stage: Stage) -> None:
    """The default: cover the rows that the model is likely to get wrong, favouring rare classes."""
    picks, count = stage.picks, int(np.clip(2 * stage.classes, FEWEST_COMPONENTS, MOST_COMPONENTS))
    coordinates, spread = components(stage, count, WHITENING)
    is_small = stage.matrix.size <= WORKING_SET
    while picks.missing:
        before, chosen = picks.missing, picks.chosen
        budget = picks.missing if is_small else min(picks.missing, PICKS_FROM_A_SAMPLE)
        labels = len(stage.selected if is_small else chosen)
        affordable = labels <= WORKING_SET and stage.classes * WORKING_SET <= MOST_PROBABILITIES
        assessor = Assessor(stage, may_use_graph=affordable)
        rows, multiplicity = _survey(stage, assessor)
        points = directions(coordinates(rows), spread)
        width = _width(stage, points, len(chosen) + budget)
        weights, appeal, opinions = assessor.assess(rows, partial(_graph, stage, points))
        if opinions is None:
            covering = directions(coordinates(chosen), spread)
        else:
            points = np.hstack([points, opinions * width**0.5])
            covering = points[np.isin(rows, chosen)]
        draft = Picks(len(rows), budget, np.flatnonzero(picks.closed[rows]))
        _herd(stage, points, covering, width, multiplicity * weights, appeal, draft)
        picks.offer_in_order(rows[draft.indices])
        if picks.missing == before:
            return


def _width(stage: Stage, points: Floats, labels: int) -> float:
    per_class = labels / (stage.classes if stage.classes > 1 else ASSUMED_CLASSES)
    return WIDTH * typical_distance(points) * min((per_class / USUAL_LABELS) ** -NARROWING, WIDEST)


def _graph(stage: Stage, points: Floats) -> Graph:
    if stage.matrix.size > _survey_size(stage):
        return Graph(points)
    return stage.space.remembered(("graph", points.shape), partial(Graph, points))


def _survey_size(stage: Stage) -> int:
    if stage.budget > PICKS_FROM_A_SAMPLE:  # so many picks need many samples
        return WORKING_SET
    return max(min(MOST_PROBABILITIES // max(stage.classes, 1), MOST_SURVEYED), WORKING_SET)


def _survey(stage: Stage, assessor: Assessor) -> tuple[Indices, Floats]:
    """The whole pool, or a sample drawn by importance, and how many rows each stands for."""
    size, surveyed = stage.matrix.size, _survey_size(stage)
    if size <= surveyed:
        return np.arange(size), np.ones(size)
    stage.note(f"Candidates came from samples of {surveyed:,} rows.")
    rows = np.flatnonzero(~stage.picks.closed)
    affordable = 16 * MOST_PROBABILITIES // max(stage.classes, 1)
    screened = int(np.clip(affordable, 2 * WORKING_SET, MOST_SCREENED))
    if len(rows) > screened:
        rows = np.sort(stage.rng.choice(rows, screened, replace=False))
    multiplicity = np.ones(len(rows))
    if len(rows) > surveyed:
        drawn, multiplicity = weighted_sample(assessor.importance(rows), surveyed, stage.rng)
        rows = rows[drawn]
    chosen = stage.picks.chosen[: None if assessor.graph_share else 0]
    return np.append(rows, chosen), np.append(multiplicity, np.zeros(len(chosen)))


def _herd(
    stage: Stage,
    points: Floats,
    covering: Floats,
    width: float,
    weights: Floats,
    appeal: Floats,
    draft: Picks,
) -> None:
    """Cover a working set greedily, and then refine the picks among all the points."""
    rows = np.flatnonzero(~draft.closed) if len(points) > WORKING_SET else np.arange(len(points))
    if not len(rows):
        return
    multiplicity = np.ones(len(rows))
    if len(rows) > WORKING_SET:
        drawn, multiplicity = weighted_sample(weights[rows], WORKING_SET, stage.rng)
        rows = rows[drawn]
        if draft.budget > MOST_REFINED:
            stage.note(f"Candidates came from samples of {WORKING_SET:,} rows.")
    covered, working = coverage(points, covering, width), points[rows]
    kernel, within = similarities(working, working, width), draft.within(rows, draft.budget)
    cover(kernel, multiplicity * weights[rows], covered[rows], within, appeal[rows])
    if draft.budget <= MOST_REFINED:
        refine(points, width, weights, covered, draft, appeal)
