"""The settings that simulations and campaigns have in common."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, FiniteFloat, PositiveInt, model_validator

from prefect_active.campaign.configuration import Section
from prefect_active.errors import InputError, unknown_name
from prefect_active.learning.goals.claims import Goal, MaxError, Recall
from prefect_active.learning.kind import Kind, Task
from prefect_active.learning.multi_label import MultiLabel
from prefect_active.learning.regression import Regression
from prefect_active.learning.single_label import SingleLabel
from prefect_active.learning.tasks import refuse_meaningless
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


OpenShare = Annotated[float, Field(gt=0, lt=1)]


class Goals(Section):
    """What is to be proved before the labelling ends."""

    max_error: OpenShare | None = None
    recall: OpenShare | None = None
    confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.95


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

    def layout_for(self, embedder: str, task: Task = "single-label") -> Layout:
        matrix: Any = "always" if takes_a_matrix(embedder) else None
        given = self.model_dump(include=set(Columns.model_fields))
        return Layout(**given, matrix=matrix, task=task)


def as_settings(layout: Layout) -> dict[str, Any]:
    return {name: getattr(layout, name) for name in Columns.model_fields}


class SharedSettings(Section):
    """How items are embedded, how many are picked at a time, and what is trained on them."""

    version: Literal[1, 2] = 2
    task: Task = "single-label"
    minimum: FiniteFloat | None = None
    maximum: FiniteFloat | None = None
    experiment: Annotated[str, Field(min_length=1, max_length=250)] = "prefect-active"
    embedder: Annotated[str, AfterValidator(check_embedder_name)] = "auto"
    head: Annotated[str, AfterValidator(check_head_name)] = DEFAULT_HEAD
    head_options: Annotated[dict[str, Any], AfterValidator(_typed_options)] = Field({})
    batch_size: PositiveInt = 20
    dask: Annotated[str, AfterValidator(_dask_choice)] | None = None
    folder: Path = Path()  # relative paths and the user's modules are looked up here
    random_share: Annotated[float, Field(ge=0, le=1)] | None = None
    find: str | None = None
    stop: Goals = Goals()

    @model_validator(mode="wrap")
    @classmethod
    def _goals_go_under_stop(cls, values: Any, check: Any) -> Any:
        """They may also be given as the options of `init` are."""
        if isinstance(values, dict) and isinstance(stop := values.get("stop", {}), dict):
            loose = {key: values[key] for key in Goals.model_fields if key in values}
            for key in loose.keys() & {key for key, value in stop.items() if value is not None}:
                raise InputError(f"{key} is set twice. Keep the one under stop.")
            if loose:
                values = {key: values[key] for key in values if key not in loose}
                values["stop"] = stop | {key: loose[key] for key in loose if loose[key] is not None}
        return check(values)

    @model_validator(mode="after")
    def _suit_the_task(self) -> Self:
        refuse_meaningless(self.task, self._in_use())
        if self.minimum is not None and self.maximum is not None and self.minimum >= self.maximum:
            raise InputError("minimum must be below maximum.")
        return self

    def _in_use(self) -> list[str]:
        values = {name: getattr(part, name) for part in (self, self.stop) for name in vars(part)}
        used = [name for name, value in values.items() if value not in (None, [], {})]
        return [*used, f"embedder {self.embedder}", f"head {self.head}"]

    def kind_of(
        self,
        classes: Sequence[str],
        decimal: str | None,
        descriptions: Mapping[str, str] | None = None,
        former: Mapping[str, str] | None = None,
    ) -> Kind:
        if self.task == "regression":
            return Regression(self.minimum, self.maximum, decimal)
        kind = MultiLabel if self.task == "multi-label" else SingleLabel
        return kind(classes, descriptions, former)

    def check_head(self) -> None:
        """Make a user's head once, so that a mistake shows before any work is done."""
        if self.head not in HEADS:
            from prefect_active.models.heads.head import make_estimator
            from prefect_active.models.heads.numbers import make_regressor

            make = make_regressor if self.task == "regression" else make_estimator
            make(self.head, self.head_options)

    @model_validator(mode="after")
    def _have_one_goal(self) -> Self:
        if self.stop.recall and self.find is None:
            raise InputError("recall needs find, the class to look for.")
        if self.stop.max_error and self.find is not None:
            raise InputError("max_error is for labelling the whole pool. With find, set recall.")
        return self

    def goal(self, classes: list[str]) -> Goal | None:
        stop, sought = self.stop, self.sought(classes)
        if stop.recall and sought is not None:
            return Recall(stop.recall, stop.confidence, sought)
        return MaxError(stop.max_error, stop.confidence) if stop.max_error else None

    def how_to_train(self) -> dict[str, Any]:
        """A guarantee counts wrong labels, whatever their class."""
        return {
            "name": self.head,
            "options": self.head_options,
            "balanced": not self.stop.max_error,
        }

    def sought(self, classes: list[str]) -> int | None:
        if self.find is not None and self.find not in classes:
            raise InputError(f"find: {unknown_name('class', self.find, classes)}")
        return None if self.find is None else classes.index(self.find)

    @model_validator(mode="after")
    def _options_need_an_estimator(self) -> Self:
        if self.head_options and self.head in HEADS:
            raise InputError(f"head_options are for a scikit-learn head; {self.head!r} has none.")
        return self

    def located(self, file: Path) -> Self:
        """These settings, with their paths relative to the file that they came from."""
        return self.model_copy(update={"folder": file.resolve().parent / self.folder.expanduser()})
