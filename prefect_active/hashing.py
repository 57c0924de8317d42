"""The one hash function. Ledgers store its values, so it must never change."""

import hashlib
from typing import Any

import numpy as np


def digest(*parts: Any, size: int = 16) -> bytes:
    """Of bytes, of arrays' values, and of anything else as Python writes it."""
    state = hashlib.blake2b(digest_size=size)
    for part in parts:
        if isinstance(part, np.ndarray):
            part = (part + 0).tobytes()  # adding 0 turns -0.0 into 0.0
        state.update(part if isinstance(part, bytes) else repr(part).encode())
    return state.digest()
