"""Embedders by name. Importing this module does not load torch."""

import pkgutil
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from prefect_active.errors import InputError, unknown_name
from prefect_active.pools.layout import having
from prefect_active.pools.pool import Pool
from prefect_active.selectors.arrays import NO_ROWS, spread_sample

if TYPE_CHECKING:
    from prefect_active.models.embedders.embedder import Embedder

_MODULES = {
    "pixels": "fixed:Pixels",
    "features": "embedder:AsGiven",
    "gradients": "fixed:Gradients",
    "cnn": "cnn:Cnn",
    "contrastive": "contrastive:Contrastive",
    "tfidf": "tfidf:Tfidf",
}
BUILT_IN = (*_MODULES, "table")
_OFFLINE = {"images": "gradients", "texts": "tfidf", "features": "features", "table": "table"}
FEWEST_COORDINATES, SPREAD_OF_COORDINATES = 32, 5


def offline_embedder(pool: Pool) -> str:
    """What `auto` means: none of these needs a download."""
    is_table = pool.kind == "features" and pool.cells is not None
    return "table" if is_table and not _holds_coordinates(pool) else _OFFLINE[pool.kind]


def _holds_coordinates(pool: Pool) -> bool:
    """Vectors, or many numbered columns on one scale, such as pixels. Scaling would harm those."""
    names = having(pool.cells.roles, "number") if pool.cells else []
    if len(names) < FEWEST_COORDINATES or len({re.sub(r"\d+", "", name) for name in names}) > 1:
        return not names
    spread = pool.items[spread_sample(len(pool), 1000)].std(axis=0)
    return bool(spread.max() <= SPREAD_OF_COORDINATES * np.quantile(spread, 0.75))


def takes_a_matrix(name: str) -> bool:
    """Whether this embedder gets a table's numbers as they are."""
    return name == "features" or (":" in name and not is_pretrained(name))


def is_pretrained(name: str) -> bool:
    """An owner/model, or the path of a model's folder as any system writes it."""
    return "/" in name or "\\" in name


def check_embedder_name(name: str) -> str:
    if name not in (*BUILT_IN, "auto") and ":" not in name and not is_pretrained(name):
        unknown = unknown_name("embedder", name, [*BUILT_IN, "auto"])
        raise InputError(f"{unknown} Or name a pretrained owner/model, or your module:callable.")
    return name


def load_embedder(name: str, pool: Pool, folder: Path | None = None) -> "Embedder":
    """The embedder with this name for this pool. A user's module or model may lie in `folder`."""
    name = offline_embedder(pool) if check_embedder_name(name) == "auto" else name
    if name == "table" or (is_pretrained(name) and pool.kind == "table"):
        from prefect_active.models.embedders.tabular import Tabular

        texts = load_embedder("tfidf" if name == "table" else name, Pool([""]), folder)
        embedder: Embedder = Tabular(name, folder, texts, pool)
    elif is_pretrained(name):
        from prefect_active.models.embedders.pretrained import load_pretrained

        embedder = load_pretrained(name, pool.kind, folder)
    else:
        path = _MODULES.get(name, "custom:Custom")
        embedder = pkgutil.resolve_name(f"prefect_active.models.embedders.{path}")(name, folder)
    embedder.require_kind(pool)
    return embedder


def plain_features(pool: Pool, name: str) -> Any:
    """Features for a single selection. Unless an embedder is named, this needs no torch."""
    if name != "auto" or pool.kind == "table":
        return load_embedder(name, pool).fitted(pool, NO_ROWS, NO_ROWS, 0).embed(pool)
    if pool.kind == "texts":
        from sklearn.feature_extraction.text import TfidfVectorizer

        # The token pattern also matches an empty text, so that there is always a vocabulary.
        vectorizer = TfidfVectorizer(sublinear_tf=True, token_pattern=r"\w+|^$|[^\w\s]")
        return vectorizer.fit_transform(pool.items)
    if pool.kind == "images":
        return pool.images(slice(None), 32).reshape(len(pool), -1)
    return pool.items
