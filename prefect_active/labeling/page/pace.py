"""When the next round is due: as late as can be without anybody running out of items."""

import math
import time

from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.status import outcome_key

HELD_ITEMS = 3  # by each open page
IDLE_SECONDS = 20  # after which others may take a page's items
RECENT_ANSWERS, RECENT_SECONDS = 12, 300
SAFETY = 1.5  # times the answers that are expected during a round
MOST_BATCHES_AHEAD = 2


def is_halted(campaign: Campaign) -> bool:
    """The last round chose nothing, and neither the pool nor the settings have changed since."""
    last = campaign.ledger.stopped
    return last is not None and last.key[1:] == outcome_key(campaign.ledger, campaign.settings)[1:]


def is_due(campaign: Campaign, round_seconds: float) -> bool:
    ledger, now = campaign.ledger, time.time()
    pending, last = ledger.pending(), ledger.stopped
    if last and is_halted(campaign):
        return not pending and last.key[0] != ledger.last_answer
    claims = ledger.claims()
    idle = {item for item, claim in claims.items() if now - claim.active > IDLE_SECONDS}
    people = {claim.holder for item, claim in claims.items() if item not in idle}
    ahead = sum(not each.is_put_off and each.id not in idle for each in pending)
    times = [
        when for when in ledger.recent_times("page:", RECENT_ANSWERS) if now - when < RECENT_SECONDS
    ]
    margin = min(
        needed_during(round_seconds, times), MOST_BATCHES_AHEAD * campaign.settings.batch_size
    )
    return ahead <= HELD_ITEMS * max(len(people) - 1, 0) + margin


def needed_during(seconds: float, times: list[float]) -> int:
    """How many items people will want in that time, going by when they gave their last answers."""
    if len(times) < 2:
        return len(times)
    rate = (len(times) - 1) / max(max(times) - min(times), 0.01)
    return math.ceil(SAFETY * rate * seconds)
