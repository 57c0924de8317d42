"""Copied into each logged model, beside the source of the prefect-active that trained it."""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any


def _load_pyfunc(folder: str) -> Any:
    # An installed release reads every older model, and must not be hidden from its other users.
    if find_spec("prefect_active") is None:
        sys.path.append(str(Path(__file__).with_name("prefect_active.zip")))
    from prefect_active.tracking.campaigns import _load_pyfunc

    return _load_pyfunc(folder)
