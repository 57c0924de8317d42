"""Changing values in campaign.yaml, so that the user's comments stay."""

import re
from pathlib import Path
from typing import Any

import yaml

from prefect_active.campaign.settings import Settings, as_yaml
from prefect_active.pools.files import read_text, replacing


def change(path: Path, after: Settings, keys: set[str], heading: str = "") -> None:
    """Write these of the settings. Those that the file lacks are added under `heading`."""
    values = after.model_dump(mode="json", include=keys)
    changes, text = {key: as_yaml(value) for key, value in values.items()}, read_text(path)
    root: Any = yaml.compose(text, yaml.SafeLoader)
    if "classes" in keys and any(key.value == "classes_file" for key, _ in root.value):
        changes["classes_file"] = "null"
    for key, value in reversed(root.value):
        if key.value in changes:
            start = re.compile(r"\s*:").search(text, key.end_mark.index)
            assert start is not None
            end = _end(value)
            ending = "\n" * text[start.end() : end].endswith("\n")
            text = f"{text[: start.end()]} {changes.pop(key.value)}{ending}{text[end:]}"
    if added := "".join(f"{key}: {value}\n" for key, value in changes.items()):
        text = f"{text.rstrip()}\n\n{heading}{added}"
    is_unusual = any(isinstance(event, yaml.AliasEvent) for event in yaml.parse(read_text(path)))
    if is_unusual or root.flow_style or root.start_mark.column or re.search(r"(?m)^\.\.\.", text):
        text = after.commented()  # such a file cannot be edited piece by piece
    with replacing(path) as file:
        file.write(text.encode())


def _end(node: Any) -> int:
    """YAML lets an indented list or mapping run on over the comments below it."""
    while isinstance(node, yaml.CollectionNode) and not node.flow_style:
        node = node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]
    return node.end_mark.index
