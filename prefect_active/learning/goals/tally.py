"""What the answers so far say about a proof."""

import numpy as np

from prefect_active.learning.answers import Answers
from prefect_active.learning.goals.betting import Bets, risk_of
from prefect_active.learning.goals.claims import Goal, Guarantee, MaxError, percent
from prefect_active.learning.proof import GONE, Proof
from prefect_active.selectors.arrays import Floats

UNANSWERED, SKIPPED = -1, -2


class Tally:
    """Whatever is in doubt counts against the claim. The masks are over the frozen items."""

    def __init__(self, goal: Goal, proof: Proof, answers: Answers, size: int) -> None:
        self.goal, self.proof, self.given = goal, proof, answers.given
        said = np.full(size, UNANSWERED)
        said[self.given.rows], said[answers.skipped] = self.given.values, SKIPPED
        own = np.where(proof.rows == GONE, SKIPPED, said[proof.rows])
        self.is_unanswered = own == UNANSWERED
        self.is_found = (own >= 0) & goal.misses(proof.guesses, own)
        self.is_cleared = (own >= 0) & ~self.is_found & ~self._was_a_miss(answers, size)
        self.is_rest = self.is_unanswered & proof.is_open
        self.rest, self.skipped = int(self.is_rest.sum()), len(answers.skipped)
        self.uncovered = size - self.skipped - len(self.given) - self.rest
        self.risk = risk_of(proof.attempt, max(goal.confidence, proof.confidence))

    def _was_a_miss(self, answers: Answers, size: int) -> Floats:
        """Or else correcting only the answers that go against the model would flatter it."""
        guesses, found = np.zeros(size, np.int64), np.zeros(size, bool)
        present = self.proof.rows != GONE
        guesses[self.proof.rows[present]] = self.proof.guesses[present]
        if earlier := answers.overruled:
            found[earlier.rows[self.goal.misses(guesses[earlier.rows], earlier.values)]] = True
        return found[self.proof.rows]

    def bets(self, *, settled_only: bool = False) -> Bets:
        """A draw that is still unanswered is lost, unless it is left out, for a forecast."""
        proof, steps = self.proof, self.proof.steps
        found = self.is_found[steps]
        since = self.is_found.sum() - np.cumsum(found) + found
        kept = (proof.chances > 0) & ~(settled_only & self.is_unanswered[steps])
        lost = ~self.is_cleared[steps]
        return Bets(proof.chances[kept], proof.stakes[kept], lost[kept], since[kept])

    def guarantee(self) -> Guarantee | None:
        goal, given, bets = self.goal, self.given, self.bets()
        covered, most = len(given) + self.rest, bets.most_misses(self.rest, self.risk)
        if not covered or most > goal.allowed(given.values, covered):
            return None
        share, found = percent(goal.share), None
        if isinstance(goal, MaxError):
            claim = (
                f"at most {share} of the {covered:,} labels differ from what people would answer"
            )
        else:
            found, name = int(np.sum(given.values == goal.sought)), given.kind.classes[goal.sought]
            claim = (
                f"the {found:,} found are at least {share} of all {name!r} among {covered:,} items"
            )
        outside = {"skipped": self.skipped, "new, changed or still open": self.uncovered}
        left_out = " and ".join(f"{count:,} {why}" for why, count in outside.items() if count)
        return Guarantee(
            claim=f"With {percent(goal.confidence)} confidence, {claim}."
            + f" Not covered: {left_out}." * bool(left_out),
            confidence=goal.confidence,
            max_error=goal.share if found is None else None,
            recall=None if found is None else goal.share,
            items=covered,
            by_people=len(given),
            most_missed=most,
            found=found,
            audited=len(bets.chances),
            audit_misses=int(bets.are_lost.sum()),
            skipped=self.skipped,
            uncovered=self.uncovered,
            attempt=self.proof.attempt,
        )
