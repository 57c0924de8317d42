"""A sheet of the answers that are most likely to be wrong."""

import json

import numpy as np

from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.ledger.batches import Issued
from prefect_active.campaign.review import suspect_answers
from prefect_active.campaign.round import CampaignRound
from prefect_active.labeling.sheet_rows import shown_columns
from prefect_active.pools.readers.table import folded

HEADER = ["id", "label", "current", "suggestion", "support"]


def review_sheet(campaign: Campaign, count: int) -> tuple[list[str], list[list[str | float]]]:
    """The label is left empty, so that a row which nobody has looked at confirms nothing."""
    with campaign.exclusive():
        current = CampaignRound(campaign)
        listed = suspect_answers(campaign, current.embed(current.answers.labels))[:count]
    campaign.ledger.list_for_review(each.id for each in listed)
    seen = current.pool.shown(np.array([each.row for each in listed], np.int64))
    items = [
        Issued(None, each.id, 0, False, text, None, None, json.dumps(fields))
        for each, (text, fields) in zip(listed, seen, strict=True)
    ]
    names, cells = shown_columns(campaign, items)
    return [*HEADER, *("pool_" * (folded(name) in HEADER) + name for name in names)], [
        [each.id, "", each.answer, each.suggestion, round(each.support, 4), *cells[each.id]]
        for each in listed
    ]
