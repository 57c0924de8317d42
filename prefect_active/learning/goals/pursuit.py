"""When to learn, when to audit, and which doubtful items people must still answer."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from prefect_active.learning.answers import Answers
from prefect_active.learning.goals.betting import draw, risk_of
from prefect_active.learning.goals.claims import Goal, Guarantee
from prefect_active.learning.goals.forecast import Forecast, cheapest
from prefect_active.learning.goals.tally import Tally
from prefect_active.learning.proof import GONE, Proof
from prefect_active.selectors.arrays import NO_ROWS, Floats, Indices

LEAST_DOUBT = 0.002
FRESH_START_SAVES = 0.2  # of the answers still expected, or it is not worth another attempt
FEWEST_ASKED, SPARE = 20, 1.2  # a last batch is cut down to what is expected, times this
USUAL_EVEN_SHARE = 0.5


class Judge(Protocol):
    """Today's opinion of the unanswered items. Doubts are chances of a miss."""

    def is_ready(self) -> bool:
        """Whether enough has been answered for the doubts to mean anything."""

    def sampled_doubts(self, free: Indices) -> Floats: ...

    def freeze(self, free: Indices) -> tuple[Indices, Floats]:
        """A guess and a doubt for each."""

    def doubts(self, tally: Tally) -> Floats:
        """Of each frozen item."""

    def surprise(self, tally: Tally) -> float:
        """How many times as many misses the draws found as the doubts foretold."""


@dataclass(frozen=True)
class Move:
    """Without a `proof`, the round goes on learning. With a `guarantee`, nothing is left to do."""

    expected: int | None = None  # more answers, pending ones included
    proof: Proof | None = None
    rows: Indices = field(default_factory=NO_ROWS.copy)
    drawn: Indices = field(default_factory=NO_ROWS.copy)  # those of the rows that are the audit
    guarantee: Guarantee | None = None


class Pursuit:
    """One round's step towards a goal, with `room` for so many items."""

    def __init__(
        self, goal: Goal, judge: Judge, answers: Answers, size: int, room: int, seed: int
    ) -> None:
        self.goal, self.judge, self.answers, self.size = goal, judge, answers, size
        self.room, self.seed, self.free = room, seed, answers.free(size)
        self.allowed = goal.allowed(answers.given.values, size - len(answers.skipped))
        self.pending = size - len(self.free) - len(answers.given) - len(answers.skipped)
        self.is_free = np.zeros(size, bool)
        self.is_free[self.free] = True

    def move(self) -> Move:
        proof = self.answers.proof
        going_on = None if proof is None else self._continued(proof)
        if going_on and not len(going_on.rows):
            return going_on
        if not (self.judge.is_ready() or len(self.free) <= self.allowed):
            return going_on or Move()
        fresh = self._fresh_forecast(
            max(self.judge.surprise(self._tally(proof)), 1) if proof else 1
        )
        expected = fresh.answers + self.pending
        if going_on and expected + self.room >= (1 - FRESH_START_SAVES) * (going_on.expected or 0):
            return going_on
        # What people must answer anyway had better be learnt from, before the guesses are frozen.
        # A few may be left, since the audit often shows that they are not needed.
        if fresh.chosen > (self.room + fresh.drawn) / 2:
            return Move(expected)
        guesses, doubts = self.judge.freeze(self.free) if len(self.free) else (NO_ROWS, NO_ROWS)
        attempt = self.answers.attempts + 1
        return self._continued(Proof(attempt, self.goal.confidence, self.free, guesses, doubts))

    def _tally(self, proof: Proof) -> Tally:
        return Tally(self.goal, proof, self.answers, self.size)

    def _fresh_forecast(self, surprise: float) -> Forecast:
        if len(self.free) <= self.allowed:
            return Forecast(0, 0, 1)
        doubts = np.clip(surprise * self.judge.sampled_doubts(self.free), self._least_doubt, 1)
        risk = risk_of(self.answers.attempts + 1, self.goal.confidence)
        return cheapest(doubts, len(self.free), self.allowed, risk)

    @property
    def _least_doubt(self) -> float:
        """No model is sure of anything, but the floor alone must not rule out the goal."""
        return min(LEAST_DOUBT, 0.05 * (self.allowed + 1) / max(len(self.free), 1))

    def _continued(self, proof: Proof) -> Move:
        # Items that were answered, issued or removed in other ways can no longer be drawn.
        can_be_asked = self.is_free[proof.rows] & (proof.rows != GONE)
        proof = proof.stepped(np.flatnonzero(proof.is_open & ~can_be_asked))
        tally = self._tally(proof)
        unfrozen = np.setdiff1d(self.free, proof.rows[tally.is_rest], assume_unique=True)
        guarantee = tally.guarantee()
        if guarantee and not guarantee.uncovered:
            return Move(0, proof, guarantee=guarantee)
        if guarantee or tally.rest <= self.allowed:
            return Move(tally.uncovered, proof, unfrozen[: self.room])
        doubts = np.clip(self.judge.doubts(tally), self._least_doubt, 1)
        forecast = self._forecast(tally, doubts)
        expected = max(forecast.answers, 1) + tally.uncovered
        count = min(self.room, max(FEWEST_ASKED, round(SPARE * forecast.answers) + len(unfrozen)))
        unfrozen = unfrozen[:count]
        count = min(count - len(unfrozen), tally.rest - self.allowed)
        rest = np.flatnonzero(tally.is_rest)
        rest = rest[np.argsort(-doubts[rest], kind="stable")]
        chosen, rest = np.split(rest, [round(count * forecast.chosen / max(forecast.answers, 1))])
        rng = np.random.default_rng([self.seed, proof.attempt, len(proof.steps)])
        even_share = forecast.even_share if forecast.drawn else USUAL_EVEN_SHARE
        places, chances, stakes = draw(doubts[rest], even_share, count - len(chosen), rng)
        drawn = proof.rows[rest[places]]
        # Shuffled, so that nobody can tell the audit from the other items.
        rows = rng.permutation(np.concatenate([unfrozen, proof.rows[chosen], drawn]))
        return Move(
            expected, proof.stepped(chosen).stepped(rest[places], chances, stakes), rows, drawn
        )

    def _forecast(self, tally: Tally, doubts: Floats) -> Forecast:
        """Beyond the pending items, which are taken to turn out as their doubts say."""
        proof, bets = tally.proof, tally.bets(settled_only=True)
        is_pending = tally.is_unanswered[proof.steps]
        to_come = doubts[proof.steps[is_pending]].sum()
        forecast = cheapest(
            doubts[tally.is_rest],
            tally.rest,
            self.allowed,
            tally.risk,
            lambda misses: bets.log_wealth(misses + to_come)[-1],
        )
        under_way = int(np.sum(is_pending & (proof.chances > 0)))
        return forecast._replace(drawn=max(forecast.drawn - under_way, 0))
