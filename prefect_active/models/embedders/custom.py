"""An embedder of the user's own, named as module:callable."""

import inspect
import pkgutil
import sys
from pathlib import Path
from typing import Any

import torch

from prefect_active.errors import InputError
from prefect_active.models.embedders.embedder import Embedder

SOURCE_SUFFIXES = (".py", ".pt", ".pth", ".ckpt", ".safetensors", ".onnx", ".npy", ".npz")


class Custom(Embedder):
    """A function or torch module from a batch to its features, or a factory that returns one."""

    kinds = ("images", "texts", "features")

    def __init__(self, name: str, folder: Path | None = None) -> None:
        super().__init__(name, folder)
        self.network = _load(name, folder)
        self.side = getattr(self.network, "side", self.side)
        if isinstance(self.network, torch.nn.Module):
            self.network = self.network.to(self.device).eval()

    def sources(self) -> list[Path]:
        """Its module, and the code and weights beside that."""
        file = getattr(sys.modules.get(self.name.partition(":")[0]), "__file__", None)
        beside = Path(file).absolute().parent.iterdir() if file else ()
        return [path for path in beside if path.suffix in SOURCE_SUFFIXES]

    def forward(self, batch: Any) -> Any:
        return self.network(batch)


def _load(name: str, folder: Path | None) -> Any:
    # A console script does not look in the working folder. Appended, so it hides no package.
    for place in filter(None, (folder, Path.cwd())):
        if str(place) not in sys.path:
            sys.path.append(str(place))
    try:
        target = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        raise InputError(
            f"Cannot load the embedder {name!r}: {error}. Its module must be installed, "
            "beside the configuration file, or in the working folder."
        ) from None
    if _is_factory(target):
        target = target()
    if not callable(target):
        raise InputError(f"The embedder {name!r} is a {type(target).__name__}, not a callable.")
    return target


def _is_factory(target: Any) -> bool:
    if not (inspect.isclass(target) or inspect.isfunction(target)):
        return False
    try:
        inspect.signature(target).bind()
    except TypeError:
        return False
    return True
