"""The one-page report of a guarantee: the claim, the evidence, the labels and the work saved."""

from html import escape
from pathlib import Path

from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.ledger.answers import GUESS_IN_SIGHT
from prefect_active.documents import HEAD, table
from prefect_active.learning.goals.betting import risk_of
from prefect_active.learning.goals.claims import Guarantee
from prefect_active.pools.files import replacing

REPORT_FILE = "guarantee.html"
_STYLE = """<style>body { max-width: 46rem; } h2 { margin: 1.3rem 0 .2rem; }
li { font-size: .9rem; }
table { width: 100%; } th, td { white-space: normal; padding: .2rem 0; }
td:first-child { font-weight: 400; } th + th, td + td { text-align: right; }
#claim { font-size: 1.25rem; color: inherit; border-left: 4px solid #2358d0; padding-left: 1rem; }
</style>"""
_TERMS = (
    "People's standing answers are taken as the truth. Their own mistakes are not measured.",
    "A drawn item that was skipped, or ever answered against the claim, counted as a miss.",
    "The claim is about these items and classes, and not about new data.",
    "The bound comes from bets on draws without replacement, and Ville's inequality. It holds for "
    "any model and any size of pool, however often the audit was looked at or tried again.",
)


def report_page(campaign: Campaign) -> str:
    now, title = campaign.status(), escape(f"Guarantee for {campaign.folder.name}")
    claim = now.guarantee.claim if now.guarantee else now.withdrawn or "No guarantee stands."
    parts = [f"{_STYLE}<title>{title}</title><h1>{title}</h1><p id=claim>{escape(claim)}</p>"]
    if now.guarantee:
        for heading, rows in _sections(campaign, now.guarantee).items():
            parts.append(f"<h2></h2>{table([{heading: key, '': rows[key]} for key in rows])}")
        parts.append(f"<h2>Terms</h2><ul><li>{'<li>'.join(map(escape, _TERMS))}</ul>")
    parts.append(f"<p>Campaign {campaign.ledger.campaign_id}, pool {campaign.ledger.pool.digest}.")
    return HEAD + "\n".join(parts) + "</html>"


def _sections(campaign: Campaign, proved: Guarantee) -> dict[str, dict[str, str]]:
    rest, sources = proved.items - proved.by_people, campaign.ledger.source_counts()
    in_sight = sum(count for source, count in sources.items() if source.endswith(GUESS_IN_SIGHT))
    labels = {
        "Answered by people": proved.by_people,
        "Of those, in the grid, beside a guess": in_sight,
    }
    if proved.found is None:
        labels["Labelled by the model"] = rest
        bound = f"{proved.most_missed:,}, or {proved.most_missed / proved.items:.2%} of all labels"
        evidence = {"The model's wrong labels, at most": bound}
    else:
        labels |= {"Found": proved.found, "Unread": rest}
        evidence = {"Sought items among the unread, at most": f"{proved.most_missed:,}"}
    labels |= {
        "Skipped, and not covered": proved.skipped,
        "New, changed or open, and not covered": proved.uncovered,
    }
    risk = risk_of(proved.attempt, proved.confidence)
    evidence["Drawn at random, and answered without a guess"] = f"{proved.audited:,}"
    evidence["Of those, misses (doubtful items are drawn more often)"] = f"{proved.audit_misses:,}"
    evidence |= {"Attempt": str(proved.attempt), "Its share of the risk": f"{100 * risk:.3g}%"}
    work = {"Labelling everything": f"{proved.items:,} answers"}
    work["Saved"] = f"{rest:,} answers, or {rest / proved.items:.0%}"
    counts = {name: f"{count:,}" for name, count in labels.items()}
    return {"The evidence": evidence, "The labels": counts, "The work": work}


def write_report(campaign: Campaign) -> Path | None:
    """Bring the file up to date, so that it never claims what has been withdrawn."""
    if campaign.ledger.proved is None:
        return None
    with replacing(path := campaign.folder / REPORT_FILE) as file:
        file.write(report_page(campaign).encode(errors="replace"))
    return path
