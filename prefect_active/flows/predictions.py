"""Predicting, which is no Prefect flow, so that it needs no server."""

from dataclasses import replace

from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.predictions import Predicted, label_pool
from prefect_active.campaign.report import write_report
from prefect_active.tracking.campaigns import log_campaign


def predict(campaign: Campaign) -> Predicted:
    """Train on the labels in the ledger, log the model, and label every item."""
    with campaign.exclusive():
        found, finished = label_pool(campaign), campaign.status().state == "finished"
        write_report(campaign)
        logged = log_campaign(campaign, finished=finished, delivered=True)
    return replace(found, model_uri=logged.model_uri if logged else None)
