"""A campaign's folder: its settings, its ledger and its pool."""

import contextlib
import functools
import time
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from filelock import BaseFileLock, FileLock, Timeout

from prefect_active import progress
from prefect_active.campaign import creation, inventory, upgrade
from prefect_active.campaign.classes_file import with_classes_file
from prefect_active.campaign.configuration import read_yaml
from prefect_active.campaign.late_classes import note_classes
from prefect_active.campaign.ledger import LEDGER_FILE, Ledger
from prefect_active.campaign.settings import SETTINGS_FILE, Settings
from prefect_active.campaign.status import Status, read_status
from prefect_active.campaign.stock import read_again
from prefect_active.errors import InputError
from prefect_active.learning.spelling import SKIP, members
from prefect_active.pools.pool import Pool
from prefect_active.pools.shard_files import is_url
from prefect_active.selectors.linalg.shards import Runner, run_here

# Set while a round holds a campaign. The command and the flow each open it, and share one reading.
_remembered: ContextVar[dict[Any, Any]] = ContextVar("remembered")
_BRIEF_LOCK = ".worker.lock"
_warn_once = functools.cache(progress.warn)


class RoundRunningError(InputError):
    """Another process holds the campaign."""


def _acquired(lock: BaseFileLock) -> bool:
    try:
        lock.acquire(timeout=0)
    except Timeout:
        return False
    return True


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
        cls,
        folder: str | Path,
        pool: str | Path,
        classes: Sequence[str] | None = None,
        **settings: Any,
    ) -> Self:
        """Start a campaign in `folder`. The other arguments are those of campaign.yaml.

        Without `classes` or `classes_file`, the classes are those in the pool's label column.
        """
        for note in creation.create(folder, pool, {"classes": classes} | settings).left_out:
            progress.say(f"Left out: {note}")
        return cls(folder)

    @cached_property
    def settings(self) -> Settings:
        """campaign.yaml as it was when first needed."""
        path = self.folder / SETTINGS_FILE
        values = with_classes_file(read_yaml(path), self.folder)
        values = {"version": 1} | values if isinstance(values, dict) else values
        settings, former = Settings.checked(values, str(path)), self.ledger.renames()
        for name in former.keys() & set(settings.classes):
            _warn_once(f"{path} lists {name!r}, which is read as its new name {former[name]!r}.")
        if settings.task != (task := self.ledger.task):
            raise InputError(
                f"{path}: this campaign's task is {task}, and cannot change. Put that back, or "
                "start another campaign and import the labels there."
            )
        settings = settings.renamed(former).located(path)
        if settings.task == "multi-label":
            note_classes(self.ledger, settings.classes)
        return settings

    @property
    def remembered(self) -> dict[Any, Any]:
        """What need not be worked out again while the campaign is held."""
        return _remembered.get({})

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
        known, before = self.remembered, self.settings
        if before.version == 1 and not self.ledger.began_with_roles:
            settings = upgrade.upgraded(before, self.pool_path, self.ledger.pool)
        else:
            settings = before
        layout = replace(settings.layout(), classes=())
        key = self.folder, self.pool_path, repr(layout), settings.import_labels, runner
        # Another process may have found other rows since.
        if known.get("pool", [None])[0] != (key, self.ledger.pool):
            found = read_again(self.ledger, settings, self.pool_path, self.folder, runner)
            known["pool"] = (key, self.ledger.pool), found
        if settings is not before:  # only now is it known to give the same items
            upgrade.save(self.folder / SETTINGS_FILE, before, settings)
            self.settings = settings
        return known["pool"][1]

    @contextlib.contextmanager
    def exclusive(self) -> Iterator[None]:
        """Keep other processes from running a round. The system frees it if this one dies."""
        lock = FileLock(self.folder / ".round.lock", is_singleton=True)
        while not _acquired(lock):
            if self._has_no_brief_holder():
                if _acquired(lock):
                    break
                raise RoundRunningError(
                    f"Another round is already running in {self.folder}. Try again when it is done."
                )
            time.sleep(0.05)
        with contextlib.ExitStack() as afterwards:
            afterwards.callback(lock.release)
            afterwards.callback(_remembered.reset, _remembered.set(self.remembered))
            yield

    @contextlib.contextmanager
    def held_briefly(self, remembered: dict[Any, Any]) -> Iterator[None]:
        """As `exclusive`, for the page's worker. Others wait for it rather than give up."""
        with contextlib.ExitStack() as stack:
            stack.enter_context(FileLock(self.folder / _BRIEF_LOCK, is_singleton=True))
            stack.callback(_remembered.reset, _remembered.set(remembered))
            stack.enter_context(self.exclusive())
            yield

    def _has_no_brief_holder(self) -> bool:
        """None, that is, but this thread."""
        if is_free := _acquired(lock := FileLock(self.folder / _BRIEF_LOCK, is_singleton=True)):
            lock.release()
        return is_free

    def status(self) -> Status:
        """Progress, class counts, quality, and why the campaign waits or has finished."""
        return read_status(self.ledger, self.settings)

    def labels(self) -> dict[str, Any]:
        """The standing label of every labelled item, removed ones included, by id.

        It is a class, a list of classes or a number, as the task has it.
        """
        typed = {"multi-label": members, "regression": float}.get(self.ledger.task, str)
        standing = self.ledger.standing()
        return {each.id: typed(each.label) for each in standing if each.label != SKIP}

    def history(self) -> list[dict[str, str]]:
        """Every answer ever given, oldest first, with its source and its time in UTC."""
        return [
            {"id": answer.id, "label": answer.label, "source": answer.source}
            | {"time": datetime.fromtimestamp(answer.time, UTC).isoformat(timespec="seconds")}
            for answer in self.ledger.history()
        ]


@contextlib.contextmanager
def opened(folder: Path) -> Iterator[Campaign]:
    """For a process that stays: today's settings, and a connection that is closed afterwards."""
    campaign = Campaign(folder)
    with contextlib.closing(campaign.ledger):
        yield campaign
