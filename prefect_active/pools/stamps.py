"""A quick look at whether files have changed, without reading them."""

import os
from collections.abc import Iterator
from pathlib import Path

from prefect_active.hashing import digest


def stamp(path: Path, skip: Path | None = None) -> str:
    """Of a file, or of everything in a folder but outside `skip`."""
    return digest(sorted(_marks(str(path), {os.path.realpath(skip)} if skip else set()))).hex()


def _marks(path: str, visited: set[str]) -> Iterator[tuple[str, int, int]]:
    try:
        status = os.stat(path)  # noqa: PTH116 (a Path for each file would triple the time)
        if not os.path.isdir(path):  # noqa: PTH112
            yield path, status.st_size, status.st_mtime_ns
        elif (real := os.path.realpath(path)) not in visited:
            visited.add(real)
            for entry in list(os.scandir(path)):
                yield from () if entry.name.startswith(".") else _marks(entry.path, visited)
    except OSError:
        yield path, -1, -1
