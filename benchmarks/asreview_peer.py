"""ASReview's default model on one review. `finding.py` runs it with ASReview's own Python.

It reads a path, a batch size and lists of starting rows as JSON, and prints each order of reading.
"""

import json
import sys

import asreview
import pandas as pd
from asreview.models.models import get_ai_config


class Found:
    def __init__(self, count):
        self.count = count

    def stop(self, results, labels):
        return results["label"].sum() >= self.count


path, batch, needed, starts = json.load(sys.stdin)
table, orders = pd.read_csv(path).fillna(""), []
cycle = asreview.ActiveLearningCycle.from_meta(get_ai_config()["value"])
cycle.n_query, features = batch, cycle.transform(table)
for start in starts:
    run = asreview.Simulate(
        features, table["label_included"], cycle, Found(needed), True, print_progress=False
    )
    run.label(start)
    run.review()
    orders.append([int(row) for row in run._results["record_id"]])
print(json.dumps(orders))
