"""Image files, decoded on demand."""

import contextlib
import functools
import warnings
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, UnidentifiedImageError

from prefect_active import progress
from prefect_active.errors import InputError

EXTENSIONS = {".png", ".jpg", ".jpeg", ".jfif", ".bmp", ".gif", ".tif", ".tiff", ".webp", ".avif"}
EXTENSIONS |= {".pgm", ".ppm", ".heic", ".heif"}
# Named, so that no file can make Pillow start an outside program, as EPS would.
FORMATS = ["PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "AVIF", "PPM", "HEIF"]
MOST_PIXELS = 150_000_000
_TURNS = {2: "FLIP_LEFT_RIGHT", 3: "ROTATE_180", 4: "FLIP_TOP_BOTTOM", 5: "TRANSPOSE"}
_TURNS |= {6: "ROTATE_270", 7: "TRANSVERSE", 8: "ROTATE_90"}


Levels = tuple[float, float]  # the values that become black and white in images of over 8 bits


def open_image(
    path: Path | IO[bytes] | Image.Image, side: int, levels: Levels | None = None
) -> Image.Image:
    """The image upright and in RGB. JPEG decoding may shrink it, but not below `side`."""
    return _as_rgb(_upright(path) if isinstance(path, Image.Image) else _load(path, side), levels)


def value_range(path: Path) -> Levels | None:
    """The extremes of an image of over 8 bits. It is an error if the file cannot be read."""
    image = _load(path, 8)
    if not _is_deep(image):
        _as_rgb(image, None)
        return None
    values = np.asarray(image, np.float32)
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if values.size else None


@functools.cache
def _formats() -> list[str]:
    Image.init()
    with contextlib.suppress(ImportError):
        import_module("pillow_heif").register_heif_opener()
    return [name for name in FORMATS if name in Image.OPEN]


def _load(path: Path | IO[bytes], side: int) -> Image.Image:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about size, which is checked here, and odd EXIF
            with Image.open(path, formats=_formats()) as image:
                if image.width * image.height > MOST_PIXELS:
                    raise ValueError(f"it has more than {MOST_PIXELS:,} pixels")
                image.draft(None, (side, side))
                upright = _upright(image)
                return upright.copy() if upright is image else upright
    except UnidentifiedImageError:
        if str(path).lower().endswith((".heic", ".heif")) and "HEIF" not in _formats():
            remedy = "Install it with: pip install 'prefect-active[heic]'"
            raise InputError(f"{path} is HEIC, which needs pillow-heif. {remedy}") from None
        raise InputError(f"{path} is damaged, or not in a format that Pillow reads.") from None
    except Exception as error:  # each decoder fails in its own way
        raise InputError(f"{path} cannot be read: {error}.") from None


def _upright(image: Image.Image) -> Image.Image:
    """Pillow's own function also writes the tags back, and fails on a faulty one."""
    image.load()
    try:
        turn = _TURNS.get(image.getexif().get(ExifTags.Base.Orientation, 1))
    except Exception:  # the pixels are sound, whatever is wrong with the tags
        return image
    return image if turn is None else image.transpose(Image.Transpose[turn])


def _is_deep(image: Image.Image) -> bool:
    return image.mode.startswith(("I", "F"))


def _as_rgb(image: Image.Image, levels: Levels | None) -> Image.Image:
    if _is_deep(image):
        # Pillow would clip these to 255, which turns a 16-bit scan white.
        values = np.nan_to_num(np.asarray(image, dtype=np.float64))
        top = next((top for top in (1, 255, 4095, 65535) if values.max() <= top), values.max())
        low, high = levels or (0, top)
        scaled = (values.clip(low, high) - low) * (255 / ((high - low) or 1))
        image = Image.fromarray(np.round(scaled).astype(np.uint8))
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return image.convert("RGB")


class ImageFiles:
    """Image files that can be indexed like an array, which gives another `ImageFiles`."""

    def __init__(self, paths: NDArray[Any], levels: Levels | None = None) -> None:
        self.paths, self.levels = paths, levels

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, rows: Any) -> "ImageFiles":
        return ImageFiles(self.paths[rows], self.levels)

    def decoded(self, side: int) -> NDArray[np.uint8]:
        """(n, side, side, 3). Images are squeezed, not cropped, so that nothing is cut off."""
        size, smooth = (side, side), Image.Resampling.BICUBIC
        images = (open_image(path, side, self.levels) for path in self.paths)
        return np.array([image.resize(size, smooth) for image in images])


def check_images(files: ImageFiles) -> tuple[dict[int, str], Levels | None]:
    """Why each unreadable one is, by its position, and a range that covers all of over 8 bits."""
    faults, extremes = {}, list(files.levels or ())
    for row in progress.bar(range(len(files)), "Checking images"):
        try:
            extremes += value_range(files.paths[row]) or ()
        except InputError as error:
            faults[row] = str(error)
    return faults, (min(extremes), max(extremes)) if extremes else None
