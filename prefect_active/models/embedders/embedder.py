"""What every embedder has in common. Torch is loaded only by those that use it."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from prefect_active import progress
from prefect_active.errors import InputError
from prefect_active.hashing import digest
from prefect_active.pools.pool import Kind, Pool
from prefect_active.pools.records import sound
from prefect_active.selectors.arrays import Floats, Indices
from prefect_active.selectors.linalg import checks

if TYPE_CHECKING:
    import torch

State = Mapping[str, Floats]


class Embedder(ABC):
    """Turns a pool into a feature matrix."""

    kinds: tuple[Kind, ...] = ("images",)
    side = 32  # image files are scaled to this
    batch_size = 512
    learns_from_pool = False
    learns_from_labels = False
    network: Any = None
    tolerance = 1e-3  # by which an item's features may differ between runs, against the largest
    packages: tuple[str, ...] = ("torch",)  # what a logged model must install
    preparation = ""  # names how items are prepared, so that stored features change along with it

    def __init__(self, name: str, folder: Path | None = None) -> None:
        self.name = name
        self.folder = folder  # where a relative name is looked up

    @cached_property
    def device(self) -> "torch.device":
        """The best one present."""
        import torch

        if torch.cuda.is_available():
            return torch.device("cuda")
        return torch.device("mps" if torch.backends.mps.is_available() else "cpu")

    @abstractmethod
    def forward(self, batch: Any) -> Any:
        """The features of one batch."""

    def fitted(self, pool: Pool, rows: Indices, labels: Indices, seed: int) -> Self:
        """A copy that has learnt from the pool or from the `labels` of these `rows`."""
        return self

    def state(self) -> State:
        """The weights, as plain arrays."""
        if not hasattr(self.network, "state_dict"):
            return {}
        weights = self.network.state_dict().items()
        return {key: value.detach().float().cpu().numpy() for key, value in weights}

    def restored(self, state: State) -> Self:
        """A copy with what `fitted` had learnt, given its `state`."""
        return self

    def identity(self) -> str:
        """A hash of the name, the preparation and the weights."""
        return digest((self.name + self.preparation).encode(), *self.state().values()).hex()

    def sources(self) -> list[Path]:
        """The user's own files and folders that the features depend on."""
        local = (self.folder or Path()) / Path(self.name.replace("\\", "/")).expanduser()
        return [local] if local.is_dir() and local.name != self.name else []

    def prepare_as_in_version_1(self) -> None:  # noqa: B027 (most embedders have not changed)
        """Give the features that a logged model of format version 1 was trained on."""

    def is_worth_storing(self, pool: Pool) -> bool:
        return True

    def require_kind(self, pool: Pool) -> None:
        if pool.kind not in self.kinds:
            raise InputError(
                f"The embedder {self.name!r} needs {' or '.join(self.kinds)}, "
                f"but this pool holds {pool.kind}."
            )

    def batch(self, pool: Pool, rows: Indices | slice) -> Any:
        """A list of texts, or float32 features (b, d) or images (b, channels, height, width).

        Integer images are divided by 255; float images are taken as they are.
        """
        if pool.kind == "texts":
            return [sound(str(text)) for text in pool.items[rows]]
        import torch

        items = pool.images(rows, self.side) if pool.kind == "images" else pool.items[rows]
        batch = torch.from_numpy(np.array(items, dtype=np.float32)).to(self.device)
        if pool.kind == "features":
            return batch
        if items.dtype.kind in "iu":
            batch /= 255
        return batch[:, None] if batch.ndim == 3 else batch.permute(0, 3, 1, 2)

    def inferring(self) -> AbstractContextManager[Any]:
        if "torch" not in self.packages:
            return nullcontext()
        import torch

        return torch.no_grad()

    def blocks(self, pool: Pool) -> Iterator[Floats]:
        """The features of one batch after another."""
        self.require_kind(pool)
        name, width = f"The output of the embedder {self.name!r}", None
        for start in progress.bar(range(0, len(pool), self.batch_size), "Embedding"):
            rows = slice(start, min(start + self.batch_size, len(pool)))
            with self.inferring():
                output = self.forward(self.batch(pool, rows))
            if getattr(output, "ndim", 0) > 2:
                output = output.reshape(len(output), -1)
            block = checks.as_dense_matrix(output, name).astype(np.float32, copy=False)
            width = width or block.shape[1]
            if block.shape != (rows.stop - start, width):
                raise InputError(f"{name} has shape {block.shape}, not {rows.stop - start, width}.")
            if not (finite := np.isfinite(block).all(axis=1)).all():
                item = pool.ids_at(rows)[finite.argmin()]
                raise InputError(f"{name} has NaN or infinity for item {item}.")
            yield block

    def embed(self, pool: Pool) -> Floats:
        """(n, d) features."""
        if not len(pool):
            raise InputError("The pool is empty.")
        blocks, done = self.blocks(pool), 0
        first = next(blocks)
        features = np.empty((len(pool), first.shape[1]), np.float32)
        for block in itertools.chain([first], blocks):
            features[done : (done := done + len(block))] = block
        return features


class AsGiven(Embedder):
    """Features that are used as they are: in their own precision, and not copied."""

    kinds = ("features",)
    packages = ()

    def forward(self, batch: Any) -> Any:
        return batch

    def is_worth_storing(self, pool: Pool) -> bool:
        return False

    def embed(self, pool: Pool) -> Floats:
        return checks.as_matrix(pool.items, "features")
