"""A campaign's folder: its settings, its ledger and its pool."""

import contextlib
import os
import uuid
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from prefect_active.campaign import inventory
from prefect_active.campaign.configuration import read_yaml
from prefect_active.campaign.defaults import fitting_embedder
from prefect_active.campaign.ledger import Ledger
from prefect_active.campaign.settings import Settings
from prefect_active.campaign.status import Status, read_status
from prefect_active.errors import InputError
from prefect_active.learning.spelling import SKIP
from prefect_active.pools import sources
from prefect_active.pools.files import make_folder, replacing
from prefect_active.pools.pool import Pool
from prefect_active.pools.shard_files import is_url
from prefect_active.selectors.linalg.shards import Runner, run_here

SETTINGS_FILE = "campaign.yaml"
LEDGER_FILE = "ledger.sqlite"

# Set while a round holds a campaign. The command and the flow each open it, and share one reading.
_pools_read: ContextVar[dict[Any, tuple[Pool, inventory.Hashes]]] = ContextVar("pools_read")


class RoundRunningError(InputError):
    """Another process holds the campaign."""


class Campaign:
    """An existing campaign. Use `Campaign.create` to start one."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).expanduser().resolve()
        if not (self.folder / LEDGER_FILE).is_file():
            raise InputError(
                f"{folder} is not a campaign: it has no {LEDGER_FILE}. "
                "Check the path, or start one with `prefect-active init`."
            )
        self.ledger = Ledger(self.folder / LEDGER_FILE)

    @classmethod
    def create(
        cls, folder: str | Path, pool: str | Path, classes: Sequence[str], **settings: Any
    ) -> Self:
        """Start a campaign in `folder`. The other arguments are those of campaign.yaml."""
        folder = Path(folder).expanduser().resolve()
        if (folder / LEDGER_FILE).exists() or (folder / SETTINGS_FILE).exists():
            raise InputError(f"{folder} already holds a campaign. Choose another folder.")
        path = pool if is_url(pool) else Path(pool).expanduser().resolve()
        if path == folder:
            raise InputError(f"{folder} is the pool. Give the campaign a folder of its own.")
        is_inside = isinstance(path, Path) and path.is_relative_to(folder)
        written = _relative(path, folder) if is_inside else str(path)
        checked = Settings.checked({"pool": written, "classes": classes} | settings, "")
        found = sources.read_pool(path, checked.layout(), skip=folder)
        # The ledger takes its name last, so a campaign exists whole or not at all.
        draft = make_folder(folder) / f".{LEDGER_FILE}.{os.getpid()}"
        try:
            with contextlib.closing(Ledger(draft, create=True)) as ledger:
                found, _ = inventory.take_stock(ledger, found, path)
                ledger.campaign_id = uuid.uuid4().hex
                ledger.relative_pool_paths = {checked.pool: _relative(path, folder)}
            if checked.embedder == "auto":
                checked = checked.model_copy(update={"embedder": fitting_embedder(found)})
            with replacing(folder / SETTINGS_FILE) as file:
                file.write(checked.commented().encode())
            draft.rename(folder / LEDGER_FILE)
        finally:
            draft.unlink(missing_ok=True)
        return cls(folder)

    @cached_property
    def settings(self) -> Settings:
        """campaign.yaml as it was when first needed."""
        path = self.folder / SETTINGS_FILE
        return Settings.checked(read_yaml(path), str(path)).located(path)

    @property
    def pool_path(self) -> Path | str:
        """A path, or the URL of a folder of shards."""
        if is_url(self.settings.pool):
            return self.settings.pool
        path = self.settings.folder / Path(self.settings.pool).expanduser()
        # The pool may have moved along with the campaign.
        beside = self.folder / self.ledger.relative_pool_paths.get(self.settings.pool, path)
        return beside if not path.exists() and beside.exists() else path

    @property
    def model_folder(self) -> Path:
        return self.folder / "cache" / "model"

    def read_pool(self, runner: Runner = run_here) -> tuple[Pool, inventory.Hashes]:
        """The pool as it is now, with a hash of each item. The ledger's list is updated."""
        known = _pools_read.get({})
        key = self.pool_path, self.settings.layout(), self.folder, runner
        if key not in known:
            known[key] = inventory.take_stock(self.ledger, sources.read_pool(*key), self.pool_path)
        return known[key]

    @contextlib.contextmanager
    def exclusive(self) -> Iterator[None]:
        """Keep other processes from running a round. The system frees it if this one dies."""
        lock = FileLock(self.folder / ".round.lock", is_singleton=True)
        try:
            held = lock.acquire(timeout=0)
        except Timeout:
            raise RoundRunningError(
                f"Another round is already running in {self.folder}. Try again when it is done."
            ) from None
        with held, contextlib.ExitStack() as afterwards:
            afterwards.callback(_pools_read.reset, _pools_read.set(_pools_read.get({})))
            yield

    def status(self) -> Status:
        """Progress, class counts, quality, and why the campaign waits or has finished."""
        return read_status(self.ledger, self.settings)

    def labels(self) -> dict[str, str]:
        """The standing label of every labelled item, removed ones included, by id."""
        return {each.id: each.label for each in self.ledger.standing() if each.label != SKIP}

    def history(self) -> list[dict[str, str]]:
        """Every answer ever given, oldest first, with its source and its time in UTC."""
        return [
            {"id": answer.id, "label": answer.label, "source": answer.source}
            | {"time": datetime.fromtimestamp(answer.time, UTC).isoformat(timespec="seconds")}
            for answer in self.ledger.history()
        ]


def _relative(path: Path | str, folder: Path) -> str:
    try:
        return os.path.relpath(path, folder)
    except ValueError:  # on another drive
        return str(path)
