"""What the embedders that train a small network share."""

import copy
import math
from abc import abstractmethod
from collections.abc import Callable, Iterable
from typing import Self

import torch
from torch import nn
from torch.nn import functional

from prefect_active.models.embedders.embedder import Embedder, State
from prefect_active.pools.pool import Pool
from prefect_active.selectors.arrays import Indices

FEATURES = 128
SIDE = 28


class SmallNetwork(Embedder):
    """An embedder that trains its own network on images scaled to 28×28."""

    side = SIDE

    @abstractmethod
    def build(self, channels: int) -> nn.Module:
        """The layers. The first is a convolution."""

    def forward(self, batch: torch.Tensor) -> torch.Tensor:
        return self.network(_resized(batch))

    def images(self, pool: Pool, rows: Indices) -> torch.Tensor:
        self.require_kind(pool)
        starts = range(0, len(rows), self.batch_size)
        batches = (self.batch(pool, rows[at : at + self.batch_size]) for at in starts)
        return torch.cat([*map(_resized, batches)])

    def with_network(self, network: nn.Module) -> Self:
        trained = copy.copy(self)
        trained.network = network.eval()
        return trained

    def restored(self, state: State) -> Self:
        network = self.seeded(lambda: self.build(state["0.weight"].shape[1]), torch.Generator())
        network.load_state_dict({key: torch.tensor(value) for key, value in state.items()})
        return self.with_network(network)

    def seeded(self, build: Callable[[], nn.Module], generator: torch.Generator) -> nn.Module:
        """A network whose weights come from `generator`, leaving torch's global seed alone."""
        with torch.device("meta"):
            network = build()
        network.to_empty(device="cpu")
        for layer in network.modules():
            if isinstance(layer, nn.Conv2d | nn.Linear):
                nn.init.kaiming_normal_(layer.weight, nonlinearity="relu", generator=generator)
                if layer.bias is not None:
                    nn.init.zeros_(layer.bias)
            elif isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d):
                layer.reset_parameters()
        return network.to(self.device)


def optimize(
    network: nn.Module, loss: Callable[[], torch.Tensor], count: int, steps: Iterable[int]
) -> None:
    """Take `count` steps of AdamW on one cycle of the learning rate."""
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.01)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 4e-3, total_steps=count)
    with torch.enable_grad():
        for _ in steps:
            optimizer.zero_grad()
            loss().backward()
            optimizer.step()
            schedule.step()


def _resized(images: torch.Tensor) -> torch.Tensor:
    if images.shape[2:] == (SIDE, SIDE):
        return images
    return functional.interpolate(images, (SIDE, SIDE), mode="bilinear", antialias=True)


def distorted(images: torch.Tensor, generator: torch.Generator, strength: float) -> torch.Tensor:
    """Each image turned, stretched, sheared and shifted a little."""
    draws = strength * (2 * torch.rand(6, len(images), generator=generator) - 1)
    angle, shear = draws[0] * math.radians(20), draws[1] * 0.25
    wide, tall = torch.exp(draws[2] * 0.2), torch.exp(draws[3] * 0.2)
    top = torch.stack([wide * angle.cos(), shear - angle.sin(), draws[4] * 0.2], dim=1)
    bottom = torch.stack([angle.sin(), tall * angle.cos(), draws[5] * 0.2], dim=1)
    warp = torch.stack([top, bottom], dim=1).to(images.device)
    grid = functional.affine_grid(warp, list(images.shape), align_corners=False)
    # Reflection, because zeros would frame any image whose background is not black.
    return functional.grid_sample(images, grid, padding_mode="reflection", align_corners=False)
