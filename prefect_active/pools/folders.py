"""A folder of images or of documents as a pool."""

import os
import unicodedata
from dataclasses import replace
from pathlib import Path

import numpy as np

from prefect_active import progress
from prefect_active.errors import InputError
from prefect_active.pools import images
from prefect_active.pools.layout import Layout
from prefect_active.pools.pool import Pool
from prefect_active.pools.readers import documents
from prefect_active.pools.readers.table import listed
from prefect_active.pools.reading import Reading

SYSTEM_NAMES = {"__macosx", "$recycle.bin", "system volume information", "@eadir", "lost+found"}
SYSTEM_NAMES |= {"thumbs.db", "desktop.ini"}
Files = dict[str, Path]


def list_files(folder: Path, skip: Path | None = None) -> Files:
    """Every visible file below `folder` but outside `skip`, by id: its relative path."""

    def refuse(error: OSError) -> None:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.")

    found: Files = {}
    visited = {skip.resolve()} - {folder.resolve()} if skip else set()
    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        if Path(parent).resolve() in visited:
            folders.clear()
            continue
        visited.add(Path(parent).resolve())
        folders[:] = sorted(filter(_is_visible, folders))
        for path in (Path(parent, name) for name in filter(_is_visible, files)):
            # macOS stores accents decomposed; ids must not change when a pool is copied.
            raw = os.fsencode(path.relative_to(folder).as_posix())
            item = unicodedata.normalize("NFC", raw.decode(errors="backslashreplace"))
            is_item = path.suffix.lower() in images.EXTENSIONS | documents.EXTENSIONS
            if found.setdefault(item, path) != path and is_item:
                raise InputError(f"Two files in {folder} have the id {item!r}. Rename one.")
    return dict(sorted(found.items()))


def _is_visible(name: str) -> bool:
    return not name.startswith((".", "~$")) and name.lower() not in SYSTEM_NAMES


def with_suffix(files: Files, suffixes: set[str]) -> Files:
    return {item: path for item, path in files.items() if path.suffix.lower() in suffixes}


def read_folder(folder: Path, files: Files, layout: Layout) -> Reading:
    """Whichever there are more of. A text with an image's name only describes that image."""
    pictures, texts = (
        with_suffix(files, images.EXTENSIONS),
        with_suffix(files, documents.EXTENSIONS),
    )
    described = {name for path in pictures.values() for name in (path.stem, path.name)}
    free = sum(path.stem not in described for path in texts.values())
    form = layout.format or ("documents" if free > len(pictures) else "images")
    used, other = (pictures, "documents") if form == "images" else (texts, "images")
    if not used:
        wanted = form if layout.format else "images or documents"
        raise InputError(
            f"{folder} holds no {wanted}. {f'It has {listed([*files])}.' * bool(files)}".strip()
        )
    notes = []
    if unused := [item for item in files if item not in used]:
        remedy = f" For the {other} instead, set format to {other}." * bool(pictures and texts)
        notes.append(f"Files that are not {form}: {listed(unused)}.{remedy}")
    if form == "images":
        pool = Pool(images.ImageFiles(np.array([*used.values()], object)), [*used])
    else:
        pool = _documents(used, layout.encoding, notes)
    return Reading(pool, replace(layout, format=form), notes, ids_are_paths=True)


def _documents(files: Files, encoding: str | None, notes: list[str]) -> Pool:
    texts, faults = {}, []
    for item in progress.bar(files, "Reading"):
        try:
            texts[item] = documents.read_document(files[item], encoding)
        except InputError as error:
            faults.append(str(error))
    if empty := [item for item, text in texts.items() if not text]:
        notes.append(f"Empty documents: {listed(empty)}.")
    notes += faults
    if not (texts := {item: text for item, text in texts.items() if text}):
        raise InputError(f"None of the documents has a text. {notes[-1]}")
    return Pool(np.array([*texts.values()], object), [*texts])
