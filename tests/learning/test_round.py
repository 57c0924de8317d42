import numpy as np
import pytest
from users import blobs

from prefect_active.learning import stopping
from prefect_active.learning.answers import Answers, Labels
from prefect_active.learning.embedding import embed
from prefect_active.learning.round import Halt, Plan, choose, decide
from prefect_active.models.embedders.catalog import load_embedder
from prefect_active.pools.pool import Pool

FEATURES, TRUTH = blobs(12)
LABELS = Labels(3, np.arange(3), TRUTH[:3])


class InMemory:
    select = staticmethod(choose)

    def __init__(self, *stable_shares):
        self.history = [{"stable_share": share} for share in stable_shares]

    def embed(self, labels):
        return embed(load_embedder("features", Pool(FEATURES)), Pool(FEATURES), labels, 0)

    def train(self, embedding, labels):
        return labels.kind.learn(embedding, labels.rows, labels.values)

    def evaluate(self, embedding, labels, head):
        return self.history


def test_a_batch_and_its_audit_share_the_budget_and_take_only_free_rows():
    answers = Answers(LABELS, pending=np.array([3]), set_aside=np.array([4, 5]), spent=4)
    batch = decide(answers, Plan("margin", 9, 0, label_budget=9, audit_size=2), InMemory())
    assert (len(batch.selection.indices), len(batch.audit)) == (3, 2)
    assert len({*batch.selection.indices, *batch.audit} - set(range(6))) == 5


@pytest.mark.parametrize(
    ("answers", "state", "reason"),
    [
        (Answers(LABELS, spent=5), "finished", "The budget of 5 labels is spent."),
        (Answers(LABELS, set_aside=np.arange(3, 12), spent=3), "finished", "No items are left."),
        (Answers(LABELS, spent=6, are_complete=False), "waiting", "answers are still to come."),
    ],
)
def test_without_room(answers, state, reason):
    halt = decide(answers, Plan("uniform", 2, 0, label_budget=5), InMemory())
    assert (halt.state, halt.reason.endswith(reason)) == (state, True)


@pytest.mark.parametrize(
    ("rule", "shares", "stops"),
    [
        (stopping.stable_for(2, 0.9), [0.1, 0.9, 1], True),
        (stopping.stable_for(2, 0.9), [1, 0.8, 1], False),
        (stopping.stable_for(2, 0.9), [1], False),
        (stopping.stable_for(None, 0.9), [], False),
        (stopping.error_within({"cssp_error": 0.5}), [], True),
        (stopping.error_within({"cssp_error": 1e-3, "nystrom_error": 1e-3}), [], False),
    ],
)
def test_rules(rule, shares, stops):
    decision = decide(Answers(LABELS), Plan("uniform", 2, 0, rules=[rule]), InMemory(*shares))
    assert isinstance(decision, Halt) == stops
