"""What `auto` wants covered: the model's doubt, checked against the neighbour graph."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from prefect_active.selectors.arrays import Floats, Indices, row_blocks
from prefect_active.selectors.geometry.neighbours import Graph
from prefect_active.selectors.predictions import margin_uncertainty
from prefect_active.selectors.strategies.stage import Stage

GRAPH_FADES, FADE_POWER = 80, 4  # the labels a class at which its say is halved, and how sharply
LEAST_GRAPH_SHARE, SPREAD_STEPS = 0.1, 10  # below this share the graph is not worth building
DISAGREEMENT = 0.45  # how much of the doubt is the graph's dissent from the model
SMOOTHING = 0.4  # how much of it is the neighbours' doubt
BALANCE = 0.6  # the power of rarity
OWN_DOUBT = 0.3  # the power of a candidate's own doubt, once the graph has faded
SHARPENS_FROM, SHARPEST = 30, 4  # doubt's power grows by 1 for so many labels a class, up to this
LEAST_DOUBT = 1e-4  # so that a model that is sure of everything still covers the pool


class Assessment(NamedTuple):
    weights: Floats  # what covering each row is worth
    appeal: Floats  # a factor on each row's gain as a candidate
    opinions: Floats | None = None  # coordinates that part the rows of different classes


class Assessor:
    """Weighs rows, given those chosen so far."""

    def __init__(self, stage: Stage, *, may_use_graph: bool) -> None:
        self.stage, chosen = stage, stage.picks.chosen
        self.counts = np.zeros(max(stage.classes, 1))  # of chosen rows, going by the model
        for block in row_blocks(len(chosen), max(stage.classes, 256)):
            guesses = stage.probabilities(chosen[block]).argmax(axis=1)
            self.counts += np.bincount(guesses, minlength=len(self.counts))
        # With many labels a class, only the boundary is left to learn.
        self.sharpness = float(np.clip(self.counts.mean() / SHARPENS_FROM, 1, SHARPEST))
        self.graph_share = _graph_share(stage) if may_use_graph else 0.0

    def importance(self, rows: Indices) -> Floats:
        """How much a sample should favour each of these ascending rows."""
        stage, predictions = self.stage, self.stage.request.predictions
        if stage.given_doubt is not None:
            return stage.given_doubt[rows]
        if predictions is None:
            return np.ones(len(rows))
        # While labels are few, the graph needs the pool as it is, not only its doubtful rows.
        power = min(self.sharpness, 2 * (self.sharpness - 1))
        return predictions.scores(
            lambda block: (margin_uncertainty(block) ** power + LEAST_DOUBT) * self._rarity(block),
            stage.kept[rows],
        )

    def assess(self, rows: Indices, graph: Callable[[], Graph]) -> Assessment:
        """`graph` gives that of these rows, which hold the selected ones if it has a share."""
        if self.graph_share:
            return self._with_graph(rows, graph())
        stage = self.stage
        blocks = (stage.probabilities(rows[part]) for part in row_blocks(len(rows), stage.classes))
        parts = [(margin_uncertainty(block), self._rarity(block)) for block in blocks]
        doubt, rarity = map(np.concatenate, zip(*parts, strict=True))
        given = stage.given_doubt
        doubt = (doubt + LEAST_DOUBT) ** self.sharpness if given is None else given[rows]
        return Assessment(doubt * rarity, doubt**OWN_DOUBT)

    def _with_graph(self, rows: Indices, graph: Graph) -> Assessment:
        share, probabilities = self.graph_share, self.stage.probabilities(rows)
        guesses = probabilities.argmax(axis=1)
        voters = np.flatnonzero(np.isin(rows, self.stage.selected))
        sources = np.zeros(probabilities.shape, np.float32)
        sources[voters, guesses[voters]] = np.maximum(self.counts, 1)[guesses[voters]] ** -0.5
        votes = _shares(np.maximum(graph.spread(sources, steps=SPREAD_STEPS), 0) ** 2 + 1e-20)
        # A model with few labels is too sure of itself, so it gets a temperature of up to 2.
        softened = _shares(probabilities.astype(np.float32) ** (1 / (1 + share)))
        doubt = margin_uncertainty(softened)
        doubt += share * DISAGREEMENT * (1 - votes[np.arange(len(rows)), guesses] - doubt)
        doubt += share * SMOOTHING * (doubt[graph.neighbours].mean(axis=1) - doubt)
        doubt = (doubt + LEAST_DOUBT) ** self.sharpness
        rarity = self._rarity(probabilities + share / 2 * (votes - probabilities))
        opinions = np.sqrt(share / 2 * (softened + votes))
        return Assessment(doubt * rarity, doubt ** (OWN_DOUBT * (1 - share)), opinions)

    def _rarity(self, probabilities: Floats) -> Floats:
        return (probabilities @ (1 / (1 + self.counts)).astype(probabilities.dtype)) ** BALANCE


def _graph_share(stage: Stage) -> float:
    """The neighbours' opinion matters while labels are few; after that the model knows better."""
    if stage.classes < 2 or not len(stage.selected) or stage.given_doubt is not None:
        return 0.0
    share = 1 / (1 + (len(stage.selected) / (GRAPH_FADES * stage.classes)) ** FADE_POWER)
    return share if share > LEAST_GRAPH_SHARE else 0.0


def _shares(amounts: Floats) -> Floats:
    return amounts / amounts.sum(axis=1, keepdims=True)
