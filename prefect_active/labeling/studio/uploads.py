"""From the addresses that a user's own project gives its images to the pool's ids."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from urllib.parse import unquote

from prefect_active.campaign.folder import Campaign
from prefect_active.errors import InputError


def image_ids(campaign: Campaign, written: Iterable[str], source: str) -> dict[str, str]:
    """For each address that leads to an image of the pool, its id."""
    addresses = [address for address in written if re.match(r"/data/|\w+://", address)]
    if not addresses or not campaign.ledger.pool.files:
        return {}
    by_name = defaultdict[str, list[str]](list)
    for item in campaign.ledger.items():
        by_name[_uploaded_name(item.id)] += [] if item.row is None else [item.id]
    found = dict[str, str]()
    for address in addresses:
        path = unquote(address.partition("?d=")[2] or address.partition("?")[0])
        path = unicodedata.normalize("NFC", path)
        # An upload loses its folders, and gets eight hexadecimal digits before its name.
        if upload := re.fullmatch(r".*/data/upload/\d+/[0-9a-f]{8}-([^/]+)", path):
            items = by_name[upload[1]]
        else:
            same = (
                item for item in by_name[_uploaded_name(path)] if f"/{path}".endswith(f"/{item}")
            )
            items = sorted(same, key=len)[-1:]
        if len(items) > 1:
            raise InputError(
                f"{source}: {address} could be {' or '.join(map(repr, items[:5]))}, because an "
                "upload keeps no folder. Give the tasks a field with the ids."
            )
        if items:
            found[address] = f"'{items[0]}"  # the apostrophe marks an id as exact
    return found


def _uploaded_name(path: str) -> str:
    return re.sub(r"[^-\w.]", "", path.rpartition("/")[2].strip().replace(" ", "_"))
