"""A small network trained without labels, in the manner of SimCLR (Chen et al. 2020)."""

from typing import Self

import torch
from torch import nn
from torch.nn import functional

from prefect_active import progress
from prefect_active.models.embedders.networks import FEATURES, SmallNetwork, distorted, optimize
from prefect_active.pools.pool import Pool
from prefect_active.selectors.arrays import Indices, spread_sample

TRAINING_BATCH = 128
EPOCHS = 50
MOST_STEPS = 3000
MOST_IMAGES = 50_000
TEMPERATURE = 0.5


def _convolution(inputs: int, outputs: int, size: int) -> list[nn.Module]:
    layer = nn.Conv2d(inputs, outputs, size, stride=2, padding=size // 2, bias=False)
    return [layer, nn.BatchNorm2d(outputs), nn.ReLU()]


class Contrastive(SmallNetwork):
    """Learns to give two distortions of an image the same features, and other images others."""

    learns_from_pool = True

    def build(self, channels: int) -> nn.Module:
        layers = _convolution(channels, 16, 5) + _convolution(16, 32, 3) + _convolution(32, 64, 3)
        top = nn.Flatten(), nn.Linear(64 * 4 * 4, FEATURES), nn.BatchNorm1d(FEATURES)
        return nn.Sequential(*layers, *top)

    def forward(self, batch: torch.Tensor) -> torch.Tensor:
        return functional.normalize(super().forward(batch))

    def fitted(self, pool: Pool, rows: Indices, labels: Indices, seed: int) -> Self:
        generator = torch.Generator().manual_seed(seed)
        images = self.images(pool, spread_sample(len(pool), MOST_IMAGES))
        body = self.seeded(lambda: self.build(images.shape[1]), generator)
        top = self.seeded(lambda: nn.Linear(FEATURES, 64), generator)
        network, size = nn.Sequential(body, nn.ReLU(), top), min(TRAINING_BATCH, len(images))
        partners = torch.arange(2 * size, device=self.device).roll(size)
        itself = torch.eye(2 * size, dtype=torch.bool, device=self.device)

        def loss() -> torch.Tensor:
            drawn = images[torch.randperm(len(images), generator=generator)[:size]]
            views = distorted(torch.cat([drawn, drawn]), generator, strength=1.3)
            points = functional.normalize(network(views))
            similarity = (points @ points.T / TEMPERATURE).masked_fill(itself, -torch.inf)
            return functional.cross_entropy(similarity, partners)

        count = min(MOST_STEPS, EPOCHS * len(images) // size)
        optimize(network, loss, count, progress.bar(range(count), "Training the embedder"))
        return self.with_network(body)
