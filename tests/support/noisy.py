"""A campaign on overlapping classes, and somebody who answers it."""

import numpy as np
from users import CLASSES, issue_batch, write_csv

from prefect_active.campaign import Campaign
from prefect_active.labeling import add_labels

_RNG = np.random.default_rng(0)
VALUES = _RNG.integers(3, size=1500)
FEATURES = 2.3 * np.eye(3, 4)[VALUES] + _RNG.standard_normal((1500, 4))
TRUTH = {f"i{row}": CLASSES[value] for row, value in enumerate(VALUES)}


def write_pool(path, rows):
    return write_csv(path, [["id", *"abcd"], *([f"i{row}", *FEATURES[row]] for row in rows)])


def noisy_campaign(folder, size=800, **settings):
    pool, usual = write_pool(folder / "pool.csv", range(size)), {"batch_size": 60, "head": "graph"}
    return Campaign.create(folder / "campaign", pool, CLASSES, **usual | settings)


def play_out(campaign, answer=TRUTH.get, rounds=100):
    for _ in range(rounds):
        if (result := issue_batch(campaign)).status != "selected":
            break
        add_labels(campaign, {item: answer(item) for item in result.items})
    return result
