"""Opening users' files, with errors that name the file."""

import codecs
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from prefect_active.errors import InputError

UNDECODABLE = "\ufffd"

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's refusal to read `path` into an `InputError`."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder, but a file is needed.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None


def unicode_encoding(data: bytes) -> str:
    """The encoding that the start of `data` shows, or else UTF-8."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # NULs in every other place are the high bytes of UTF-16 without its mark; a stray one is not.
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(odd - even) < max(2, len(start) / 8):
        return "utf-8"
    return "utf-16-le" if odd > even else "utf-16-be"


def read_text(path: Path) -> str:
    """The text of a file in any Unicode encoding. Other bytes become `UNDECODABLE`."""
    with reading(path):
        data = path.read_bytes()
    text = data.decode(unicode_encoding(data), errors="replace")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def make_folder(path: Path) -> Path:
    """Create `path` if it is missing, and return it made absolute."""
    path = path.expanduser().resolve()
    try:
        path.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError(f"{path} is a file, but a folder is needed.") from None
    except OSError as error:
        raise InputError(f"Cannot create the folder {path}: {error.strerror}.") from None
    return path


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write a file that takes the place of `path` once it is whole."""
    partial = path.with_name(f".{path.name}.{threading.get_native_id()}.tmp")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def cache_folder() -> Path:
    """Where downloads and embeddings are kept."""
    if chosen := os.environ.get("PREFECT_ACTIVE_CACHE"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "prefect-active"
