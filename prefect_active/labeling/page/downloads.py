"""The labels and the predictions as CSV files, ready for a spreadsheet."""

from pathlib import Path

from prefect_active.campaign import exports, predictions
from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.warm import WarmRound
from prefect_active.errors import InputError
from prefect_active.labeling.spreadsheets import protected, save_rows


def write_labels(campaign: Campaign, path: Path) -> None:
    table = exports.label_table(campaign)
    save_rows(
        path,
        protected(*(exports.with_notes(campaign, *table) if campaign.ledger.notes() else table)),
    )


def write_predictions(current: WarmRound, path: Path) -> None:
    if so_far := current.warm.embedded():
        raise InputError(
            "Predictions need the whole pool, and {:,} of {:,} items are embedded so far.".format(
                *so_far
            )
        )
    found = predictions.label_pool(current.campaign, current)
    save_rows(path, protected(found.header, found.rows()))
