"""A trained model on disk: its embedder and its head, as plain arrays and JSON."""

import json
import zipfile
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from prefect_active.errors import InputError
from prefect_active.models.embedders.catalog import load_embedder
from prefect_active.models.embedders.embedder import Embedder
from prefect_active.models.heads import HEADS, under
from prefect_active.models.heads.any_head import AnyHead
from prefect_active.models.heads.blend import Blend
from prefect_active.models.heads.calibration import Calibration
from prefect_active.models.heads.head import EstimatorHead, Head, LinearHead
from prefect_active.models.heads.inputs import Inputs, Items, KernelMap
from prefect_active.models.heads.numbers import NumberHead
from prefect_active.models.heads.several import SeveralHead
from prefect_active.models.raw_items import as_pool, as_rows
from prefect_active.pools.files import make_folder, replacing
from prefect_active.selectors.arrays import Floats
from prefect_active.selectors.geometry.distances import Nystrom

FORMAT_VERSION = 2
FILE = "model.npz"
_EMBEDDER, _BLEND, _CALIBRATION = "embedder/", "blend/", "calibration/"
_HEAD = "head/"  # all of one for several classes, or for numbers


@dataclass(frozen=True)
class Description:
    """Version 1 has the first five, and the version."""

    classes: list[str]
    kind: str
    embedder: str
    head: str
    head_options: dict[str, Any]
    item_shape: list[int] = field(default_factory=list)  # empty for texts and image files
    embedder_folder: str | None = None  # where a local model or a user's module was found
    packages: list[str] = field(default_factory=list)  # that the embedder imports
    labeled: int = 0
    trained_on: str = ""  # a hash of everything that the weights follow from
    columns: list[list[str]] = field(default_factory=list)  # those read by name, with roles
    positional: list[str] = field(default_factory=list)  # the columns of an array without names
    decimal: str | None = None
    levels: list[float] = field(default_factory=list)  # black and white, in images of over 8 bits
    task: str = "single-label"
    bounds: list[float | None] = field(default_factory=lambda: [None, None])
    version: int = FORMAT_VERSION


def save(
    folder: Path, described: Description, embedder: Embedder, kernel_map: KernelMap, head: AnyHead
) -> None:
    """A pretrained or user's embedder is stored by name; one that we trained, by its weights."""
    arrays: dict[str, Any] = {"description": json.dumps(asdict(described))}
    arrays |= {"axes": kernel_map.axes, "centre": kernel_map.centre} | asdict(kernel_map.nystrom)
    if isinstance(head, SeveralHead | NumberHead):
        arrays |= {_HEAD + key: value for key, value in head.arrays().items()}
    else:
        arrays |= _of_one_class(head)
    if embedder.learns_from_pool or embedder.learns_from_labels:
        arrays |= {_EMBEDDER + key: value for key, value in embedder.state().items()}
    with replacing(make_folder(folder) / FILE) as file:
        _write_arrays(file, arrays)


def _of_one_class(head: Head) -> dict[str, Any]:
    arrays: dict[str, Any] = {"seen": head.seen}
    if isinstance(head, EstimatorHead):
        arrays |= {"features": head.features, "labels": head.labels}
    elif isinstance(head, LinearHead):
        arrays["weights"] = head.weights
        if head.blend:
            arrays |= {_BLEND + key: value for key, value in head.blend.arrays().items()}
    if head.calibration:
        arrays |= {_CALIBRATION + key: value for key, value in vars(head.calibration).items()}
    return arrays


def _write_arrays(file: IO[bytes], arrays: dict[str, Any]) -> None:
    """As `numpy.savez`. Only trees are compressed: weights take seconds, and barely shrink."""
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            entry = zipfile.ZipInfo(f"{name}.npy")
            is_tree = name.startswith((_BLEND, f"{_HEAD}forest/"))
            entry.compress_type = zipfile.ZIP_DEFLATED if is_tree else zipfile.ZIP_STORED
            with archive.open(entry, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def _read(folder: Path) -> tuple[Description, dict[str, Any]]:
    with np.load(folder / FILE, allow_pickle=False) as file:
        arrays = dict(file)
    described = json.loads(str(arrays["description"]))
    if described["version"] > FORMAT_VERSION:
        raise InputError(
            f"This model has format version {described['version']}. Upgrade prefect-active."
        )
    return Description(**described), arrays


def _head(described: Description, arrays: dict[str, Any]) -> AnyHead:
    if described.task != "single-label":
        kind = NumberHead if described.task == "regression" else SeveralHead
        return kind.from_arrays(under(_HEAD, arrays), described.head, described.head_options)
    count = len(described.classes)
    if described.head in HEADS:
        blend = Blend.from_arrays(found) if (found := under(_BLEND, arrays)) else None
        head: Head = LinearHead(count, arrays["seen"], arrays["weights"], blend)
    else:
        examples = arrays["features"], arrays["labels"]
        head = EstimatorHead(count, *examples, described.head, described.head_options)
    if found := under(_CALIBRATION, arrays):
        head.calibration = Calibration(found["line"], found["covariance"], int(found["checks"]))
    return head


def description(folder: Path) -> Description | None:
    """Of the model in `folder`, if there is a sound one in today's format."""
    try:
        described = _read(folder)[0]
    except Exception:  # missing or damaged: the next round trains another
        return None
    return described if described.version == FORMAT_VERSION else None


def saved_head(folder: Path, inputs: Inputs) -> AnyHead | None:
    """The saved head, if it was trained on the same inputs and so can be a warm start."""
    try:
        described, arrays = _read(folder)
    except Exception:  # a warm start is only a saving
        return None
    if described.head in HEADS and np.array_equal(
        arrays["landmarks"], inputs.kernel_map.nystrom.landmarks
    ):
        return _head(described, arrays)
    return None


class TrainedModel:
    """From raw items to labels."""

    def __init__(self, folder: str | Path) -> None:
        self.described, self._arrays = described, arrays = _read(Path(folder))
        nystrom = Nystrom(arrays["landmarks"], arrays["whitening"], float(arrays["width"]))
        self._kernel_map = KernelMap(arrays["axes"], arrays["centre"], nystrom)
        self._embedder: Embedder | None = None
        self._head = _head(described, arrays)

    def predict(self, items: Any) -> dict[str, Any]:
        """Columns: the label, and the chance that it is right or the ends of its interval."""
        head, classes = self._head, np.array(self.described.classes, object)
        if isinstance(head, NumberHead):
            found = head.intervals(self._features(items)).T
            return dict(zip(("label", "low", "high"), found, strict=True))
        chances = self.probabilities(items)
        if isinstance(head, SeveralHead):
            has, confidence = head.decide(chances)
            return {"label": [sorted(classes[row == 1]) for row in has], "confidence": confidence}
        confidence = head.confidence(chances.max(axis=1))
        return {"label": classes[chances.argmax(axis=1)], "confidence": confidence}

    def probabilities(self, items: Any) -> Floats:
        """(n, classes)."""
        if isinstance(self._head, NumberHead):
            raise InputError("This model predicts numbers, so it has no probabilities.")
        return self._head.probabilities(Items(self._features(items), self._kernel_map))

    def _features(self, items: Any) -> Floats:
        """Of texts, features, or images as files, bytes, base64 or arrays."""
        described = self.described
        on_files = described.version > 1 and not described.item_shape
        pool = as_rows(items, dict(described.columns), described.positional, described.decimal)
        if pool is None:
            pool = as_pool(items, described.kind, described.item_shape, trained_on_files=on_files)
        if described.levels:
            pool.items.levels = tuple(described.levels)
        if self._embedder is None:
            state = under(_EMBEDDER, self._arrays)
            folder = Path(described.embedder_folder or "")
            self._embedder = load_embedder(described.embedder, pool, folder).restored(state)
            if described.version == 1:
                self._embedder.prepare_as_in_version_1()
        features = self._embedder.embed(pool)
        if features.shape[1] != len(self._kernel_map.axes):
            raise InputError(
                f"These items give {features.shape[1]} features, "
                f"but the model was trained on {len(self._kernel_map.axes)}."
            )
        return features
