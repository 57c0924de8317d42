"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prefect_active.errors import InputError
from prefect_active.pools.files import reading
from prefect_active.pools.pool import LabeledPool, Pool
from prefect_active.selectors.linalg import checks

ITEM_NAMES = ("features", "images", "x")
LABEL_NAMES = ("labels", "y")


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    with reading(path):
        with path.open("rb") as file:
            start = file.read(6)
        if start != b"\x93NUMPY" and not start.startswith(b"PK"):
            raise InputError(f"{path} is not a NumPy file. Write it with numpy.save or savez.")
        try:
            yield
        except InputError:
            raise
        except (ValueError, EOFError, zipfile.BadZipFile, zlib.error, TokenError) as error:
            if "object" in str(error).lower():
                raise InputError(
                    f"{path} holds Python objects, which are unsafe to load. "
                    "Save it again with array.astype(float) or array.astype(str)."
                ) from None
            raise InputError(f"{path} is damaged or cut short: {error}") from None


def read_array(path: Path, names: tuple[str, ...], *, or_only: bool = True) -> NDArray[Any]:
    """A .npy file, memory-mapped, or the array of an .npz file that has one of these names."""
    with _parsing(path):
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            if or_only:
                return loaded
            raise InputError(f"{path} holds one array, but {names[0]!r} is needed too. Use .npz.")
        with loaded:
            keys = {key.lower(): key for key in loaded.files}
            found = [keys[name] for name in names if name in keys]
            if not found and not (or_only and len(keys) == 1):
                raise InputError(
                    f"{path} has no array called {' or '.join(map(repr, names))}. "
                    f"It has: {', '.join(loaded.files) or 'none'}."
                )
            return np.asarray(loaded[(found or loaded.files)[0]])


def open_items(path: Path) -> NDArray[Any]:
    """The array of items, unchecked; images have their colours last."""
    items = read_array(path, ITEM_NAMES)
    if items.ndim == 4 and items.shape[3] not in (1, 3) and items.shape[1] in (1, 3):
        items = np.moveaxis(items, 1, 3)
    if items.ndim == 4 and items.shape[3] == 1:
        items = items[..., 0]
    return items


def read_pool(path: Path) -> Pool:
    """The features or images in a .npy or .npz file."""
    items = open_items(path)
    check_items(items, str(path))
    return Pool(items)


def check_items(items: NDArray[Any], source: str) -> None:
    is_images = items.ndim == 3 or (items.ndim == 4 and items.shape[3] == 3)
    # One row checks shape and type without converting the whole array.
    first = items[:1] if items.ndim > 1 else items
    checks.as_matrix(first.reshape(1, -1) if is_images and items.size else first, source)
    if items.dtype.kind == "f":
        checks.require_finite(items, source)


def read_labeled(path: Path, task: str = "single-label") -> LabeledPool:
    """The items and labels in an .npz file."""
    labels = read_array(path, LABEL_NAMES, or_only=False)
    pool = read_pool(path)
    if task == "multi-label" and labels.ndim == 2 and np.isin(labels, (0, 1)).all():
        labels = np.array([str(np.flatnonzero(row).tolist()) for row in labels])
    if labels.ndim == 2 and labels.shape[1] == 1:
        labels = labels[:, 0]
    if labels.shape != (len(pool),):
        raise InputError(
            f"{path} has {len(pool)} items, but labels of shape {labels.shape}. "
            "Give one class for each item."
        )
    if labels.dtype.kind == "f" and task != "regression":
        whole = np.isfinite(labels) & (labels == np.round(labels))
        if not whole.all():
            row = whole.argmin()
            raise InputError(f"{path} has the label {labels[row]} in row {row}, which is no class.")
        labels = labels.astype(np.int64)
    elif labels.dtype.kind == "S":
        labels = np.char.decode(labels, "utf-8", "backslashreplace")
    return LabeledPool.from_values(pool, labels)
