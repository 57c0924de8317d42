"""Pretrained image models from torchvision, timm and Hugging Face, and which one a name means."""

import contextlib
import copy
import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import torch
from torch.nn import functional

from prefect_active.errors import InputError, import_extra, unknown_name
from prefect_active.models.embedders.embedder import Embedder
from prefect_active.models.embedders.hub import from_hub, loading
from prefect_active.models.embedders.sentences import HubTexts
from prefect_active.pools.pool import Kind


def has_bfloat16() -> bool:
    """In hardware. Elsewhere torch imitates it, far more slowly than it runs float32."""
    checks = ("_is_avx512_bf16_supported", "_is_amx_tile_supported")
    return any(getattr(torch.cpu, name, bool)() for name in checks)


def _resized(batch: torch.Tensor, *size: int, mode: str = "bilinear") -> torch.Tensor:
    """Squeezed, not cropped, so that nothing is cut off."""
    return functional.interpolate(_colour(batch), size, mode=mode, antialias=True)


def _colour(batch: torch.Tensor) -> torch.Tensor:
    return batch.expand(-1, 3, -1, -1)


class _Vision(Embedder):
    side = 224
    batch_size = 32
    packages: tuple[str, ...] = ("torch", "torchvision")
    may_round = True
    tolerance = 0.05  # bfloat16's, also here: stored features may come from another processor

    def prepare_as_in_version_1(self) -> None:
        self.may_round = False

    @contextlib.contextmanager
    def inferring(self) -> Iterator[None]:
        rounds = self.may_round and self.device.type == "cpu" and has_bfloat16()
        with torch.no_grad(), torch.autocast("cpu", torch.bfloat16, enabled=rounds):
            yield


class Torchvision(_Vision):
    """torchvision/NAME: a classification model with its default weights, without its last layer."""

    preparation = "whole"

    def __init__(self, name: str, folder: Path | None = None) -> None:
        super().__init__(name, folder)
        from torchvision import models

        model = name.partition("/")[2].lower()
        if model not in models.list_models(models):
            raise unknown_name("torchvision model", model, models.list_models(models))
        weights = models.get_model_weights(model).DEFAULT
        with loading(name):
            self.network = models.get_model(model, weights=weights).to(self.device).eval()
        self._preset = weights.transforms()
        self._crops = False
        self.side = self._preset.crop_size[0]
        # SqueezeNet alone ends in a convolution; its scores then serve as features.
        for path, layer in reversed(list(self.network.named_modules())):
            if isinstance(layer, torch.nn.Linear) and "aux" not in path.lower():
                parent, _, child = path.rpartition(".")
                setattr(self.network.get_submodule(parent), child, torch.nn.Identity())
                break

    def prepare_as_in_version_1(self) -> None:
        super().prepare_as_in_version_1()
        self._crops, self.side = True, self._preset.resize_size[0]

    def forward(self, batch: torch.Tensor) -> torch.Tensor:
        from torchvision.transforms.functional import normalize

        if self._crops:
            return self.network(self._preset(_colour(batch)))
        whole = _resized(batch, self.side, self.side)
        return self.network(normalize(whole, self._preset.mean, self._preset.std))


class Timm(_Vision):
    """timm/NAME: the pooled features."""

    packages = (*_Vision.packages, "timm")

    def __init__(self, name: str, folder: Path | None = None) -> None:
        super().__init__(name, folder)
        timm = import_extra("timm", "images", f"The embedder {name!r}")

        def load(source: str) -> Any:
            scheme = "local-dir" if Path(source).is_dir() else "hf-hub"
            return timm.create_model(f"{scheme}:{source}", pretrained=True, num_classes=0)

        self.network = from_hub(name, folder, load).to(self.device).eval()
        config = timm.data.resolve_model_data_config(self.network)
        self.side = config["input_size"][-1]
        moments = torch.tensor([config["mean"], config["std"]], device=self.device)
        self.mean, self.spread = moments[:, :, None, None]

    def forward(self, batch: torch.Tensor) -> torch.Tensor:
        return self.network((_resized(batch, self.side, self.side) - self.mean) / self.spread)


class HubImages(_Vision):
    """OWNER/NAME on Hugging Face, or a folder with such a model: the pooled output."""

    packages = (*_Vision.packages, "transformers")
    preparation = "whole"

    def __init__(self, name: str, folder: Path | None = None) -> None:
        super().__init__(name, folder)
        transformers = import_extra("transformers", "images", f"The embedder {name!r}")

        def load(source: str) -> Any:
            safe = {"trust_remote_code": False}
            processor = transformers.AutoImageProcessor.from_pretrained(source, **safe)
            model = transformers.AutoModel.from_pretrained(source, output_loading_info=True, **safe)
            return processor, *model

        self._stock_processor, model, report = from_hub(name, folder, load)
        # A classifier's checkpoint may lack the pooling layer, which would then be random.
        if any("pooler" in key for key in report["missing_keys"]):
            model.pooler = None
        if hasattr(model.config, "mask_ratio"):  # ViT-MAE hides patches at random
            model.config.mask_ratio = 0.0
        self.network = getattr(model, "vision_model", model).float().to(self.device).eval()
        self._has_class_token = any("cls_token" in key for key in self.network.state_dict())
        self._takes = inspect.signature(self.network.forward).parameters
        self._processor, self._is_version_1 = self._stock_processor, False
        self._size: tuple[int, ...] = ()
        self._probe()

    def _probe(self) -> None:
        """Find the size that the model takes, and refuse one that gives no usable features."""
        images = torch.rand(2, 3, self.side, self.side, generator=torch.Generator().manual_seed(0))
        try:
            pixels = self._inputs(images)["pixel_values"]
            if pixels.ndim == 4:  # otherwise patches of any shape, which are never cropped
                self._size, self.side = pixels.shape[2:], max(pixels.shape[2:])
                self._processor = copy.copy(self._stock_processor)
                self._processor.do_resize = self._processor.do_center_crop = False
            with torch.no_grad():
                first, again, other = self.forward(images[[0, 0, 1]]).flatten(1)
            if (first - again).norm() >= 0.01 * (first - other).norm():
                raise ValueError("the same image gives other features each time")
        except Exception as error:  # each architecture fails in its own way
            cause = str(error).partition("\n")[0][:200]
            raise InputError(
                f"The model {self.name!r} cannot serve as an image embedder: {cause}. "
                "Choose another, or wrap it in an embedder of your own."
            ) from None

    def prepare_as_in_version_1(self) -> None:
        super().prepare_as_in_version_1()
        self._processor, self._size, self._is_version_1 = self._stock_processor, (), True
        self.side = _Vision.side

    def _inputs(self, batch: torch.Tensor) -> dict[str, torch.Tensor]:
        batch = _resized(batch, *self._size, mode="bicubic") if self._size else _colour(batch)
        images = list((255 * batch).round().clamp(0, 255).byte().cpu())
        inputs = self._processor(images, return_tensors="pt", input_data_format="channels_first")
        if "pixel_attention_mask" in inputs:  # SigLIP 2's tower knows it by either name
            inputs["attention_mask"] = inputs["pixel_attention_mask"]
        return {key: inputs[key].to(self.device) for key in inputs if key in self._takes}

    def forward(self, batch: torch.Tensor) -> torch.Tensor:
        inputs = self._inputs(batch)
        if "noise" in self._takes:  # ViT-MAE shuffles the patches by it
            count = self.network.embeddings.patch_embeddings.num_patches
            inputs["noise"] = torch.arange(count, device=self.device).expand(len(batch), -1)
        output = self.network(**inputs)
        if (pooled := getattr(output, "pooler_output", None)) is not None:
            return pooled
        states = output.last_hidden_state
        if self._is_version_1 or (states.ndim == 3 and self._has_class_token):
            return states[:, 0]
        return states.mean(dim=(2, 3) if states.ndim == 4 else 1)


def load_pretrained(name: str, kind: Kind, folder: Path | None) -> Embedder:
    """The owner in the name decides the library; for other owners the kind of pool does."""
    owners = {"torchvision": Torchvision, "timm": Timm, "sentence-transformers": HubTexts}
    load: Any = owners.get(name.partition("/")[0], HubTexts if kind == "texts" else HubImages)
    return load(name, folder)
