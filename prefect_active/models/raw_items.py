"""What a caller gives a trained model, as a pool."""

import base64
import binascii
import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from prefect_active.errors import InputError
from prefect_active.pools.images import ImageFiles, open_image
from prefect_active.pools.layout import FEATURES, Roles, having
from prefect_active.pools.pool import Pool
from prefect_active.pools.readers.table import Table, as_text, folded
from prefect_active.pools.tables.values import read_values


class _Upload(io.BytesIO):
    def __init__(self, data: bytes, number: int) -> None:
        super().__init__(data)
        self.number = number

    def __str__(self) -> str:
        return f"Image {self.number}"


def as_rows(items: Any, roles: Roles, positional: list[str], decimal: str | None) -> Pool | None:
    """The rows of a table, read as the pool's were. None if they need no reading."""
    if not roles:
        return None
    import pandas as pd

    frame = pd.DataFrame([items] if isinstance(items, str) else items)
    if not having(roles, *FEATURES) and frame.shape[1] == 1:
        return None  # whole texts
    names = [str(name).strip() for name in frame.columns]
    if not {*map(folded, roles)} & {*map(folded, names)}:
        orders = [order for order in (positional, [*roles]) if len(order) == len(names)]
        if not orders:
            raise InputError(f"This model takes rows with the columns {', '.join(roles)}.")
        names = orders[0]
    columns = [_cells(frame.iloc[:, at]) for at in range(len(names))]
    table = Table("The input", names, columns, range(1, len(frame) + 1))
    return Pool(read_values(table, roles, decimal)[0])


def _cells(column: Any) -> Any:
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan) if column.hasnans else column.to_numpy()
    return [as_text(value) for value in column.astype(object).where(column.notna(), None)]


def as_pool(items: Any, kind: str, shape: Sequence[int], *, trained_on_files: bool) -> Pool:
    """`shape` is that of one item, if the model was trained on an array."""
    if kind == "features":
        return Pool(_numbers(items))
    if hasattr(items, "to_numpy"):
        items = items.to_numpy()
    if isinstance(items, str | bytes | Path | Image.Image):
        items = [items]
    if isinstance(items, np.ndarray) and items.dtype.kind in "OUST" and items.ndim == 2:
        if items.shape[1] != 1:
            raise InputError(f"Give one column of {kind}, not {items.shape[1]}.")
        items = items[:, 0]
    if not len(items):
        raise InputError(f"Give at least one of the {kind} to label.")
    if kind == "texts":
        return Pool(np.array(list(items), object).reshape(len(items)))
    if not trained_on_files and not isinstance(items[0], str | bytes | Path | Image.Image):
        return Pool(_numbers(items))
    sources = np.empty(len(items), object)
    for number, item in enumerate(items):
        sources[number] = _image_source(item, number)
    if not shape:
        return Pool(ImageFiles(sources))
    return Pool(np.array([_shaped(open_image(source, max(shape)), shape) for source in sources]))


def _numbers(items: Any) -> Any:
    try:
        array = np.asarray(items)
        array = array if array.dtype.kind in "biuf" else np.array(array.tolist(), float)
    except (TypeError, ValueError) as error:
        raise InputError(f"This model takes rows of numbers: {error}") from None
    if array.ndim < 2:
        raise InputError("This model takes a row of numbers for each item, not a single row.")
    return array


def _image_source(item: Any, number: int) -> Any:
    if isinstance(item, Path | Image.Image):
        return item
    if isinstance(item, bytes | bytearray):
        return _Upload(bytes(item), number)
    if not isinstance(item, str):
        pixels = _numbers(item)
        is_fraction = pixels.dtype.kind == "f" and pixels.max() <= 1
        pixels = (255 * pixels).round() if is_fraction else pixels
        return Image.fromarray(pixels.clip(0, 255).astype(np.uint8))
    if os.path.isfile(item):  # noqa: PTH113 (Path raises for a name as long as an image)
        return Path(item)
    try:
        encoded = item.partition(",")[2] if item.startswith("data:") else item
        return _Upload(base64.b64decode("".join(encoded.split()), validate=True), number)
    except (binascii.Error, ValueError):
        raise InputError(f"Image {number}, {item[:200]!r}, is neither a file nor base64.") from None


def _shaped(image: Image.Image, shape: Sequence[int]) -> Any:
    is_grey = len(shape) == 2 or shape[2] == 1
    resized = image.resize((shape[1], shape[0]), Image.Resampling.BICUBIC)
    mode = "L" if is_grey else "RGB" if shape[2] == 3 else "RGBA"
    return np.reshape(np.asarray(resized.convert(mode)), shape)
