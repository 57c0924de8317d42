"""Embeddings on disk, found by the content of the items and of the model.

A store is a cache: deleting it loses nothing but time. A change of format takes a new folder name.
"""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from filelock import BaseFileLock, FileLock
from numpy.typing import NDArray

from prefect_active.hashing import digest
from prefect_active.models.embedders.embedder import Embedder
from prefect_active.pools.files import make_folder, replacing
from prefect_active.pools.pool import Pool
from prefect_active.selectors.arrays import NO_ROWS, Floats, Indices, row_blocks

FORMAT_FOLDER = "embeddings-1"
CHECKED_ITEMS = 4


class Store:
    """Feature matrices under `folder`. With `latest_only`, each new one replaces the others."""

    def __init__(self, folder: Path, *, latest_only: bool = False) -> None:
        self.folder = make_folder(folder / FORMAT_FOLDER)
        self.latest_only = latest_only

    def fitted(
        self, embedder: Embedder, pool: Pool, seed: int, contents: NDArray[np.uint64]
    ) -> Embedder:
        """The embedder after learning from the pool.

        With `latest_only` it learns once, so that a change in the pool leaves other features valid.
        """
        path = self.fit_path(embedder, seed, contents)
        with FileLock(f"{path}.lock"):
            try:
                with np.load(path, allow_pickle=False) as state:
                    return embedder.restored(dict(state))
            except Exception:  # missing or damaged: either way, learn again
                trained = embedder.fitted(pool, NO_ROWS, NO_ROWS, seed)
            with replacing(path) as file:
                arrays: dict[str, Any] = dict(trained.state())
                np.savez(file, **arrays)
            return trained

    def fit_path(self, embedder: Embedder, seed: int, contents: NDArray[np.uint64]) -> Path:
        key = b"" if self.latest_only else contents.tobytes()
        return self.folder / f"{_name(embedder.name + embedder.preparation, seed, key)}.fit.npz"

    def features(self, embedder: Embedder, pool: Pool, contents: NDArray[np.uint64]) -> Floats:
        """The pool's features, memory-mapped. Only items not seen before are embedded."""
        return self._features(_model_name(embedder, pool), embedder, pool, contents)

    def extended(
        self,
        embedder: Embedder,
        pool: Pool,
        contents: NDArray[np.uint64],
        wanted: Indices,
        count: int,
    ) -> tuple[Indices, Floats]:
        """The rows that are stored once `count` more of those `wanted` are, and their features."""
        model = _model_name(embedder, pool)
        with self._lock(model):
            is_kept = np.zeros(len(pool), bool)
            for path in self._earlier(model)[-1:]:
                with contextlib.suppress(OSError, ValueError, EOFError):
                    is_kept = np.isin(contents, np.load(path.with_suffix(".items.npy")))
            is_kept[wanted[~is_kept[wanted]][:count]] = True
            rows = np.flatnonzero(is_kept)
            return rows, self._features(model, embedder, pool.take(rows), contents[rows])

    def _lock(self, model: str) -> BaseFileLock:
        return FileLock(self.folder / f"{model}.lock", is_singleton=True)

    def _earlier(self, model: str) -> list[Path]:
        return sorted(self.folder.glob(f"{model}-{'?' * 24}.npy"), key=os.path.getmtime)

    def _features(
        self, model: str, embedder: Embedder, pool: Pool, contents: NDArray[np.uint64]
    ) -> Floats:
        path = self.folder / f"{model}-{_name(contents.tobytes())}.npy"
        with self._lock(model):
            # Nothing is mapped after this call: Windows neither replaces nor deletes such a file.
            if partial := self._write_if_missing(model, path, embedder, pool, contents):
                partial.replace(path)
            for other in self.folder.glob("*.npy") if self.latest_only else ():
                with contextlib.suppress(PermissionError):  # another reader's; it goes next time
                    if not other.name.startswith(path.stem):
                        other.unlink()
            return np.load(path, mmap_mode="r")

    def _write_if_missing(
        self, model: str, path: Path, embedder: Embedder, pool: Pool, contents: NDArray[np.uint64]
    ) -> Path | None:
        known = self._known(path, embedder, pool, contents)
        if known is not None and len(known[0]) == len(pool):
            return None
        if known is None and (earlier := self._earlier(model)):
            known = self._known(earlier[-1], embedder, pool, contents)
        return self._write(path, embedder, pool, contents, known)

    def _known(
        self, path: Path, embedder: Embedder, pool: Pool, contents: NDArray[np.uint64]
    ) -> tuple[Floats, NDArray[np.int64]] | None:
        """A stored matrix, and each item's row in it or −1. None if it is of no use."""
        try:
            stored, matrix = np.load(path.with_suffix(".items.npy")), np.load(path, mmap_mode="r")
        except (OSError, ValueError, EOFError):
            return None
        order = np.argsort(stored)
        rows = order[np.searchsorted(stored, contents, sorter=order) % len(stored)]
        rows[stored[rows] != contents] = -1
        checked = np.flatnonzero(rows >= 0)[:CHECKED_ITEMS]
        usable = len(checked) and _agrees(
            embedder, embedder.embed(pool.take(checked)), matrix[rows[checked]]
        )
        return (matrix, rows) if usable else None

    def _write(
        self,
        path: Path,
        embedder: Embedder,
        pool: Pool,
        contents: NDArray[np.uint64],
        known: tuple[Floats, NDArray[np.int64]] | None,
    ) -> Path:
        """Append to a partial file, so that an interrupted run resumes where it stopped."""
        first = embedder.embed(pool.take(slice(1)))
        header = {"descr": "<f4", "fortran_order": False, "shape": (len(pool), first.shape[1])}
        partial = path.with_suffix(".partial.npy")
        partial.touch()
        with partial.open("r+b") as file:
            np.lib.format.write_array_header_1_0(file, header)
            start = file.tell()
            head = np.frombuffer(file.read(first.nbytes).ljust(first.nbytes, b"\xff"), "<f4")
            written = (file.seek(0, os.SEEK_END) - start) // first.nbytes
            done = min(written, len(pool)) if _agrees(embedder, first, head[None]) else 0
            file.truncate(file.seek(start + done * first.nbytes))
            for block in _remaining(embedder, pool, known, done):
                file.write(block.astype("<f4", copy=False).tobytes())
                file.flush()
            os.fsync(file.fileno())
        with replacing(path.with_suffix(".items.npy")) as items:
            np.save(items, contents)
        return partial


def _remaining(
    embedder: Embedder, pool: Pool, known: tuple[Floats, Any] | None, done: int
) -> Iterator[Floats]:
    if known is None:
        yield from embedder.blocks(pool.take(slice(done, None)))
        return
    matrix, places = known[0], known[1][done:]
    for block in row_blocks(len(places), matrix.shape[1]):
        features, new = matrix[places[block]], np.flatnonzero(places[block] < 0)
        if len(new):
            features[new] = embedder.embed(pool.take(done + block.start + new))
        yield features


def _agrees(embedder: Embedder, fresh: Floats, stored: Floats) -> bool:
    """A user's function can change while its name stays, so a few items are embedded again."""
    return fresh.shape == stored.shape and np.allclose(
        fresh, stored, 0, embedder.tolerance * abs(fresh).max()
    )


def _model_name(embedder: Embedder, pool: Pool) -> str:
    form = getattr(pool.items, "levels", None) or getattr(pool.items, "shape", ())[1:]
    return _name(embedder.identity(), form)


def _name(*parts: Any) -> str:
    return digest(*parts, size=12).hex()
