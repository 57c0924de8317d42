"""Embedders by name. Importing this module does not load torch."""

import pkgutil
from pathlib import Path
from typing import TYPE_CHECKING, Any

from prefect_active.errors import InputError, unknown_name
from prefect_active.pools.pool import Pool
from prefect_active.selectors.arrays import NO_ROWS

if TYPE_CHECKING:
    from prefect_active.models.embedders.embedder import Embedder

BUILT_IN = {
    "pixels": "fixed:Pixels",
    "features": "embedder:AsGiven",
    "gradients": "fixed:Gradients",
    "cnn": "cnn:Cnn",
    "contrastive": "contrastive:Contrastive",
    "tfidf": "tfidf:Tfidf",
}
# What `auto` means: none of these needs a download.
OFFLINE = {"images": "gradients", "texts": "tfidf", "features": "features"}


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
    name = OFFLINE[pool.kind] if check_embedder_name(name) == "auto" else name
    if is_pretrained(name):
        from prefect_active.models.embedders.pretrained import load_pretrained

        embedder = load_pretrained(name, pool.kind, folder)
    else:
        path = BUILT_IN.get(name, "custom:Custom")
        embedder = pkgutil.resolve_name(f"prefect_active.models.embedders.{path}")(name, folder)
    embedder.require_kind(pool)
    return embedder


def plain_features(pool: Pool, name: str) -> Any:
    """Features for a single selection. Unless an embedder is named, this needs no torch."""
    if name != "auto":
        return load_embedder(name, pool).fitted(pool, NO_ROWS, NO_ROWS, 0).embed(pool)
    if pool.kind == "texts":
        from sklearn.feature_extraction.text import TfidfVectorizer

        # The token pattern also matches an empty text, so that there is always a vocabulary.
        vectorizer = TfidfVectorizer(sublinear_tf=True, token_pattern=r"\w+|^$|[^\w\s]")
        return vectorizer.fit_transform(pool.items)
    if pool.kind == "images":
        return pool.images(slice(None), 32).reshape(len(pool), -1)
    return pool.items
