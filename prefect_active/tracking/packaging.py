"""A trained model as a folder that MLflow loads and serves without prefect-active installed."""

import base64
import importlib.metadata
import io
import shutil
import sys
import zipfile
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import mlflow.pyfunc
import pandas as pd
from mlflow.models import Model, ModelSignature
from mlflow.models.utils import _save_example
from mlflow.types import ColSpec, Schema
from mlflow.types.schema import AnyType, Array
from PIL import Image

from prefect_active.errors import InputError
from prefect_active.models import trained
from prefect_active.models.embedders.catalog import is_pretrained

LOADER = "prefect_active_loader"
# What loading a model imports, beyond the needs of its embedder and head.
ALWAYS_NEEDED = (
    *("mlflow", "filelock", "httpx", "numpy", "pandas", "pillow"),
    *("pydantic", "pyyaml", "scikit-learn", "scipy", "tqdm"),
)
_EXAMPLES = {"number": 0.0, "category": "other", "boolean": "false", "text": "A text to label."}
_OUTPUTS = {
    "single-label": Schema([ColSpec("string", "label"), ColSpec("float", "confidence")]),
    "multi-label": Schema([ColSpec(Array("string"), "label"), ColSpec("float", "confidence")]),
    "regression": Schema([ColSpec("double", name) for name in ("label", "low", "high")]),
}


class Predictor:
    """The model as MLflow calls it."""

    def __init__(self, folder: str) -> None:
        self.model = trained.TrainedModel(folder)

    def predict(self, model_input: Any, params: Any = None) -> pd.DataFrame:
        return pd.DataFrame(self.model.predict(model_input))


def write(scratch: Path, folder: Path, described: trained.Description, model: Model) -> Path:
    """Package the model in `folder` below `scratch`. The example is made up: no item leaves."""
    path, code, data = scratch / "model", scratch / "code", scratch / "weights"
    code.mkdir()
    data.mkdir()
    shutil.copy(folder / trained.FILE, data)
    shutil.copy(Path(__file__).with_name("model_loader.py"), code / f"{LOADER}.py")
    with zipfile.ZipFile(
        code / "prefect_active.zip", "w", zipfile.ZIP_DEFLATED, strict_timestamps=False
    ) as archive:
        root = Path(__file__).parents[1]
        for source in sorted(root.rglob("*.py")):
            archive.write(source, source.relative_to(root.parent))
    needed = {*ALWAYS_NEEDED, *described.packages}
    for name in (described.embedder, described.head):
        if ":" in name and not is_pretrained(name):
            needed |= _bundle_or_require(name, code, described.embedder_folder)
    model.signature, example = _interface(described)
    mlflow.pyfunc.save_model(
        str(path),
        loader_module=LOADER,
        data_path=str(data),
        code_paths=[str(entry) for entry in code.iterdir()],
        mlflow_model=model,
        pip_requirements=sorted(map(_pinned, needed)),
    )
    # Given to save_model, the example would be checked by loading the embedder a second time.
    _save_example(model, example, str(path))
    model.save(path / "MLmodel")
    return path


def _pinned(package: str) -> str:
    # No index has a local version, such as torch's +cpu.
    return f"{package}=={importlib.metadata.version(package).partition('+')[0]}"


def _bundle_or_require(name: str, code: Path, folder: str | None) -> set[str]:
    """For module:callable, the packages that provide it. A user's own module is copied instead."""
    top = name.partition(":")[0].partition(".")[0]
    if top in ("prefect_active", "__main__", *sys.stdlib_module_names):
        return set()
    found = find_spec(top) or PathFinder.find_spec(top, [folder or "", ""])
    if found is None:
        raise InputError(f"The module of {name!r} is gone, so its model cannot be logged.")
    if top == "sklearn":  # the usual case; looking through all packages takes a second
        return {"scikit-learn"}
    packages = set(importlib.metadata.packages_distributions().get(top, []))
    # A package with this file came from a folder or a URL; an index would give a stranger's.
    if packages and not any(
        importlib.metadata.distribution(package).read_text("direct_url.json")
        for package in packages
    ):
        return packages
    for path in map(Path, found.submodule_search_locations or [str(found.origin)]):
        for source in path.rglob("*.py") if path.is_dir() else [path]:
            copy = code / source.relative_to(path.parent)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, copy)
    return set()


def _interface(described: trained.Description) -> tuple[ModelSignature, Any]:
    """The signature, and an input example."""
    shape, output = described.item_shape, _OUTPUTS[described.task]
    if described.columns and not described.positional:
        # Optional, or MLflow would refuse a gap. The model itself names a missing column.
        named = Schema([ColSpec(AnyType(), name, required=False) for name, _ in described.columns])
        made_up = {name: [_EXAMPLES.get(role, "2020-01-01")] for name, role in described.columns}
        return ModelSignature(named, output), pd.DataFrame(made_up)
    shape = [len(described.positional)] if described.positional else shape
    if described.kind == "texts":
        return ModelSignature(Schema([ColSpec("string")]), output), ["A text to label."]
    if described.kind != "images":
        # MLflow would refuse integers in a column of doubles.
        columns = Schema([ColSpec(AnyType()) for _ in range(shape[0])])
        return ModelSignature(columns, output), [[0.0] * shape[0]]
    Image.new("RGB", (32, 32), "grey").save(png := io.BytesIO(), "PNG")
    signature = ModelSignature(Schema([ColSpec("binary")]), output)
    # No schema admits files, paths and arrays alike; this leaves the checking to the model.
    signature._is_signature_from_type_hint = True
    return signature, [base64.b64encode(png.getvalue()).decode()]
