"""Embedders with nothing to learn."""

import math

import torch
from torch.nn import functional

from prefect_active.models.embedders.embedder import Embedder


class Pixels(Embedder):
    """The pixels in a row."""

    def forward(self, batch: torch.Tensor) -> torch.Tensor:
        return batch.flatten(1)


class Gradients(Embedder):
    """Edge strength in 8 directions, pooled on a coarse grid: 392 features at 28×28.

    Colour images add their colours on the same grid.
    """

    ORIENTATIONS = 8
    SIGMA = 2.0
    STRIDE = 4

    def forward(self, batch: torch.Tensor) -> torch.Tensor:
        if max(batch.shape[2:]) > self.side:
            batch = functional.interpolate(batch, (self.side,) * 2, mode="bilinear", antialias=True)
        grey = functional.pad(batch.mean(dim=1, keepdim=True), (1, 1, 1, 1), mode="replicate")
        edges = functional.conv2d(grey, self._filters()).relu()
        height, width = edges.shape[2:]
        pooled = self._pooling(height) @ edges @ self._pooling(width).T
        if batch.shape[1] == 1:
            return pooled.sqrt().flatten(1)
        colours = self._pooling(height) @ batch @ self._pooling(width).T
        return torch.cat([pooled.sqrt(), colours], dim=1).flatten(1)

    def _filters(self) -> torch.Tensor:
        sobel = torch.tensor([[-1.0, 0, 1], [-2, 0, 2], [-1, 0, 1]])
        angles = torch.arange(self.ORIENTATIONS).reshape(-1, 1, 1, 1) * math.tau / self.ORIENTATIONS
        return (angles.cos() * sobel + angles.sin() * sobel.T).to(self.device)

    def _pooling(self, length: int) -> torch.Tensor:
        """Gaussian windows along one axis, placed symmetrically."""
        count = math.ceil(length / self.STRIDE)
        centres = (torch.arange(count) - (count - 1) / 2) * self.STRIDE + (length - 1) / 2
        offsets = (torch.arange(length) - centres[:, None]) / self.SIGMA
        # Cut the tails: their subnormal numbers would slow the product many times over.
        windows = torch.exp(-(offsets**2) / 2) * (offsets.abs() <= 4)
        return (windows / windows.sum(dim=1, keepdim=True)).to(self.device)
