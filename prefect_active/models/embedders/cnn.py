"""A small network that is retrained on the labels in every round."""

from typing import Self

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from prefect_active.models.embedders.networks import FEATURES, SmallNetwork, distorted, optimize
from prefect_active.pools.pool import Pool
from prefect_active.selectors.arrays import Indices

TRAINING_BATCH = 64
FEWEST_STEPS = 200
EPOCHS = 15


class Cnn(SmallNetwork):
    """The last hidden layer of a classifier. Before any label its weights are random."""

    learns_from_labels = True

    def build(self, channels: int) -> nn.Module:
        first, second = (nn.Conv2d(*sizes, 5, 2, 2) for sizes in ((channels, 16), (16, 32)))
        last = nn.Linear(32 * 7 * 7, FEATURES)
        return nn.Sequential(first, nn.ReLU(), second, nn.ReLU(), nn.Flatten(), last)

    def fitted(self, pool: Pool, rows: Indices, labels: Indices, seed: int) -> Self:
        generator = torch.Generator().manual_seed(seed)
        images = self.images(pool, rows if len(rows) else np.arange(1))
        body = self.seeded(lambda: self.build(images.shape[1]), generator)
        classes, numbers = np.unique(labels, return_inverse=True)
        if len(classes) > 1:
            top = self.seeded(lambda: nn.Linear(FEATURES, len(classes)), generator)
            classifier = nn.Sequential(body, nn.ReLU(), top)
            targets = torch.from_numpy(numbers).to(self.device)

            def loss() -> torch.Tensor:
                drawn = torch.randint(len(images), (TRAINING_BATCH,), generator=generator)
                logits = classifier(distorted(images[drawn], generator, strength=0.7))
                return functional.cross_entropy(logits, targets[drawn], label_smoothing=0.1)

            count = max(FEWEST_STEPS, EPOCHS * len(images) // TRAINING_BATCH)
            optimize(classifier, loss, count, range(count))
        return self.with_network(body)
