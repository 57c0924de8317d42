"""A bound on the misses among unanswered items, from bets on random draws.

It holds at all times at once, so it may be looked at after every answer.
"""

import bisect
from dataclasses import dataclass

import numpy as np

from prefect_active.selectors.arrays import NO_ROWS, Floats, Indices

MOST_AT_STAKE = 0.9  # the share of the wealth that one miss can take
FIRST_ATTEMPTS_SHARE = 0.8


def risk_of(attempt: int, confidence: float) -> float:
    """The risks of attempts 1, 2, 3 and so on add up to 1 − confidence."""
    if attempt == 1:
        return (1 - confidence) * FIRST_ATTEMPTS_SHARE
    return (1 - confidence) * (1 - FIRST_ATTEMPTS_SHARE) / (attempt * (attempt - 1))


@dataclass(frozen=True)
class Bets:
    """One for each draw, in order. A stake is below the least chance that any item had."""

    chances: Floats
    stakes: Floats
    are_lost: Floats
    found_since: Indices  # the misses that people confirmed, from this draw on

    def log_wealth(self, misses_left: float) -> Floats:
        """Before the first bet and after each, if so many misses are still unanswered."""
        # More misses than items cannot be, and get all the wealth that a float holds.
        odds = np.minimum(self.stakes * (misses_left + self.found_since), 1 - 1e-15)
        gains = np.log1p(-self.stakes / self.chances * self.are_lost) - np.log1p(-odds)
        return np.append(0, np.cumsum(gains))

    def most_misses(self, unanswered: int, risk: float) -> int:
        def is_refuted(misses: int) -> bool:
            return bool(self.log_wealth(misses).max() >= -np.log(risk))

        return bisect.bisect_left(range(1, unanswered + 1), True, key=is_refuted)


def chances_for(doubts: Floats, even_share: Floats | float, counts: Floats | int = 1) -> Floats:
    """Near to those under which the wealth grows fastest. Each doubt stands for `counts` items."""
    roots = np.sqrt(doubts)
    size, total = (
        np.sum(counts * each, -1, keepdims=True) for each in (np.ones_like(roots), roots)
    )
    return even_share / size + (1 - even_share) * roots / total


def draw(
    doubts: Floats, even_share: float, count: int, rng: np.random.Generator
) -> tuple[Indices, Floats, Floats]:
    """Positions drawn one after another without replacement, with their chances and stakes."""
    if not count:
        return NO_ROWS, NO_ROWS, NO_ROWS
    weights = chances_for(doubts, even_share)
    drawn = np.argsort(rng.exponential(size=len(weights)) / weights)[:count]
    left = 1 - np.append(0, np.cumsum(weights[drawn]))[:-1]
    return drawn, weights[drawn] / left, MOST_AT_STAKE * even_share / len(weights) / left
