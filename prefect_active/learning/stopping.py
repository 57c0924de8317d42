"""Stopping rules. Each gives its reason if the campaign is to finish."""

from collections.abc import Callable, Mapping, Sequence

from prefect_active.learning.answers import Labels
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.estimates import errors

History = Sequence[Mapping[str, float]]  # the metrics of each model so far
Rule = Callable[[Embedding, Labels, History], str | None]


def error_within(limits: Mapping[str, float]) -> Rule:
    def rule(embedding: Embedding, labels: Labels, history: History) -> str | None:
        found = errors(embedding, labels.rows) if limits and len(labels) else {}
        for name, limit in limits.items():
            if name in found and found[name] <= limit:
                return f"The {name} is {found[name]:.3g}, within the tolerance of {limit:g}."
        return None

    return rule


def stable_for(rounds: int | None, share: float) -> Rule:
    def rule(embedding: Embedding, labels: Labels, history: History) -> str | None:
        shares = [metrics.get("stable_share", 0) for metrics in history][-(rounds or 0) :]
        if rounds and len(shares) == rounds and min(shares) >= share:
            return f"Predictions were stable for {rounds} rounds ({min(shares):.1%} or more)."
        return None

    return rule
