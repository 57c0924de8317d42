"""A folder of images, decoded on demand."""

import os
import unicodedata
import warnings
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, UnidentifiedImageError

from prefect_active.errors import InputError

EXTENSIONS = {".png", ".jpg", ".jpeg", ".jfif", ".bmp", ".gif", ".tif", ".tiff", ".webp", ".avif"}
EXTENSIONS |= {".pgm", ".ppm", ".heic", ".heif"}
# Named, so that no file can make Pillow start an outside program, as EPS would.
FORMATS = ["PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "AVIF", "PPM"]
SYSTEM_FOLDERS = {"__macosx", "$recycle.bin", "system volume information", "@eadir", "lost+found"}
MOST_PIXELS = 150_000_000
_TURNS = {2: "FLIP_LEFT_RIGHT", 3: "ROTATE_180", 4: "FLIP_TOP_BOTTOM", 5: "TRANSPOSE"}
_TURNS |= {6: "ROTATE_270", 7: "TRANSVERSE", 8: "ROTATE_90"}


def list_images(folder: Path, skip: Path | None = None) -> dict[str, Path]:
    """Every image below `folder` but outside `skip`, by id: its relative path with slashes."""

    def refuse(error: OSError) -> None:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.")

    found: dict[str, Path] = {}
    visited = {skip.resolve()} - {folder.resolve()} if skip else set()
    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        if Path(parent).resolve() in visited:
            folders.clear()
            continue
        visited.add(Path(parent).resolve())
        visible = (name for name in folders if name[0] != ".")
        folders[:] = sorted(name for name in visible if name.lower() not in SYSTEM_FOLDERS)
        for name in files:
            path = Path(parent, name)
            if name[0] != "." and path.suffix.lower() in EXTENSIONS:
                # macOS stores accents decomposed; ids must not change when a pool is copied.
                raw = os.fsencode(path.relative_to(folder).as_posix())
                item = unicodedata.normalize("NFC", raw.decode(errors="backslashreplace"))
                if found.setdefault(item, path) != path:
                    raise InputError(f"Two files in {folder} have the id {item!r}. Rename one.")
    return dict(sorted(found.items()))


def open_image(path: Path | IO[bytes] | Image.Image, side: int) -> Image.Image:
    """The image upright and in RGB. JPEG decoding may shrink it, but not below `side`."""
    if isinstance(path, Image.Image):
        return _as_rgb(_upright(path))
    try:
        Image.init()
        formats = [name for name in FORMATS if name in Image.OPEN]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about size, which is checked here, and odd EXIF
            with Image.open(path, formats=formats) as image:
                if image.width * image.height > MOST_PIXELS:
                    raise ValueError(f"it has more than {MOST_PIXELS:,} pixels")
                image.draft(None, (side, side))
                return _as_rgb(_upright(image))
    except UnidentifiedImageError:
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


def _as_rgb(image: Image.Image) -> Image.Image:
    if image.mode.startswith(("I", "F")):
        # Pillow would clip these to 255, which turns a 16-bit scan white.
        values = np.nan_to_num(np.asarray(image, dtype=np.float32))
        top = next((top for top in (1, 255, 4095, 65535) if values.max() <= top), values.max())
        image = Image.fromarray(np.round(values.clip(0) * (255 / top)).astype(np.uint8))
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return image.convert("RGB")


class ImageFiles:
    """Image files that can be indexed like an array, which gives another `ImageFiles`."""

    def __init__(self, paths: NDArray[Any]) -> None:
        self.paths = paths

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, rows: Any) -> "ImageFiles":
        return ImageFiles(self.paths[rows])

    def decoded(self, side: int) -> NDArray[np.uint8]:
        """(n, side, side, 3). Images are squeezed, not cropped, so that nothing is cut off."""
        size, smooth = (side, side), Image.Resampling.BICUBIC
        return np.array([open_image(path, side).resize(size, smooth) for path in self.paths])
