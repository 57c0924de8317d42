"""Small campaigns in which an item has several classes, or a number."""

import numpy as np
from users import write_csv

from prefect_active.campaign import Campaign

POINTS = np.random.default_rng(5).uniform(-1, 1, (200, 3)).round(3)
SIDES = ["east", "north", "up"]


def sides(item, names=SIDES):
    """An item has a class if it lies on that side."""
    return [
        name
        for name, value in zip(SIDES, POINTS[int(item)], strict=True)
        if value > 0 and name in names
    ]


def height(item):
    east, north, _ = POINTS[int(item)]
    return round(float(5 + 3 * east + np.sin(3 * north)), 2)


def write_pool(folder, labels=None, column="label"):
    rows = [[row, *point, *([labels(row)] if labels else [])] for row, point in enumerate(POINTS)]
    return write_csv(folder / "pool.csv", [["id", *"xyz", *[column] * bool(labels)], *rows])


def several(folder, classes=SIDES, **settings):
    settings = {"task": "multi-label", "batch_size": 6} | settings
    return Campaign.create(folder / "campaign", write_pool(folder), classes, **settings)


def numbers(folder, **settings):
    settings = {"task": "regression", "batch_size": 6} | settings
    return Campaign.create(folder / "campaign", write_pool(folder), **settings)
