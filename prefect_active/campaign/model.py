"""A campaign's model, which its cache keeps between rounds."""

from typing import Any

from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.inventory import Hashes
from prefect_active.hashing import digest
from prefect_active.learning.answers import Answers
from prefect_active.learning.calibration import calibrated_head
from prefect_active.learning.embedding import Embedding
from prefect_active.models import trained
from prefect_active.models.embedders.catalog import BUILT_IN, takes_a_matrix
from prefect_active.models.heads.any_head import AnyHead
from prefect_active.pools.layout import FEATURES, having
from prefect_active.pools.pool import Pool
from prefect_active.pools.readers.numbers import looks_numeric


def train_and_save(
    campaign: Campaign, embedding: Embedding, hashes: Hashes, answers: Answers
) -> AnyHead:
    labels, given, how = answers.labels, answers.given, campaign.settings.how_to_train()
    settings, inputs = campaign.settings, embedding.inputs(labels.classes)
    embedder, folder = embedding.embedder, campaign.model_folder
    examples = given.rows, given.values, inputs.features[labels.rows]
    described = trained.Description(
        settings.classes,
        embedding.pool.kind,
        embedder.name,
        settings.head,
        settings.head_options,
        item_shape=list(getattr(embedding.pool.items, "shape", ())[1:]),
        embedder_folder=None if embedder.name in BUILT_IN else str(settings.folder),
        packages=list(embedder.packages),
        labeled=len(labels),
        trained_on=digest(hashes, *examples, settings.descriptions, how["balanced"]).hex(),
        task=settings.task,
        bounds=[settings.minimum, settings.maximum],
        levels=list(getattr(embedding.pool.items, "levels", None) or ()),
        **_columns(embedding.pool, embedder.name),
    )
    # Only a head of one class starts from the last. The others come out the same each time.
    head = trained.saved_head(folder, inputs) if settings.task == "single-label" else None
    if head is not None and trained.description(folder) == described:
        return head  # training on from it would move the weights, and log another model
    head = calibrated_head(embedding, answers, previous=head, **how)
    if settings.task == "single-label" or trained.description(folder) != described:
        trained.save(folder, described, embedder, inputs.kernel_map, head)
    return head


def _columns(pool: Pool, embedder: str) -> dict[str, Any]:
    """How the model reads a table. A matrix, an image and a single text need no names."""
    if pool.cells is None or pool.kind == "images":
        return {}
    table, roles = pool.cells.table, pool.cells.roles
    used = having(roles, *FEATURES, "text")
    if (pool.kind == "texts" and len(used) == 1) or (
        pool.kind == "features" and takes_a_matrix(embedder)
    ):
        return {}
    numbers = (
        name
        for at, name in enumerate(table.names)
        if name in used or (roles[name] == "shown" and looks_numeric(table.cell(at, pool.rows[0])))
    )
    positional = [*numbers] if used == having(roles, "number") else []
    return {
        "columns": [[name, roles[name]] for name in used],
        "positional": positional,
        "decimal": pool.cells.decimal,
    }
