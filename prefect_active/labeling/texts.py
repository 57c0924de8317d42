"""Whether the text beside an answer is the text of the item that its id names."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from prefect_active.campaign.folder import Campaign
from prefect_active.pools.contents import contents
from prefect_active.pools.pool import Pool
from prefect_active.pools.readers.table import folded

COMPARED_LENGTH = 1000
SHORTEST_START = 20  # of a text that was cut, or has a remark after it
LEAST_LIKENESS = 0.9
_LOST_IN_SAVING = re.compile("[?\ufffd]|[ÃÂÐÑ×ØÙà-é][^\x00-\x7f]")


class Texts:
    """Compares by the ledger's hashes, and looks at the texts only where those differ."""

    def __init__(self, campaign: Campaign, pairs: Iterable[tuple[str | None, str]]) -> None:
        pairs, self._campaign = list(pairs), campaign
        written = list({text for _, text in pairs})
        tidy = [text.strip().replace("\r\n", "\n") for text in written]
        hashes = contents(Pool(np.array(tidy, object))).view(np.int64).tolist()
        self._hashes = dict(zip(written, hashes, strict=True))
        self._items = {item.id: item for item in campaign.ledger.items(filter(None, dict(pairs)))}

    @cached_property
    def _by_content(self) -> dict[int, list[str]]:
        found = defaultdict(list)
        for item in self._campaign.ledger.items_holding(list(self._hashes.values())):
            found[item.content].append(item.id)
        return found

    @cached_property
    def _shown(self) -> dict[str, str]:
        return {each.id: each.shown for each in self._campaign.ledger.issued(self._items)}

    @cached_property
    def _in_pool(self) -> dict[str, str]:
        pool = self._campaign.read_pool()[0]
        return dict(zip(pool.ids, pool.items, strict=True))

    def holders(self, text: str) -> list[str]:
        """The items in the pool that have exactly this text."""
        return self._by_content.get(self._hashes[text], []) if text.strip() else []

    def agree(self, item: str, text: str) -> bool | None:
        """None if the cell does not tell, as when a spreadsheet has made a number of it."""
        if not text.strip():
            return None
        if self._items[item].content == self._hashes[text] or text == self._shown.get(item):
            return True
        if self.holders(text):
            return False
        if re.fullmatch(r"[\W\d_]*(E[+-]\d+)?|#[A-Z/0]+[?!]?|\d+[-. ]+\w{3,4}", text.strip()):
            return None
        if item in self._shown and _alike(text, self._shown[item]):
            return True
        return _alike(text, self._in_pool[item]) if item in self._in_pool else None


def _alike(written: str, original: str) -> bool:
    kept = r"[a-z0-9]" if _LOST_IN_SAVING.search(written) and not original.isascii() else r"\w"
    one, other = (
        "".join(re.findall(kept, folded(text[:COMPARED_LENGTH]))) for text in (written, original)
    )
    common = min(len(one), len(other))
    if common >= SHORTEST_START:
        one, other = one[:common], other[:common]
    return difflib.SequenceMatcher(None, one, other, autojunk=False).ratio() >= LEAST_LIKENESS
