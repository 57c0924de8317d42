"""Adding, describing, renaming and merging classes while a campaign runs."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

from filelock import FileLock

from prefect_active.campaign import settings_file
from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.late_classes import pass_age_on
from prefect_active.campaign.settings import SETTINGS_FILE, Settings
from prefect_active.campaign.status import class_counts
from prefect_active.errors import InputError, unknown_name
from prefect_active.learning.spelling import SKIP, loose
from prefect_active.learning.tasks import refuse_meaningless


def add_class(campaign: Campaign, *names: str, description: str = "") -> None:
    with _editing(campaign) as settings:
        for name in (added := [name.strip() for name in names]):
            _require_unused(campaign, name, by=())
            if name in settings.classes:
                raise InputError(f"{name!r} is a class already.")
        described = settings.descriptions | (
            dict.fromkeys(added, description) if description else {}
        )
        _save(
            campaign, _with(settings, classes=[*settings.classes, *added], descriptions=described)
        )


def describe_class(campaign: Campaign, name: str, description: str) -> None:
    with _editing(campaign) as settings:
        described = settings.descriptions | {_known(campaign, name): description.strip()}
        described = {name: text for name, text in described.items() if text}
        _save(campaign, _with(settings, descriptions=described))


def rename_class(campaign: Campaign, old: str, new: str) -> None:
    """`old` may also be a label that campaign.yaml no longer lists."""
    with _editing(campaign) as settings:
        old, new = _known(campaign, old), new.strip()
        if old != new and {old, new} <= set(settings.classes):
            raise InputError(f"{new!r} is a class already. To join the two, merge them.")
        _rename(campaign, [old], new)


def merge_classes(campaign: Campaign, names: Sequence[str], into: str) -> None:
    """`into` is one of the classes, or a new name for two or more."""
    with _editing(campaign) as settings:
        merged, into = [_known(campaign, name) for name in names], into.strip()
        if len(set(merged)) < 2 or loose(into) in map(loose, settings.classes):
            into = _known(campaign, into)
        if set(merged) == {into}:
            raise InputError(f"{into!r} cannot be merged into itself.")
        _rename(campaign, merged, into)


@contextlib.contextmanager
def _editing(campaign: Campaign) -> Iterator[Settings]:
    with FileLock(campaign.folder / ".settings.lock"):
        vars(campaign).pop("settings", None)
        refuse_meaningless(campaign.settings.task, ["classes"])
        yield campaign.settings
        vars(campaign).pop("settings", None)


def _known(campaign: Campaign, name: str) -> str:
    given = class_counts(campaign.settings.kind, campaign.ledger.label_counts())
    names = {*campaign.settings.classes, *given} - {SKIP}
    found = [name] if name in names else [each for each in names if loose(each) == loose(name)]
    if len(found) != 1:
        raise unknown_name("class", name, names)
    return found[0]


def _require_unused(campaign: Campaign, name: str, by: Sequence[str]) -> None:
    for old, new in campaign.ledger.renames().items():
        if loose(old) == loose(name) and new not in by:
            raise InputError(
                f"{old!r} has become {new!r}, and still means that in sheets that are out. "
                "Choose another name."
            )


def _with(settings: Settings, **changes: Any) -> Settings:
    return Settings.checked(settings.model_dump(exclude_unset=True) | changes, "")


def _rename(campaign: Campaign, olds: list[str], new: str) -> None:
    _require_unused(campaign, new, by=[*olds, new])
    names, ledger = {old: new for old in olds if old != new}, campaign.ledger
    after = campaign.settings.renamed(names)
    after = _with(after, classes=list(dict.fromkeys([*after.classes, new])))
    # The ledger first: the settings are read through it, so a crash in between does no harm.
    with ledger.transaction():
        # A class that was renamed in campaign.yaml first is as old as its former name.
        is_merged = new in campaign.settings.classes and set(olds) <= set(campaign.settings.classes)
        pass_age_on(ledger, [*olds, new] if is_merged else olds, new)
        ledger.rename(names)
        today = ledger.renamer()
        watched = ledger.watched_guesses
        ledger.watched_guesses = {item: today(guess) for item, guess in watched.items()}
        ledger.evaluated_answer = None
    _save(campaign, after)


def _save(campaign: Campaign, settings: Settings) -> None:
    keys = {"classes", "descriptions", *(["find"] if settings.find else [])}
    settings_file.change(campaign.folder / SETTINGS_FILE, settings, keys)
