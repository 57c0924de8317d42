"""Features for a table of numbers, categories, dates and texts, fitted on the pool alone."""

import copy
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np
from sklearn.preprocessing import StandardScaler
from sklearn.utils.extmath import randomized_svd

from prefect_active.models.embedders.embedder import Embedder, State
from prefect_active.pools.pool import Pool
from prefect_active.pools.records import Records
from prefect_active.selectors.arrays import NO_ROWS, Floats, Indices, spread_sample

FITTED_ROWS, FITTED_TEXTS = 100_000, 3000
MOST_CATEGORIES, MOST_IN_ALL = 64, 512  # with a feature of their own; the rarer ones share one
FARTHEST = 4.0  # standard deviations; a number's feature approaches this, and never passes it
LEAST_BULK = 0.25  # in standard deviations; numbers whose middle is narrower have long tails
CYCLES = (1.0, 7.0, 365.2425)  # in days
CYCLE_WEIGHT = 0.5
TEXT_FEATURES = 48
LEAST_TEXT_VARIANCE = 4.0  # the texts count as much as so many numbers, or as half the rest
_TEXTS = "texts/"


class Tabular(Embedder):
    """Numbers are standardised, and categories one-hot. A gap is the mean, with a mark."""

    kinds = ("table", "features")
    batch_size = 8192
    learns_from_pool = True
    _state: State = {}  # noqa: RUF012 (replaced, never changed)

    def __init__(self, name: str, folder: Path | None, texts: Embedder, pool: Pool) -> None:
        super().__init__(name, folder)
        self._has_texts = pool.kind == "table" and bool(pool.items.of_kind("text"))
        self._texts, self.packages = texts, texts.packages
        self.batch_size = texts.batch_size if self._has_texts else self.batch_size
        # It is fitted again when the roles change, or the pool has doubled.
        self.preparation = repr(
            (pool.cells and pool.cells.roles, len(pool).bit_length(), texts.preparation)
        )

    def is_worth_storing(self, pool: Pool) -> bool:
        return self._has_texts

    def batch(self, pool: Pool, rows: Indices | slice) -> Records:
        items = pool.items[rows]
        return items if isinstance(items, Records) else Records.of_matrix(items)

    def fitted(self, pool: Pool, rows: Indices, labels: Indices, seed: int) -> Self:
        sample = self.batch(pool, spread_sample(len(pool), FITTED_ROWS))
        state = _fit_numbers(sample) | _fit_categories(sample)
        if self._has_texts:
            variance = np.hstack([*_encoded(sample[:FITTED_TEXTS], state)]).var(axis=0).sum()
            state |= self._fit_texts(sample, max(LEAST_TEXT_VARIANCE, variance / 2), seed)
        return self.restored(state)

    def _fit_texts(self, sample: Records, variance: float, seed: int) -> dict[str, Any]:
        texts = Pool(sample.of_kind("text")[0])
        model = self._texts.fitted(texts, NO_ROWS, NO_ROWS, seed)
        features = model.embed(texts.take(spread_sample(len(texts), FITTED_TEXTS)))
        centre = features.mean(axis=0)
        _, values, axes = randomized_svd(
            features - centre, min(TEXT_FEATURES, *features.shape), random_state=seed
        )
        kept = np.square(values).sum() / len(features)
        state = {
            _TEXTS + key: value for key, value in model.state().items() if model.learns_from_pool
        }
        return state | {
            "text centre": centre,
            "text axes": axes.T * np.sqrt(variance / max(kept, 1e-6)),
        }

    def state(self) -> State:
        return self._state

    def restored(self, state: State) -> Self:
        trained = copy.copy(self)
        of_texts = {key.removeprefix(_TEXTS): state[key] for key in state if key.startswith(_TEXTS)}
        trained._state, trained._texts = state, self._texts.restored(of_texts)
        return trained

    def forward(self, batch: Records) -> Floats:
        parts, state = [*_encoded(batch, self._state)], self._state
        for texts in batch.of_kind("text"):
            distinct, places = np.unique(texts, return_inverse=True)
            features = self._texts.forward(self._texts.batch(Pool(distinct), slice(None)))
            parts.append(((features - state["text centre"]) @ state["text axes"])[places])
        return np.hstack(parts, dtype=np.float32)


def _numbers(records: Records) -> Floats:
    columns = records.of_kind("number", "date")
    return np.column_stack(columns) if columns else np.zeros((len(records), 1))


def _fit_numbers(sample: Records) -> dict[str, Any]:
    numbers = _numbers(sample)
    gaps = np.isnan(numbers)
    numbers[:, gaps.all(axis=0)] = 0
    low, middle, high = np.nanquantile(numbers, [0.1, 0.5, 0.9], axis=0)
    largest = np.nanmax(abs(numbers - middle), axis=0)
    largest[largest == 0] = 1
    spread = np.nanstd((numbers - middle) / largest, axis=0) * largest  # squares could overflow
    # Without this, a few huge values would leave all the others alike.
    bulk = (high - low) / 2.56  # a normal distribution's standard deviation
    unit = np.where((bulk > 0) & (bulk < LEAST_BULK * spread), bulk, largest * 10)
    scaler = StandardScaler().fit(np.arcsinh((numbers - middle) / unit))
    state = {"middle": middle, "unit": unit, "mean": scaler.mean_, "scale": scaler.scale_}
    return state | {"marked": np.flatnonzero(gaps.any(axis=0))}


def _fit_categories(sample: Records) -> dict[str, Any]:
    columns, state = sample.of_kind("category"), {}
    for number, column in enumerate(columns):
        codes, counts = np.unique(column, return_counts=True)
        room = max(2, min(MOST_CATEGORIES, MOST_IN_ALL // len(columns)))
        commonest = np.argsort(-counts, kind="stable")[:room]
        kept = commonest if len(codes) <= room else commonest[counts[commonest] > 1]
        state[f"categories {number}"] = codes[kept]
    return state


def _encoded(records: Records, state: State) -> Iterator[Floats]:
    numbers = _numbers(records)
    tamed = np.arcsinh((numbers - state["middle"]) / state["unit"])
    standard = (tamed - state["mean"]) / state["scale"]
    yield np.nan_to_num(standard / np.hypot(1, standard / FARTHEST))
    yield np.isnan(numbers[:, state["marked"]])
    for days in records.of_kind("date"):
        angles = 2 * np.pi * days[:, None] / CYCLES
        yield CYCLE_WEIGHT * np.nan_to_num(np.hstack([np.sin(angles), np.cos(angles)])).round(6)
    for number, column in enumerate(records.of_kind("category")):
        known = column[:, None] == state[f"categories {number}"]
        yield np.column_stack([known, ~known.any(axis=1)])
