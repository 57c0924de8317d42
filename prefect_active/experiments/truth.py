"""The true answers of a simulation whose task is not one class for each item."""

import numpy as np

from prefect_active import progress
from prefect_active.campaign.label_cells import as_answer
from prefect_active.campaign.pool_labels import class_names
from prefect_active.campaign.settings import require_separable
from prefect_active.campaign.shared_settings import SharedSettings
from prefect_active.errors import InputError
from prefect_active.learning.spelling import NONE, SKIP
from prefect_active.pools.pool import LabeledPool


def with_values(
    data: LabeledPool,
    settings: SharedSettings,
    decimal: str | None,
    source: str,
    classes: list[str] | None = None,
) -> LabeledPool:
    """From one whose classes are the cells as they were written. A test set gets `classes`."""
    cells = data.classes
    if settings.task == "multi-label":
        classes = classes or class_names(cells, settings.task)
        require_separable(classes)
    kind = settings.kind_of(classes or [], decimal).among(cells, of_pool=True)
    cells = [as_answer(cell, kind, source) for cell in cells]
    if settings.task == "multi-label" and (is_empty := np.equal(cells, "")).any():
        progress.say(f"{is_empty[data.labels].sum():,} items of {source} have no class.")
        cells = [cell or NONE for cell in cells]
    firsts = np.unique(data.labels, return_index=True)[1]
    places = (f"{source}, item {item!r}" for item in data.pool.ids_at(firsts))
    answers = [kind.require(cell, place) for cell, place in zip(cells, places, strict=True)]
    if SKIP in answers:
        raise InputError(f"{source} has the label {SKIP!r}, but every item needs an answer.")
    return LabeledPool(data.pool, kind.values(answers)[data.labels], kind.classes)
