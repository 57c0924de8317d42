"""An embedder that is not loaded until it has something to embed."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from prefect_active.models.embedders.embedder import Embedder, State
from prefect_active.pools.pool import Pool
from prefect_active.selectors.arrays import Floats


class Dormant(Embedder):
    """`fit` is the file with what it has learnt from the pool, if it learns."""

    def __init__(
        self, name: str, packages: list[str], fit: Path | None, load: Callable[[], Embedder]
    ) -> None:
        super().__init__(name)
        self.packages, self.learns_from_pool = tuple(packages), fit is not None
        self._fit, self._load = fit, load

    @cached_property
    def _awake(self) -> Embedder:
        return self._load().restored(self.state())

    def state(self) -> State:
        if self._fit is None:
            return {}
        with np.load(self._fit, allow_pickle=False) as arrays:
            return dict(arrays)

    def forward(self, batch: Any) -> Any:
        return self._awake.forward(batch)

    def embed(self, pool: Pool) -> Floats:
        return self._awake.embed(pool)
