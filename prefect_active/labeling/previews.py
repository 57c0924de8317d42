"""An item's image in a form that any browser shows."""

import io
from pathlib import Path

import numpy as np
from PIL import Image

from prefect_active.campaign.folder import Campaign
from prefect_active.errors import InputError
from prefect_active.pools import sources
from prefect_active.pools.images import list_images, open_image

SMALL = 256


def preview(campaign: Campaign, item: str, side: int) -> tuple[bytes, str]:
    """The image of an item in the ledger, at most `side` pixels wide and high, and its type."""
    row = next((found.row for found in campaign.ledger.items([item])), None)
    if row is None or campaign.ledger.pool.kind != "images":
        raise InputError(f"The pool has no image {item!r}.")
    if campaign.ledger.pool.files:
        pool = Path(campaign.pool_path)
        # An id is the file's path, unless the disk spells its accents differently.
        path = pool / item if (pool / item).exists() else list_images(pool).get(item, pool / item)
        image = open_image(path, side)
    else:
        pixels = np.array(sources.read_pool(campaign.pool_path).items[row], np.float32)
        scaled = (pixels - pixels.min()) * (255 / (np.ptp(pixels) or 1))
        image = Image.fromarray(scaled.astype(np.uint8))
    image.thumbnail((side, side))
    kind, data = "PNG" if max(image.size) <= SMALL else "JPEG", io.BytesIO()
    image.save(data, kind, quality=88)
    return data.getvalue(), f"image/{kind.lower()}"
