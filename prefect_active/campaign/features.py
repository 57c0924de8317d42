"""A campaign's features. While nothing is new, they come from its cache without the embedder."""

import contextlib
import json
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from prefect_active.campaign.inventory import Hashes
from prefect_active.campaign.settings import Settings
from prefect_active.hashing import digest
from prefect_active.learning.answers import Labels
from prefect_active.learning.embedding import Embedding, embed
from prefect_active.models.embedders.catalog import load_embedder
from prefect_active.models.embedders.dormant import Dormant
from prefect_active.models.embedders.embedder import Embedder
from prefect_active.models.embedders.store import Store
from prefect_active.pools.files import replacing
from prefect_active.pools.pool import Pool
from prefect_active.pools.stamps import stamp
from prefect_active.selectors.arrays import Floats
from prefect_active.selectors.linalg.shards import Runner


class Features:
    """Of one pool under one embedder. `key` changes whenever they would."""

    def __init__(self, folder: Path, settings: Settings, pool: Pool, hashes: Hashes) -> None:
        self.settings, self.pool, self.hashes = settings, pool, hashes
        self.store = Store(folder / "cache", latest_only=True)
        self._note, self._phrases = self.store.folder / "latest.json", folder / "cache/phrases.npz"
        form = getattr(pool.items, "levels", None), getattr(pool.items, "shape", ())[1:]
        model = settings.embedder, str(settings.folder), settings.seed, version("prefect-active")
        self.key = digest(hashes, form, model, pool.cells and pool.cells.roles).hex()

    def load_embedder(self) -> Embedder:
        return load_embedder(self.settings.embedder, self.pool, self.settings.folder)

    def stored(self) -> Embedding | None:
        """As they were last computed, unless the pool or the embedder's own files have changed."""
        with contextlib.suppress(OSError, ValueError, KeyError, EOFError):
            note = json.loads(self._note.read_bytes())
            fit = self.store.folder / note["fit"] if note["fit"] else None
            is_current = note["key"] == self.key and (fit is None or fit.exists())
            if is_current and all(stamp(Path(path)) == mark for path, mark in note["sources"]):
                embedder = Dormant(note["name"], note["packages"], fit, self.load_embedder)
                features = np.load(self.store.folder / note["features"], mmap_mode="r")
                return _WithStoredPhrases(embedder, self.pool, features, self._phrases)
        return None

    def computed(self, embedder: Embedder, labels: Labels, runner: Runner) -> Embedding:
        """Only new items are embedded, and a few old ones to check that they still agree."""
        seed = self.settings.seed
        found = embed(embedder, self.pool, labels, seed, self.store, self.hashes, runner)
        file = Path(getattr(found.features, "filename", None) or "")
        if file.parent != self.store.folder or embedder.learns_from_labels:
            return found
        fit = self.store.fit_path(embedder, seed, self.hashes)
        note: dict[str, Any] = {"key": self.key, "features": file.name, "name": embedder.name}
        note |= {"packages": embedder.packages, "fit": embedder.learns_from_pool and fit.name}
        note["sources"] = [(str(path), stamp(path)) for path in embedder.sources()]
        with replacing(self._note) as written:
            written.write(json.dumps(note).encode())
        return _WithStoredPhrases(found.embedder, self.pool, found.features, self._phrases)


class _WithStoredPhrases(Embedding):
    """The class names are embedded in every round, and would wake the embedder."""

    def __init__(self, embedder: Embedder, pool: Pool, features: Floats, path: Path) -> None:
        super().__init__(embedder, pool, features)
        self._path, self._name = path, partial(digest, np.array(features[:1]))

    def embed_phrases(self, phrases: tuple[str, ...]) -> Floats:
        name = self._name(phrases).hex()
        with contextlib.suppress(Exception), np.load(self._path, allow_pickle=False) as stored:
            return stored[name]
        found: dict[str, Any] = {name: super().embed_phrases(phrases)}
        with contextlib.suppress(OSError), replacing(self._path) as file:
            np.savez(file, **found)
        return found[name]
