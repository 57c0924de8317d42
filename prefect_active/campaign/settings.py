"""A campaign's settings, and the commented campaign.yaml that holds them."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib.resources import files
from string import Template
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    PrivateAttr,
    model_validator,
)

from prefect_active.campaign.configuration import Section
from prefect_active.campaign.shared_settings import (
    Columns,
    Goals,
    Share,
    SharedSettings,
    StrategyName,
)
from prefect_active.errors import InputError, unknown_name
from prefect_active.learning.kind import Kind
from prefect_active.learning.multi_label import SEPARATORS
from prefect_active.learning.spelling import NONE, SKIP, loose
from prefect_active.pools.layout import Layout

SETTINGS_FILE = "campaign.yaml"
_UNWRITABLE = "[\x7f-\xa0\u2028\u2029\ud800-\udfff\ufeff\ufffd-\uffff]"  # as they are, in YAML


def _usable_classes(names: list[str]) -> list[str]:
    names, seen = [name.strip() for name in names], dict[str, str]()
    for name in names:
        if not name or not name.isprintable() or loose(name) == SKIP:
            raise InputError(f"{name!r} cannot be a class. A label of {SKIP!r} retires an item.")
        if loose(name) in seen:
            raise InputError(f"{seen[loose(name)]!r} and {name!r} cannot be told apart in a sheet.")
        seen[loose(name)] = name
    return names


def require_separable(names: Iterable[str]) -> None:
    """For classes of which an item can have several."""
    for name in names:
        if loose(name) == NONE or re.search(SEPARATORS, name):
            raise InputError(f"{name!r} cannot be a class: an answer is written a; b, or none.")


def _as_words(names: Any) -> Any:
    if isinstance(names, list) and any(name is None or isinstance(name, bool) for name in names):
        raise InputError("Put quotes around classes such as yes, no, true and null.")
    return names


def _web_address(url: str) -> str:
    if not re.fullmatch(r"https?://[^/@\s?#]+(/[^\s?#]*)?", url):
        raise InputError("Give an address such as http://localhost:8080, without a password.")
    return url.rstrip("/")


def as_yaml(value: Any) -> str:
    """JSON is YAML too, and quotes whatever needs it. A mapping gets a line for each entry."""
    if isinstance(value, dict) and value:
        lines = (f"  {as_yaml(key)}: {_as_json(inner)},\n" for key, inner in value.items())
        return f"{{\n{''.join(lines)}  }}"
    return _as_json(value)


def _as_json(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return re.sub(_UNWRITABLE, lambda found: f"\\u{ord(found[0]):04x}", text)


class Stop(Goals):
    label_budget: PositiveInt | None = None
    cssp_error: PositiveFloat | None = None
    nystrom_error: PositiveFloat | None = None
    stable_rounds: PositiveInt | None = None
    stable_share: Share = 0.99


class LabelStudio(Section):
    url: Annotated[str, AfterValidator(_web_address)]
    project: PositiveInt | None = None
    token_block: str | None = None


class Settings(SharedSettings, Columns):
    """`campaign.yaml` explains each setting."""

    pool: str
    classes: Annotated[list[str], BeforeValidator(_as_words), AfterValidator(_usable_classes)] = (
        Field([])
    )
    descriptions: dict[str, str] = Field({})
    guidelines: str | None = None
    import_labels: bool = False
    strategy: StrategyName = "auto"
    seed: NonNegativeInt = 0
    answered_share: Share = 1.0
    audit_size: NonNegativeInt = 0
    show_guess: bool = False
    stop: Stop = Stop()
    label_studio: LabelStudio | None = None
    _former: dict[str, str] = PrivateAttr({})

    def _in_use(self) -> list[str]:
        return [*super()._in_use(), f"strategy {self.strategy}"]

    @model_validator(mode="after")
    def _have_classes(self) -> Self:
        if self.task != "regression" and len(self.classes) < 2:
            raise InputError("classes: Give at least two classes, as in cat,dog.")
        require_separable(self.classes if self.task == "multi-label" else ())
        return self

    @model_validator(mode="after")
    def _describe_only_classes(self) -> Self:
        for name in self.descriptions.keys() - set(self.classes):
            raise InputError(f"descriptions: {unknown_name('class', name, self.classes)}")
        return self

    @model_validator(mode="after")
    def _find_a_class(self) -> Self:
        if self.sought(self.classes) is not None and self.strategy != "auto":
            raise InputError(
                f"find chooses the items itself, so {self.strategy!r} cannot. Use auto."
            )
        return self

    @property
    def kind(self) -> Kind:
        """The kind of answer."""
        return self.kind_of(self.classes, self.decimal, self.descriptions, self._former)

    def renamed(self, names: Mapping[str, str]) -> Self:
        """With today's name in the place of each former one, which answers may still use."""
        classes = list(dict.fromkeys(names.get(name, name) for name in self.classes))
        own_last = sorted(self.descriptions.items(), key=lambda pair: pair[0] not in names)
        described = {names.get(name, name): text for name, text in own_last}
        described = {name: described[name] for name in classes if name in described}
        find = self.find and names.get(self.find, self.find)
        changes = {"classes": classes, "descriptions": described, "find": find}
        settings = self.model_copy(update=changes)
        settings._former = dict(names)
        return settings if names else self

    def layout(self) -> Layout:
        return replace(self.layout_for(self.embedder, self.task), classes=self.classes)

    def commented(self) -> str:
        """The text of campaign.yaml."""
        values: dict[str, Any] = self.model_dump(mode="json")
        values |= values.pop("stop")
        template = Template(files(__package__).joinpath("campaign.yaml").read_text("utf-8"))
        written = {key: as_yaml(value) for key, value in values.items()}
        studio = f"label_studio: {written['label_studio']}\n" if self.label_studio else ""
        return template.substitute(written) + studio
