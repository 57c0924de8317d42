"""Pretrained text models."""

import itertools
import math
import re
import threading
from pathlib import Path
from typing import Any

import numpy as np

from prefect_active.errors import import_extra
from prefect_active.models.embedders.embedder import Embedder
from prefect_active.models.embedders.hub import from_hub
from prefect_active.selectors.arrays import Floats

MOST_PIECES = 16  # of a long text; what lies beyond is not read
RESERVED_TOKENS = 8  # in each piece, for special tokens, a prefix, and a word that was cut
LONGEST_TOKEN = 20  # characters, generously
_TOKENIZING = threading.Lock()  # a tokenizer refuses a second thread


class HubTexts(Embedder):
    """A sentence-transformers model, by its name on Hugging Face or from a folder."""

    kinds = ("texts",)
    batch_size = 1024
    packages = ("torch", "transformers", "sentence-transformers")

    def __init__(self, name: str, folder: Path | None = None) -> None:
        super().__init__(name, folder)
        library = import_extra("sentence_transformers", "text", f"The embedder {name!r}")

        def load(source: str) -> Any:
            network = library.SentenceTransformer(source, device=str(self.device))
            # Without its vocabulary file, a tokenizer is made of the special tokens alone.
            special = getattr(network.tokenizer, "all_special_tokens", None)
            if special and len(network.tokenizer) <= len(special):
                raise ValueError("Its tokenizer has no vocabulary.")
            return network

        # In half precision, a text's features would depend on the other texts in its batch.
        self.network = from_hub(name, folder, load, "modules.json").float()
        # E5 was trained with this prefix, and its checkpoints do not say so.
        words = re.findall("[a-z0-9]+", Path(name.replace("\\", "/")).name.lower())
        is_e5 = "e5" in words and "instruct" not in words and not self.network.default_prompt_name
        self._prefix, self._most_pieces = "query: " * is_e5, MOST_PIECES
        self.preparation = f"{self._prefix}{MOST_PIECES} pieces"

    def prepare_as_in_version_1(self) -> None:
        self._prefix, self._most_pieces = "", 1

    def _pieces(self, text: str) -> list[str]:
        """Of about equal length, and each short enough for the model to read to its end."""
        tokenizer = self.network.tokenizer
        if self._most_pieces == 1 or not getattr(tokenizer, "is_fast", False):
            return [text]
        room = self.network.max_seq_length - RESERVED_TOKENS
        if len(text.encode()) <= room:
            return [text]
        start = text[: LONGEST_TOKEN * room * self._most_pieces]
        tokens = tokenizer(
            start, add_special_tokens=False, return_offsets_mapping=True, verbose=False
        )
        ends = [end for _, end in tokens["offset_mapping"][: room * self._most_pieces]]
        if (count := math.ceil(len(ends) / room)) < 2:
            return [text]
        cuts = [0, *(ends[len(ends) * number // count - 1] for number in range(1, count + 1))]
        return [text[begin:end] for begin, end in itertools.pairwise(cuts)]

    def forward(self, batch: list[str]) -> Any:
        with _TOKENIZING:
            pieces = [*map(self._pieces, batch)]
            texts = [self._prefix + piece for each in pieces for piece in each]
            features = self.network.encode(texts, batch_size=64, show_progress_bar=False)
        starts = np.cumsum([*map(len, pieces)])[:-1]
        return np.array([*map(_mean_direction, np.split(features, starts))])


def _mean_direction(features: Floats) -> Floats:
    """As long as the pieces' features are, or long texts would gather near the origin."""
    mean = features.mean(axis=0)
    length = np.linalg.norm(features, axis=1).mean() / (np.linalg.norm(mean) or 1)
    return mean if len(features) == 1 else mean * length
