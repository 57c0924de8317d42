"""A simulation's settings, and the pool and test set that they describe."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeInt, PositiveInt

from prefect_active.campaign.configuration import distinct, read_yaml
from prefect_active.campaign.shared_settings import Columns, Share, SharedSettings, StrategyName
from prefect_active.errors import InputError, unknown_name
from prefect_active.experiments.truth import with_values
from prefect_active.learning.round import Plan
from prefect_active.pools import datasets, sources
from prefect_active.pools.images import ImageFiles
from prefect_active.pools.layout import Layout
from prefect_active.pools.pool import LabeledPool
from prefect_active.pools.readers import idx
from prefect_active.pools.tables.roles import written_down

TEST_SHARE = 0.2


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


_LIST = BeforeValidator(_as_list), AfterValidator(distinct)


class Data(Columns):
    """Where the items come from. The files in `configs/` explain each setting."""

    source: str = datasets.BUNDLED
    test_source: str | None = None
    pool_size: PositiveInt | None = None
    test_size: PositiveInt | None = None
    split_seed: NonNegativeInt = 0
    rare_classes: NonNegativeInt = 0
    rare_share: Share = 0.05
    label_noise: Annotated[float, Field(ge=0, le=1)] = 0.0


class Simulation(SharedSettings):
    """Strategies × seeds on labelled data. The files in `configs/` explain each setting."""

    data: Data = Data()
    strategies: Annotated[list[StrategyName], *_LIST] = Field(["auto", "uniform"])
    seeds: Annotated[list[NonNegativeInt], *_LIST] = Field([0, 1, 2])
    rounds: PositiveInt = 10
    target_accuracy: Share | None = None

    def _in_use(self) -> list[str]:
        strategies = (f"strategy {name}" for name in self.strategies)
        return [*super()._in_use(), *strategies, *["rare_classes"] * bool(self.data.rare_classes)]

    def plan(self, strategy: str, seed: int, classes: list[str]) -> Plan:
        """A campaign's. With `find`, it is `auto` that looks for the class."""
        sought = self.sought(classes) if strategy == "auto" else None
        plan = Plan(strategy, self.batch_size, seed, random_share=self.random_share)
        return replace(plan, sought=sought, goal=self.goal(classes))

    @classmethod
    def read(cls, path: str | Path) -> Self:
        """The settings in a YAML file. Paths in it are relative to the file."""
        return cls.checked(read_yaml(Path(path)), str(path)).located(Path(path))


DEMO = {"embedder": "gradients", "seeds": [0, 1, 2], "rounds": 5, "batch_size": 20}
DEMO["strategies"] = ["auto", "margin", "msarp", "cpqr+dpp", "cpqr", "leverage", "uniform"]


def load_data(settings: Simulation) -> tuple[LabeledPool, LabeledPool]:
    """The pool and the test set, which every strategy and seed share."""
    data, rng = settings.data, np.random.default_rng(settings.data.split_seed)
    layout = data.layout_for(settings.embedder, settings.task)
    pool, test = _read(data.source, settings.folder, layout)
    if data.test_source is not None:
        if cells := pool.pool.cells:
            layout = replace(written_down(layout, cells.roles), id_column=None, tabs=None)
        test = _read(data.test_source, settings.folder, layout)[0]
        _match_items(test, pool)
    if len(pool.classes) < 2:
        raise InputError(f"{data.source} has only one class, so there is nothing to learn.")
    if settings.task != "single-label":
        pool = with_values(pool, settings, data.decimal, data.source)
        if test is not None:
            source = data.test_source or data.source
            test = with_values(test, settings, data.decimal, source, pool.classes)
    elif test is not None and data.test_source is not None:
        test = _renumbered(test, pool)
    settings.sought(pool.classes)  # refuses an unknown class
    if test is None:
        test_size = data.test_size or max(1, round(TEST_SHARE * len(pool)))
        test, pool = pool.split(_at_most(len(pool) - 1, test_size, "test_size"), rng)
    elif data.test_size:
        test = test.split(_at_most(len(test), data.test_size, "test_size"), rng)[0]
    if data.pool_size:
        pool = pool.split(_at_most(len(pool), data.pool_size, "pool_size"), rng)[0]
    if data.rare_classes:
        count = _at_most(len(pool.classes), data.rare_classes, "rare_classes")
        rare = rng.choice(len(pool.classes), count, replace=False)
        pool = pool.thinned(rare, data.rare_share, rng)
    return pool, test


def _at_most(available: int, wanted: int, key: str) -> int:
    if wanted > available:
        raise InputError(f"data.{key} is {wanted}, but only {available} are available.")
    return wanted


def _match_items(test: LabeledPool, pool: LabeledPool) -> None:
    shapes = [getattr(part.pool.items, "shape", (0,))[1:] for part in (test, pool)]
    have_roles = test.pool.cells and pool.pool.cells  # and those are the same
    if not have_roles and (shapes[0] != shapes[1] or test.pool.kind != pool.pool.kind):
        raise InputError("data.test_source holds another kind or size of item than data.source.")
    if isinstance(test.pool.items, ImageFiles):
        test.pool.items.levels = getattr(pool.pool.items, "levels", None)


def _renumbered(test: LabeledPool, pool: LabeledPool) -> LabeledPool:
    """The test set with the pool's class numbers."""
    numbers = {name: number for number, name in enumerate(pool.classes)}
    for name in test.classes:
        if name not in numbers:
            raise InputError(f"data.test_source: {unknown_name('class', name, numbers)}")
    renumbered = np.array([numbers[name] for name in test.classes])[test.labels]
    return LabeledPool(test.pool, renumbered, pool.classes)


def _read(source: str, folder: Path, layout: Layout) -> tuple[LabeledPool, LabeledPool | None]:
    if source == datasets.BUNDLED:
        return datasets.bundled_mnist(), None
    if source in datasets.TORCHVISION:
        return datasets.read_idx_folder(datasets.download(source))
    path = folder / Path(source).expanduser()
    if idx.is_idx_folder(path):
        return datasets.read_idx_folder(path)
    if not path.exists() and source == path.stem:
        raise InputError(f"{unknown_name('data source', source, datasets.NAMES)} Or give a path.")
    return sources.read_labeled(path, layout), None
