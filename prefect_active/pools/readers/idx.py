"""Folders of IDX files, the format of MNIST and Fashion-MNIST."""

import gzip
import math
import re
import zlib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from prefect_active.errors import InputError
from prefect_active.pools.files import reading

_UNSIGNED_BYTES = b"\x00\x00\x08"


def read_idx(path: Path, dimensions: int) -> NDArray[np.uint8]:
    """An IDX file of unsigned bytes, gzipped or not, whatever its name says."""
    with reading(path):
        data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.decompress(data)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"{path} is damaged or cut short: {error}") from None
    header = 4 + 4 * dimensions
    if data[:4] != _UNSIGNED_BYTES + bytes([dimensions]) or len(data) < header:
        raise InputError(f"{path} is not an IDX file of bytes with {dimensions} dimensions.")
    shape = np.frombuffer(data, ">u4", dimensions, 4).tolist()
    if len(data) - header != math.prod(shape):
        raise InputError(
            f"{path} is damaged or cut short: it announces {math.prod(shape)} bytes "
            f"and holds {len(data) - header}."
        )
    return np.frombuffer(data, np.uint8, offset=header).reshape(shape)


def read_part(folder: Path, part: str) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """The images and labels of the part "train" or "t10k"."""
    images = read_idx(_find(folder, part, "images", 3), 3)
    labels = read_idx(_find(folder, part, "labels", 1), 1)
    if len(images) != len(labels):
        raise InputError(f"{folder} has {len(images)} {part} images but {len(labels)} labels.")
    return images, labels


def is_idx_folder(path: Path) -> bool:
    names = (found.name.lower() for pattern in ("*", "*/*") for found in path.glob(pattern))
    return path.is_dir() and any("-ubyte" in name for name in names)


def _find(folder: Path, part: str, what: str, dimensions: int) -> Path:
    # Some archivers turn the last dash into a dot, or unpack each file into its own folder.
    name = re.compile(rf"{part}-{what}[-.]idx{dimensions}-ubyte(\.gz)?", re.IGNORECASE)
    with reading(folder):
        paths = sorted(folder.iterdir()) + sorted(folder.glob("*/*"))
    for path in paths:
        if name.fullmatch(path.name) and path.is_file():
            return path
    raise InputError(f"{folder} has no file {part}-{what}-idx{dimensions}-ubyte, plain or .gz.")
