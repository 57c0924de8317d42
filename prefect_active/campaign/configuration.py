"""Reading a YAML file into checked settings."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self, get_args

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from prefect_active.errors import InputError, unknown_name
from prefect_active.pools.files import UNDECODABLE, read_text

FORMAT_VERSION = 2
DEEPEST = 50
MOST_VALUES = 1_000_000


class Section(BaseModel):
    """A group of settings that refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        version = values.get("version", FORMAT_VERSION)
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(f"Format version {version} needs a newer prefect-active. Upgrade it.")
        for key, value in values.items():
            if key not in cls.model_fields:
                raise unknown_name("key", key, cls.model_fields)
            # YAML reads yes, no, on and off as booleans, which would pass for 1 and 0.
            annotation = cls.model_fields[key].annotation
            if isinstance(value, bool) and bool not in (annotation, *get_args(annotation)):
                raise InputError(f"{key} cannot be yes or no. If you meant the word, quote it.")
        return values

    @classmethod
    def checked(cls, values: Any, source: str) -> Self:
        """These settings, or one plain message about the first fault."""
        try:
            return cls.model_validate(values)
        except ValidationError as errors:
            error = errors.errors()[0]
        where = ".".join(str(part) for part in error["loc"] if isinstance(part, str))
        if error["type"] == "value_error":
            problem = str(error["ctx"]["error"])
        elif error["type"] == "missing":
            problem = "This setting is required."
        elif error["type"] == "model_type":
            problem = f"Expected lines of the form 'key: value', not {error['input']!r:.60}."
        else:
            problem = f"{error['msg']}, not {error['input']!r:.60}."
        raise InputError(": ".join(filter(None, [source, where, problem])))


def distinct(values: list[Any]) -> list[Any]:
    """A validator for lists that must be neither empty nor repeat themselves."""
    if not values:
        raise InputError("Give at least one.")
    for value, count in Counter(values).items():
        if count > 1:
            raise InputError(f"{value!r} is listed twice.")
    return values


class _Loader(yaml.SafeLoader):
    """Refuses what plain YAML would misread without a word."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise InputError(f"line {key.start_mark.line + 1}: {key.value} is set twice.")
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_scalar(self, node: yaml.ScalarNode | yaml.MappingNode) -> Any:
        if UNDECODABLE in node.value:
            raise InputError(f"line {node.start_mark.line + 1} is not UTF-8. Save it as UTF-8.")
        return super().construct_scalar(node)


def _as_written(loader: _Loader, node: yaml.ScalarNode) -> Any:
    text = loader.construct_scalar(node)
    return int(text) if text.lstrip("-").isdecimal() and str(int(text)) == text else text


# YAML would read 010 as 8, 1.10 as 1.1 and 2026-01-01 as a date. Each setting converts its own.
for _tag in ("int", "float", "timestamp"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _as_written)


def _require_plain_spaces(text: str) -> None:
    """Text pasted from a web page has spaces that YAML takes for letters."""
    for number, line in enumerate(text.splitlines(), start=1):
        if (start := re.match(r"\s*(-\s+|\w+\s*:\s*)", line)) and re.search(r"[^\S \t]", start[0]):
            raise InputError(f"line {number} has a non-breaking space. Type an ordinary one.")


def _require_modest_size(text: str) -> None:
    """Counted before anything is built. A few aliases can stand for billions of values."""
    count, sizes, opened = 0, dict[Any, int](), list[tuple[Any, int]]()
    event: Any
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
            sizes[event.anchor] = MOST_VALUES  # an alias inside it would never end
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = count - before
        count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(opened) > DEEPEST or count > MOST_VALUES:
            raise InputError(
                f"line {event.start_mark.line + 1}: the settings are nested too deeply."
            )


def read_yaml(path: Path) -> Any:
    """The values in a YAML file."""
    text = read_text(path)
    try:
        _require_plain_spaces(text)
        _require_modest_size(text)
        return yaml.load(text, _Loader) or {}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        hint = " Indent with spaces, not tabs." if "\\t" in str(error.problem) else ""
        raise InputError(f"{path}, line {line}: not valid YAML: {error.problem}.{hint}") from None
    except yaml.YAMLError:
        raise InputError(f"{path} is not a text file in YAML.") from None
