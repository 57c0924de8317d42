"""An item's image in a form that any browser shows."""

import io
import threading
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from prefect_active.campaign.folder import Campaign
from prefect_active.errors import InputError
from prefect_active.pools import sources
from prefect_active.pools.folders import list_files
from prefect_active.pools.images import open_image

SMALL = 256
_last_read: dict[tuple[object, ...], Any] = {}  # a grid asks for many images of one pool
_reading = threading.Lock()


def preview(campaign: Campaign, item: str, side: int) -> tuple[bytes, str]:
    """The image of an item in the ledger, at most `side` pixels wide and high, and its type."""
    item = campaign.ledger.forwarded([item]).get(item, item)
    row = next((found.row for found in campaign.ledger.items([item])), None)
    if row is None or campaign.ledger.pool.kind != "images":
        raise InputError(f"The pool has no image {item!r}.")
    if campaign.ledger.pool.files:
        levels = campaign.ledger.image_levels
        image = open_image(_file(campaign, item), side, (levels[0], levels[1]) if levels else None)
    else:
        pixels = np.array(_images(campaign)[row], np.float32)
        scaled = (pixels - pixels.min()) * (255 / (np.ptp(pixels) or 1))
        image = Image.fromarray(scaled.astype(np.uint8))
    image.thumbnail((side, side))
    kind, data = "PNG" if max(image.size) <= SMALL else "JPEG", io.BytesIO()
    image.save(data, kind, quality=88)
    return data.getvalue(), f"image/{kind.lower()}"


def _file(campaign: Campaign, item: str) -> Path:
    path, layout = Path(campaign.pool_path), campaign.settings.layout()
    if layout.image_column is None:
        # An id is the file's path, unless the disk spells its accents differently.
        return path / item if (path / item).exists() else list_files(path).get(item, path / item)
    if item not in (files := _images(campaign)):
        raise InputError(f"The image of {item!r} is gone.")
    return files[item]


def _images(campaign: Campaign) -> Any:
    """A table's files by id, or the array of all images."""
    path, layout, state = campaign.pool_path, campaign.settings.layout(), campaign.ledger.pool
    with _reading:
        if (key := (path, repr(replace(layout, classes=())), state.digest)) not in _last_read:
            pool = sources.read(path, layout).pool
            _last_read.clear()
            _last_read[key] = (
                dict(zip(pool.ids, pool.items.paths, strict=True)) if state.files else pool.items
            )
        return _last_read[key]
