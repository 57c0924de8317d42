"""Loading a pretrained model, from the disk if it is there."""

import contextlib
import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import torch

from prefect_active.errors import InputError

os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")


@contextlib.contextmanager
def loading(name: str) -> Iterator[None]:
    try:
        # Weights that a checkpoint lacks are drawn at random, and count in the model's identity.
        with contextlib.redirect_stdout(sys.stderr), torch.random.fork_rng([]):
            torch.default_generator.manual_seed(0)
            yield
    except InputError:
        raise
    except Exception as error:  # the hubs' clients have many errors for a wrong name or no network
        cause = str(error).strip().partition("\n")[0]
        raise ConnectionError(
            f"Cannot load the model {name!r}: {cause} Check the name and the network."
        ) from error


def from_hub(name: str, folder: Path | None, load: Callable[[str], Any], *files: str) -> Any:
    """`load` on a local folder, or on the cached copy if that has `files`, or on the name.

    Given a name, the libraries ask the hub first, and wait minutes for it without a network.
    """
    from huggingface_hub import try_to_load_from_cache

    with loading(name):
        if (local := (folder or Path()) / Path(name.replace("\\", "/")).expanduser()).is_dir():
            return load(str(local))
        if not re.fullmatch(r"\w[\w.-]*/[\w.-]+", name):
            raise InputError(f"There is no folder {name} in {(folder or Path()).resolve()}.")
        # A path, or a note that the model has no such file, or None.
        cached = [try_to_load_from_cache(name, file) for file in ("config.json", *files)]
        if isinstance(cached[0], str) and None not in cached:
            with contextlib.suppress(Exception):  # a download that was cut short
                return load(str(Path(cached[0]).parent))
        return load(name)
