"""The cheapest way to a proof. It decides the cost alone: no forecast can make a proof wrong."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from prefect_active.learning.goals.betting import MOST_AT_STAKE, chances_for
from prefect_active.selectors.arrays import Floats

GROUPS = 50  # of items with like doubt
EVEN_SHARES = np.array([0.08, 0.13, 0.2, 0.28, 0.38, 0.5, 0.65, 0.8, 1])
DRAWN_SHARES = np.append(0, np.geomspace(1e-6, 0.97, 150))


class Forecast(NamedTuple):
    chosen: int  # the most doubtful items, which people must answer anyway
    drawn: int
    even_share: float  # of the draws' chances

    @property
    def answers(self) -> int:
        return self.chosen + self.drawn


def cheapest(
    doubts: Floats,
    size: int,
    allowed: int,
    risk: float,
    log_wealth: Callable[[float], float] = lambda misses: 0,
) -> Forecast:
    """`doubts` are the chances of a miss, for all of `size` items or a uniform sample of them."""
    if size <= allowed:
        return Forecast(0, 0, 1)
    # The groups are finest at the doubtful end, where the cut is likeliest.
    edges = np.unique(np.round(len(doubts) * np.linspace(0, 1, GROUPS + 1) ** 2)).astype(int)
    means = np.add.reduceat(np.sort(doubts)[::-1], edges[:-1]) / np.diff(edges)
    counts = np.diff(edges) * size / len(doubts)
    left = np.triu(np.tile(counts, (len(counts), 1)))  # after a cut above each group
    drawn, found, gained = _outcomes(means, left[:, None], allowed)
    finds = np.linspace(0, 1, 16) ** 2 * (means @ counts)
    wealth = [log_wealth(allowed + 1 + each) for each in finds]
    gained += np.interp(found + ((counts - left) @ means)[:, None, None], finds, wealth)
    chosen = np.round(size - left.sum(axis=1))
    costs = np.where(gained >= -np.log(risk), drawn, np.inf).min(axis=2) + chosen[:, None]
    cut, share = np.unravel_index(costs.argmin(), costs.shape)
    if costs[cut, share] >= size - allowed:  # then even the whole rest may be wrong
        return Forecast(size - allowed, 0, 1)
    draws = math.ceil(costs[cut, share] - chosen[cut])
    return Forecast(int(chosen[cut]), draws, float(EVEN_SHARES[share]))


def _outcomes(doubts: Floats, counts: Floats, allowed: int) -> tuple[Floats, Floats, Floats]:
    """The draws, the misses found and the log wealth gained, each (cuts, even shares, draws)."""
    size, misses = (np.sum(counts * each, axis=2, keepdims=True) for each in (1, doubts))
    chances = chances_for(doubts, EVEN_SHARES[:, None], counts)
    stakes = MOST_AT_STAKE * EVEN_SHARES[:, None] / size
    miss_chances = chances * doubts * counts
    loss = np.sum(miss_chances * np.log1p(-stakes / chances), axis=2, keepdims=True)
    worth = -size * np.log1p(-DRAWN_SHARES)  # as the items run out, each draw tells more
    found = -misses * np.expm1(-miss_chances.sum(axis=2, keepdims=True) / misses * worth)
    # The growth is taken halfway through the draws.
    odds = np.minimum(stakes * (allowed + 1 + found / 2), MOST_AT_STAKE)
    return size * DRAWN_SHARES, found, worth * (loss * (1 - found / 2 / misses) - np.log1p(-odds))
