"""The default strategy: herding towards the model's likely mistakes. `docs/auto.md` explains it."""

from functools import partial

import numpy as np

from prefect_active.selectors.arrays import Floats, Indices, row_blocks
from prefect_active.selectors.geometry.coverage import cover, refine
from prefect_active.selectors.geometry.distances import directions, similarities, typical_distance
from prefect_active.selectors.geometry.neighbours import Graph
from prefect_active.selectors.picks import Picks
from prefect_active.selectors.predictions import margin_uncertainty
from prefect_active.selectors.strategies.samples import components, coverage
from prefect_active.selectors.strategies.stage import Stage, staged

WORKING_SET = 4500
PICKS_FROM_A_SAMPLE = 500
MOST_SCREENED = 60_000
MOST_PROBABILITIES = 2**22
MOST_REFINED = 128

FEWEST_COMPONENTS, MOST_COMPONENTS = 64, 128  # between these, two for each class
WHITENING = 0.5  # the power of its spread that each component is divided by
WIDTH, USUAL_LABELS = 0.4, 10  # of the typical squared distance, at so many labels a class
NARROWING, WIDEST = 0.2, 1.8  # the width falls as this power of the labels, from this factor
ASSUMED_CLASSES = 10  # while there is no model
DISAGREEMENT = 0.4  # how much of the doubt is the graph's dissent from the model
GRAPH_FADES, FADE_POWER = 80, 4  # the labels a class at which its say is halved, and how sharply
LEAST_GRAPH_SHARE, SPREAD_STEPS = 0.1, 10  # below this share the graph is not worth building
BALANCE = 0.6  # the power of rarity
OWN_DOUBT = 0.3  # the power of a candidate's own doubt
SHARPENS_FROM, SHARPEST = 30, 4  # doubt's power grows by 1 for so many labels a class, up to this
LEAST_DOUBT = 1e-4  # so that a model that is sure of everything still covers the pool


@staged()
def auto(stage: Stage) -> None:
    """The default: cover the rows that the model is likely to get wrong, favouring rare classes."""
    picks, count = stage.picks, int(np.clip(2 * stage.classes, FEWEST_COMPONENTS, MOST_COMPONENTS))
    coordinates, spread = components(stage, count, WHITENING)
    while picks.missing:
        before, chosen = picks.missing, picks.chosen
        counts = _class_counts(stage, chosen)
        rows, multiplicity = _working_set(stage, counts)
        points = directions(coordinates(rows), spread)
        doubt, rarity = _doubt_and_rarity(stage, rows, points, counts)
        if stage.given_doubt is None:
            doubt **= _sharpness(counts)
        else:
            doubt = stage.given_doubt[rows]
        is_whole = len(rows) == stage.matrix.size
        budget = picks.missing if is_whole else min(picks.missing, PICKS_FROM_A_SAMPLE)
        per_class = (len(chosen) + budget) / (
            stage.classes if stage.classes > 1 else ASSUMED_CLASSES
        )
        widening = min((per_class / USUAL_LABELS) ** -NARROWING, WIDEST)
        width = WIDTH * typical_distance(points) * widening
        kernel = similarities(points, points, width)
        covered = coverage(points, directions(coordinates(chosen), spread), width)
        draft = Picks(len(rows), budget, np.flatnonzero(picks.closed[rows]))
        weights, appeal = multiplicity * doubt * rarity, doubt**OWN_DOUBT
        cover(kernel, weights, covered, draft, appeal)
        if budget <= MOST_REFINED:
            refine(kernel, weights, covered, draft, appeal)
        picks.offer_in_order(rows[draft.indices])
        if picks.missing == before:
            return


def _class_counts(stage: Stage, chosen: Indices) -> Floats:
    """How many chosen rows each class has, going by the model."""
    counts = np.zeros(max(stage.classes, 1))
    for block in row_blocks(len(chosen), max(stage.classes, 256)):
        guesses = stage.probabilities(chosen[block]).argmax(axis=1)
        counts += np.bincount(guesses, minlength=len(counts))
    return counts


def _rarity(probabilities: Floats, counts: Floats) -> Floats:
    return (probabilities @ (1 / (1 + counts)).astype(probabilities.dtype)) ** BALANCE


def _sharpness(counts: Floats) -> float:
    """The power of the doubt. With many labels a class, only the boundary is left to learn."""
    return float(np.clip(counts.mean() / SHARPENS_FROM, 1, SHARPEST))


def _importance(counts: Floats, probabilities: Floats) -> Floats:
    # While labels are few, the graph needs the pool as it is, not only its doubtful rows.
    power = min(_sharpness(counts), 2 * (_sharpness(counts) - 1))
    doubt = margin_uncertainty(probabilities) ** power + LEAST_DOUBT
    return doubt * _rarity(probabilities, counts)


def _graph_share(stage: Stage) -> float:
    """The neighbours' opinion matters while labels are few; after that the model knows better."""
    if stage.classes < 2 or not 0 < len(stage.selected) <= WORKING_SET:
        return 0.0
    share = 1 / (1 + (len(stage.selected) / (GRAPH_FADES * stage.classes)) ** FADE_POWER)
    is_affordable = stage.classes * WORKING_SET <= MOST_PROBABILITIES
    return share if share > LEAST_GRAPH_SHARE and is_affordable else 0.0


def _working_set(stage: Stage, counts: Floats) -> tuple[Indices, Floats]:
    """The whole pool, or a sample drawn by importance, and how many rows each stands for."""
    size, predictions = stage.matrix.size, stage.request.predictions
    if size <= WORKING_SET:
        return np.arange(size), np.ones(size)
    stage.note(f"Candidates came from samples of {WORKING_SET:,} rows.")
    rows = np.flatnonzero(~stage.picks.closed)
    screened = int(np.clip(16 * MOST_PROBABILITIES // len(counts), 2 * WORKING_SET, MOST_SCREENED))
    if len(rows) > screened:
        rows = np.sort(stage.rng.choice(rows, screened, replace=False))
    multiplicity = np.ones(len(rows))
    if len(rows) > WORKING_SET:
        importance = np.ones(len(rows))
        if stage.given_doubt is not None:
            importance = stage.given_doubt[rows]
        elif predictions is not None:
            importance = predictions.scores(partial(_importance, counts), stage.kept[rows])
        # The rows whose clocks ring first, each weighted by 1 / its chance (Horvitz-Thompson).
        clocks = stage.rng.exponential(size=len(rows)) / importance
        cut = np.partition(clocks, WORKING_SET)[WORKING_SET]
        rows, multiplicity = rows[clocks < cut], -1 / np.expm1(-cut * importance[clocks < cut])
    voters = stage.selected if _graph_share(stage) else stage.selected[:0]
    return np.append(rows, voters), np.append(multiplicity, np.zeros(len(voters)))


def _doubt_and_rarity(
    stage: Stage, rows: Indices, points: Floats, counts: Floats
) -> tuple[Floats, Floats]:
    share = _graph_share(stage)
    if not share:
        blocks = (stage.probabilities(rows[part]) for part in row_blocks(len(rows), stage.classes))
        parts = [(margin_uncertainty(block), _rarity(block, counts)) for block in blocks]
        doubt, rarity = map(np.concatenate, zip(*parts, strict=True))
        return doubt + LEAST_DOUBT, rarity
    if len(rows) == stage.matrix.size and stage.matrix.size <= WORKING_SET:
        graph = stage.space.remembered(("graph", points.shape), partial(Graph, points))
    else:
        graph = Graph(points)
    probabilities = stage.probabilities(rows)
    guesses, voters = probabilities.argmax(axis=1), np.flatnonzero(np.isin(rows, stage.selected))
    sources = np.zeros(probabilities.shape, np.float32)
    sources[voters, guesses[voters]] = np.maximum(counts, 1)[guesses[voters]] ** -0.5
    votes = np.maximum(graph.spread(sources, steps=SPREAD_STEPS), 0) ** 2 + 1e-20
    votes /= votes.sum(axis=1, keepdims=True)
    doubt = margin_uncertainty(probabilities)
    doubt += share * DISAGREEMENT * (1 - votes[np.arange(len(rows)), guesses] - doubt)
    doubt += share / 2 * (doubt[graph.neighbours].mean(axis=1) - doubt)
    return doubt + LEAST_DOUBT, _rarity(probabilities + share / 2 * (votes - probabilities), counts)
