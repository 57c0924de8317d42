"""What the heads learn from. All of it is fitted on the pool alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prefect_active.selectors.arrays import Floats, Indices, row_blocks, spread_sample
from prefect_active.selectors.geometry.distances import Nystrom, directions, map_sizes
from prefect_active.selectors.geometry.neighbours import Graph
from prefect_active.selectors.linalg.basis import Basis, space_of
from prefect_active.selectors.linalg.components import principal_axes

MAP_SAMPLE = 10_000  # the rows that the kernel features are fitted on
MOST_NODES = 20_000  # a larger graph gained nothing on 60,000 images
MOST_GUESS_ENTRIES = 4_000_000  # nodes × classes
MOST_NODE_ENTRIES = 2**24  # nodes × features


@dataclass(frozen=True)
class KernelMap:
    """Principal components, then Nyström features of a Gaussian kernel and a constant."""

    axes: Floats
    centre: Floats
    nystrom: Nystrom

    @classmethod
    def fit(cls, sample: Floats, classes: int) -> "KernelMap":
        count, landmarks = map_sizes(classes)
        matrix = space_of(Basis(sample)).matrix.features(0).in_double()
        axes, centre, spread = principal_axes(matrix, count)
        unit = spread[0] or 1
        points = ((matrix.times(axes) - centre) / unit).astype(np.float32)
        return cls(axes * matrix.scale / unit, centre / unit, Nystrom.fit(points, landmarks))

    def components(self, features: Floats) -> Floats:
        return np.clip(features @ self.axes - self.centre, -1e9, 1e9).astype(np.float32)

    def __call__(self, features: Floats) -> Floats:
        mapped = np.ones((len(features), self.nystrom.whitening.shape[1] + 1), np.float32)
        for block in row_blocks(len(features), max(features.shape[1], mapped.shape[1])):
            mapped[block, :-1] = self.nystrom(self.components(features[block]))
        return mapped


class Items:
    """Some items as a head sees them."""

    def __init__(
        self, features: Floats, kernel_map: KernelMap, mapped: Floats | None = None
    ) -> None:
        self.features = features
        self.kernel_map = kernel_map
        if mapped is not None:
            self.mapped = mapped

    @cached_property
    def mapped(self) -> Floats:
        return self.kernel_map(self.features)


class Inputs:
    """A pool's kernel features and neighbour graph. A large pool is represented by a sample."""

    def __init__(self, features: Floats, classes: int) -> None:
        self.features = features
        self.classes = classes
        self.kernel_map = KernelMap.fit(features[spread_sample(len(features), MAP_SAMPLE)], classes)
        room = min(MOST_GUESS_ENTRIES // max(classes, 1), MOST_NODE_ENTRIES // features.shape[1])
        self.node_rows = spread_sample(len(features), min(max(room, MAP_SAMPLE), MOST_NODES))
        self.nodes = Items(features[self.node_rows], self.kernel_map)

    @property
    def is_sampled(self) -> bool:
        return len(self.node_rows) < len(self.features)

    def items(self, rows: Indices | slice) -> Items:
        mapped = None if self.is_sampled else self.nodes.mapped[rows]
        return Items(self.features[rows], self.kernel_map, mapped)

    def directions(self, features: Floats) -> Floats:
        """The points between which the graph measures distances."""
        spread = self.kernel_map.nystrom.landmarks.std(axis=0)
        return directions(self.kernel_map.components(features), spread)

    @cached_property
    def graph(self) -> Graph:
        return Graph(self.directions(self.nodes.features))
