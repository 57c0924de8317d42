"""The settings that simulations and campaigns have in common."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PositiveInt, model_validator

from prefect_active.campaign.configuration import Section
from prefect_active.errors import InputError
from prefect_active.models.embedders.catalog import check_embedder_name, takes_a_matrix
from prefect_active.models.heads import DEFAULT_HEAD, HEADS, check_head_name
from prefect_active.pools.layout import ColumnRole, Format, Layout
from prefect_active.selectors import registry


def _known_strategy(name: str) -> str:
    registry.find(name)
    return name


def _dask_choice(choice: str) -> str:
    if choice != "local" and "://" not in choice:
        raise InputError("Give local, or a scheduler's address such as tcp://host:8786.")
    return choice


def _typed_options(options: dict[str, Any]) -> dict[str, Any]:
    """Our YAML reader leaves decimals as text, and a classifier's options have no declared type."""

    def typed(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: typed(inner) for key, inner in value.items()}
        try:
            return float(value) if isinstance(value, str) else value
        except ValueError:
            return value

    return typed(options)


def _one_or_several(names: str | list[str] | None) -> str | list[str] | None:
    if isinstance(names, list) and len(names) < 2:
        return names[0] if names else None
    return names


StrategyName = Annotated[str, AfterValidator(_known_strategy)]
Names = Annotated[str | list[str] | None, AfterValidator(_one_or_several)]
Share = Annotated[float, Field(gt=0, le=1)]


class Columns(Section):
    """What a pool's columns are, and how it was saved. None means: work it out."""

    id_column: str | None = None
    text_column: Names = None
    image_column: str | None = None
    label_column: str | None = None
    ignore_column: Names = None
    columns: dict[str, ColumnRole] | None = None
    format: Format | None = None
    tabs: list[str] | None = None
    header: bool | None = None
    all_rows: bool = False
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None

    def layout_for(self, embedder: str) -> Layout:
        matrix: Any = "always" if takes_a_matrix(embedder) else None
        return Layout(**self.model_dump(include=set(Columns.model_fields)), matrix=matrix)


def as_settings(layout: Layout) -> dict[str, Any]:
    return {name: getattr(layout, name) for name in Columns.model_fields}


class SharedSettings(Section):
    """How items are embedded, how many are picked at a time, and what is trained on them."""

    version: Literal[1, 2] = 2
    experiment: Annotated[str, Field(min_length=1, max_length=250)] = "prefect-active"
    embedder: Annotated[str, AfterValidator(check_embedder_name)] = "auto"
    head: Annotated[str, AfterValidator(check_head_name)] = DEFAULT_HEAD
    head_options: Annotated[dict[str, Any], AfterValidator(_typed_options)] = Field({})
    batch_size: PositiveInt = 20
    dask: Annotated[str, AfterValidator(_dask_choice)] | None = None
    folder: Path = Path()  # relative paths and the user's modules are looked up here

    @model_validator(mode="after")
    def _options_need_an_estimator(self) -> Self:
        if self.head_options and self.head in HEADS:
            raise InputError(f"head_options are for a scikit-learn head; {self.head!r} has none.")
        return self

    def located(self, file: Path) -> Self:
        """These settings, with their paths relative to the file that they came from."""
        return self.model_copy(update={"folder": file.resolve().parent / self.folder.expanduser()})
