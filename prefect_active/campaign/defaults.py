"""The embedder that a new campaign gets."""

import re
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prefect_active import progress
from prefect_active.models.embedders.catalog import offline_embedder
from prefect_active.pools.images import ImageFiles, open_image
from prefect_active.pools.pool import Pool
from prefect_active.selectors.arrays import spread_sample

ENGLISH = "sentence-transformers/all-MiniLM-L6-v2"
MULTILINGUAL = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"
PHOTOGRAPHS = "facebook/dinov2-small"

MOST_PRETRAINED_ROWS = 50_000  # in a mixed table, where the texts are only a part of each item
SAMPLED_TEXTS, SAMPLED_IMAGES = 300, 9
LARGE_SIDE = 64  # beyond this, even a grey image has more than edges to it
FEWEST_COLOURS = 100  # in a small colour photograph; icons and drawings have fewer
# Common in English, and no words in the other languages of Latin script.
ENGLISH_WORDS = re.compile(
    "the|and|that|this|with|you|your|my|it|its|what|how|why|who|which|where|when|from|have|not"
    "|are|were|been|can|does|but|they|about|would"
)
LEAST_ENGLISH_SHARE = 0.04
FEWEST_WORDS = 4  # in a text; names and keywords lack those words in any language
MOST_FOREIGN_LETTERS = 0.02


def fitting_embedder(pool: Pool) -> str:
    """A pretrained model for texts and photographs, if its extra is installed."""
    offline = offline_embedder(pool)
    texts = pool.items if pool.kind == "texts" else None
    if pool.kind == "table" and len(pool) <= MOST_PRETRAINED_ROWS:
        texts = next(iter(pool.items.of_kind("text")), None)
    if texts is not None:
        name = ENGLISH if _is_english(texts) else MULTILINGUAL
        module, extra = "sentence_transformers", "text"
        cost = "It knows no synonyms, and so needs more labels."
    elif pool.kind == "images" and _has_photographs(pool):
        name, module, extra = PHOTOGRAPHS, "transformers", "images"
        cost = "It sees only edges, and is far less accurate on photographs."
    else:
        return offline
    if find_spec(module):
        return name
    progress.warn(
        f"using the embedder {offline}. {cost} For a better one, run "
        f"pip install 'prefect-active[{extra}]' and set embedder to {name} in campaign.yaml."
    )
    return offline


def _is_english(texts: NDArray[Any]) -> bool:
    texts = texts[spread_sample(len(texts), SAMPLED_TEXTS)]
    words = [word for text in texts for word in re.findall(r"[^\W\d_]+", text[:2000].lower())]
    letters = "".join(words)
    if sum(not letter.isascii() for letter in letters) > MOST_FOREIGN_LETTERS * len(letters):
        return False
    telling = sum(bool(ENGLISH_WORDS.fullmatch(word)) for word in words)
    return telling >= LEAST_ENGLISH_SHARE * len(words) or len(words) < FEWEST_WORDS * len(texts)


def _has_photographs(pool: Pool) -> bool:
    sample = pool.items[spread_sample(len(pool), SAMPLED_IMAGES)]
    if isinstance(sample, ImageFiles):
        sample = [
            np.asarray(open_image(path, 2 * LARGE_SIDE, sample.levels)) for path in sample.paths
        ]
        if np.median([min(image.shape[:2]) for image in sample]) > LARGE_SIDE:
            return True
    if sample[0].shape[2:] != (3,):
        return False
    pixels = (image.reshape(-1, 3) for image in sample)
    colours = [len(np.unique(each[np.ptp(each, axis=1) > 0], axis=0)) for each in pixels]
    return bool(np.median(colours) >= FEWEST_COLOURS)
