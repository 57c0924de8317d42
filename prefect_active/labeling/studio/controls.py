"""The part of a Label Studio set-up in which people answer, for each task."""

import re
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

from prefect_active.campaign.settings import Settings
from prefect_active.errors import InputError
from prefect_active.learning.spelling import NONE
from prefect_active.pools.readers.table import as_text

MOST_UNFILTERED = 12


def choices(settings: Settings) -> list[str]:
    return [*settings.classes, NONE] if settings.task == "multi-label" else settings.classes


def _bounds(settings: Settings) -> dict[str, str]:
    given = {"min": settings.minimum, "max": settings.maximum}
    return {name: as_text(value) for name, value in given.items() if value is not None}


def add_control(view: ElementTree.Element, settings: Settings, used: Sequence[str]) -> None:
    """`used` are the choices that the project has had so far."""
    names = {"name": "label", "toName": "item"}
    if settings.task == "regression":
        ElementTree.SubElement(view, "Number", names | _bounds(settings), required="true")
        return
    if len(settings.classes) > MOST_UNFILTERED:
        ElementTree.SubElement(view, "Filter", name="filter", toName="label", minlength="1")
    how = {"choice": "single", "showInline": "true"}
    if settings.task == "multi-label":  # so that a slip of the hand does not say "none"
        how |= {"choice": "multiple", "required": "true"}
    control = ElementTree.SubElement(view, "Choices", how | names)
    for name in choices(settings):
        if re.search(r"\$\w", name):
            raise InputError(f"Label Studio would read the $ in the class {name!r} as a variable.")
        ElementTree.SubElement(control, "Choice", value=name)
    # Label Studio refuses a set-up that lacks a choice which some annotation has.
    for name in settings.kind.former.keys() & set(used):
        ElementTree.SubElement(control, "Choice", value=name, style="display: none")


def fits(project: dict[str, Any], settings: Settings, *, is_users: bool) -> bool:
    """Whether the project's control can give every answer. Our own must also be up to date."""
    control = (project.get("parsed_label_config") or {}).get("label", {})
    kind, offered, written = settings.kind, control.get("labels", []), _attributes(project)
    if settings.task == "regression":
        bounds = {name: written[name] for name in ("min", "max") if name in written}
        is_numeric = control.get("type") in ("Number", "Rating")
        return is_numeric and (is_users or bounds == _bounds(settings))
    if settings.task == "multi-label" and written.get("choice") != "multiple":
        return False
    if is_users:  # a former name there still gives the right answers
        return set(kind.classes) <= {kind.former.get(name, name) for name in offered}
    looks = control.get("labels_attrs", {})
    shown = {name for name in offered if "style" not in looks.get(name, {})}
    return set(kind.classes) <= shown and not shown & kind.former.keys()


def _attributes(project: dict[str, Any]) -> dict[str, str]:
    """The control's, which Label Studio leaves out of what it has parsed."""
    try:
        found = ElementTree.fromstring(project.get("label_config") or "").find(
            ".//*[@name='label']"
        )
    except ElementTree.ParseError:
        return {}
    return {} if found is None else found.attrib
