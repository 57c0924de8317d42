"""Finding the shards in a folder or at an fsspec URL, and telling when one has changed."""

import contextlib
import ftplib
import re
import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from prefect_active.errors import InputError, without_credentials

SUFFIXES = (".npy", ".parquet", ".pq")
# What a file's details call its checksum or time of change, in lower case and without - and _.
CHANGE_KEYS = {
    *("etag", "md5hash", "contentmd5", "digest", "generation", "crc32c", "sha", "blobid"),
    *("mtime", "created", "updated", "lastmodified", "modified", "modify", "modificationtime"),
}
SERVER_TICK = 1.05  # many servers keep file times in whole seconds


@dataclass(frozen=True)
class ShardFile:
    """`folder` is the URL as given, with its host and password, or None on this machine."""

    folder: str | None
    path: str
    version: str
    listed: float = field(default_factory=time.time)

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def is_array(self) -> bool:
        return self.path.lower().endswith(".npy")

    def __str__(self) -> str:
        return f"{self.name} in {without_credentials(self.folder)}" if self.folder else self.path

    def download(self, target: Path) -> None:
        # Once the server's clock has moved on, any later change gives another version.
        time.sleep(min(max(self.listed + SERVER_TICK - time.time(), 0), SERVER_TICK))
        with _connected(str(self.folder), f"Cannot read {self}") as (system, _):
            system.get_file(self.path, str(target))


def is_url(location: str | Path) -> bool:
    return isinstance(location, str) and "://" in location


def is_shard_folder(path: Path) -> bool:
    return path.is_dir() and any(_is_shard(child.name) for child in path.iterdir())


def _is_shard(path: str) -> bool:
    name = path.rpartition("/")[2]
    return name.lower().endswith(SUFFIXES) and not name.startswith((".", "_"))


@contextlib.contextmanager
def _connected(location: str | Path, failure: str) -> Iterator[tuple[Any, str]]:
    import fsspec

    try:
        if is_url(location):
            # A cached file system would answer with the listing that it remembers.
            yield fsspec.url_to_fs(str(location), skip_instance_cache=True)
        else:
            yield fsspec.filesystem("file"), str(Path(location).resolve())
    except Exception as error:  # each protocol's library has errors of its own
        cause = f"{type(error).__name__}: {error}"
        raise InputError(without_credentials(f"{failure}: {cause}")) from None


def list_shards(location: str | Path) -> list[ShardFile]:
    """In natural order: 2 before 10."""
    with _connected(location, f"Cannot list {location}") as (system, root):
        # A web server cannot say what is a folder; asking would download the file.
        is_file = _is_shard(root) if "http" in system.protocol else not system.isdir(root)
        entries = [system.info(root)] if is_file else system.ls(root, detail=True)
        folder = None if "file" in system.protocol else str(location)
        shards = (entry for entry in entries if _is_shard(entry["name"]))
        found = {e["name"]: ShardFile(folder, e["name"], _version(system, e)) for e in shards}
    if not found:
        raise InputError(without_credentials(f"{location} holds no .npy or Parquet files."))
    order = sorted(found, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(30), path))
    return [found[path] for path in order]


def _version(system: Any, entry: dict[str, Any]) -> str:
    """Changes whenever the file does. If the server gives no way to tell, it always changes."""
    if entry["type"] == "link" or not _marks(entry):
        entry = system.info(entry["name"])  # a web server's listing holds only names
    if " " in entry.get("modify", ""):  # an FTP server without MLSD lists whole minutes
        entry = entry | {"modify": None}
        with contextlib.suppress(ftplib.Error):
            entry["modify"] = system.ftp.voidcmd(f"MDTM {entry['name']}")
    marks = _marks(entry)
    return repr((entry.get("size"), marks)) if marks else uuid.uuid4().hex


def _marks(entry: dict[str, Any]) -> list[str]:
    keys = (key for key in entry if re.sub("[-_]", "", key.lower()) in CHANGE_KEYS)
    return sorted(f"{key}={entry[key]}" for key in keys if entry[key])
