"""Doing a round's work while Prefect starts. The round itself then finds it done."""

from typing import Any

from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.round import CampaignRound
from prefect_active.campaign.status import standing_outcome
from prefect_active.learning.answers import Answers, Labels
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.round import Plan, decide
from prefect_active.models.heads.any_head import AnyHead
from prefect_active.selectors.request import Selection


def rehearse(campaign: Campaign) -> None:
    """Call it while the campaign is held. No batch is issued, and nothing new is embedded."""
    settings = campaign.settings
    if settings.dask or settings.label_studio or standing_outcome(campaign.ledger, settings):
        return
    current = _Rehearsal(campaign)
    if settings.embedder == "features" or current.features().stored():
        campaign.remembered[repr(current.key)] = current.done
        decide(current.answers, current.plan(), current)


class _Rehearsal(CampaignRound):
    def __init__(self, campaign: Campaign) -> None:
        super().__init__(campaign)
        self.done: dict[str, Any] = {}

    def embed(self, labels: Labels) -> Embedding:
        return self.done.setdefault("embed", super().embed(labels))

    def train(self, embedding: Embedding, labels: Labels) -> AnyHead:
        return self.done.setdefault("train", super().train(embedding, labels))

    def select(
        self, embedding: Embedding, head: AnyHead | None, answers: Answers, plan: Plan
    ) -> Selection:
        return self.done.setdefault("select", super().select(embedding, head, answers, plan))
