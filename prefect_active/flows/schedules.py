"""Rounds on a Prefect schedule."""

import contextlib
import json
import re
import subprocess
import sys
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from uuid import UUID

import httpx
from prefect import get_client, schedules
from prefect.client.schemas.actions import DeploymentUpdate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.sorting import FlowRunSort
from prefect.exceptions import ObjectNotFound
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings
from prefect.states import Cancelled, Crashed
from prefect.types.entrypoint import EntrypointType

from prefect_active import progress, servers
from prefect_active.campaign.folder import Campaign, RoundRunningError
from prefect_active.errors import InputError
from prefect_active.flows.campaigns import run_round

TIDY_SECONDS = 5
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_PART = r"(\d{1,6}(?:\.\d+)?)\s*(s|sec|m|min|h|d|w)\s*"


def _schedule(every: str | timedelta | None, cron: str | None, timezone: str) -> Any:
    if (every is None) == (cron is None):
        raise InputError("Give either --every, such as 1h, or --cron, such as '0 9 * * 1-5'.")
    if isinstance(every, str):
        if not re.fullmatch(f"({_PART})+", every):
            raise InputError(f"{every!r} is no interval. Write it like 90s, 15m, 1h30m or 2d.")
        parts = re.findall(_PART, every)
        every = timedelta(seconds=sum(float(count) * _SECONDS[unit[0]] for count, unit in parts))
    if every is not None and every < timedelta(seconds=1):
        raise InputError("The interval must be at least a second.")
    try:
        if every is None:
            return schedules.Cron(str(cron), timezone=timezone)
        return schedules.Interval(every, anchor_date=datetime.now(UTC) + timedelta(seconds=5))
    except ValueError as error:
        raise InputError(f"Cannot schedule {cron!r} in {timezone}: {error}") from None


def serve(
    folder: str | Path,
    *,
    every: str | timedelta | None = None,
    cron: str | None = None,
    timezone: str = "UTC",
) -> None:
    """Run the campaign's rounds on a schedule until interrupted. They never overlap.

    Without PREFECT_API_URL, a server is started on loopback and stopped on exit.
    """
    campaign = Campaign(folder)
    campaign.status()  # refuses faulty settings now rather than at the first round
    _schedule(every, cron, timezone)
    with contextlib.suppress(KeyboardInterrupt), _server():
        started, name = datetime.now(UTC), _deployment_name(campaign)
        _tidy(name, campaign, started)
        interval = every.total_seconds() if isinstance(every, timedelta) else every
        plan = json.dumps([str(campaign.folder), interval, cron, timezone])
        # In a process group of its own, so that a round in progress cannot outlive this process.
        command = [sys.executable, "-m", __name__, plan]
        settings = get_current_settings().to_environment_variables(exclude_unset=True)
        with servers.supervised(command, settings) as runner:
            progress.say(f"Serving {campaign.folder}. Press Ctrl+C to stop.")
            while runner.poll() is None:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    runner.wait(TIDY_SECONDS)
                with contextlib.suppress(httpx.HTTPError):  # the runner reports an outage
                    _tidy(name, campaign, started)
        raise ConnectionError("Prefect's runner has stopped. Its last messages say why.")


def _deployment_name(campaign: Campaign) -> str:
    name = re.sub(r"[^\w-]+", "-", campaign.folder.name)
    return f"{name}-{campaign.ledger.campaign_id[:8]}"


def _run_deployment(folder: str, every: str | float | None, cron: str | None, zone: str) -> None:
    """One round at a time, by the runner's own count. A server's slot would outlast a crash."""
    interval = timedelta(seconds=every) if isinstance(every, float) else every
    run_round.serve(
        name=_deployment_name(Campaign(folder)),
        schedule=_schedule(interval, cron, zone),
        parameters={"folder": folder},
        limit=1,
        entrypoint_type=EntrypointType.MODULE_PATH,
        print_starting_message=False,
    )


def _tidy(name: str, campaign: Campaign, started: datetime) -> None:
    """Clear away what a slow round, or a killed `serve`, has left on the server."""
    with contextlib.suppress(ObjectNotFound), get_client(sync_client=True) as client:
        deployment = client.read_deployment_by_name(f"{run_round.name}/{name}")
        if deployment.global_concurrency_limit:  # from an older release; its slot may be taken
            client.update_deployment(deployment.id, DeploymentUpdate(concurrency_limit=None))
        for run in _due_runs(client, deployment.id, "SCHEDULED")[1:]:
            client.set_flow_run_state(run.id, Cancelled(message="A later round is due."))
        for run in _due_runs(client, deployment.id, "PENDING", "RUNNING", "CANCELLING"):
            if run.state.timestamp < started:
                with contextlib.suppress(RoundRunningError), campaign.exclusive():
                    crashed: Any = Crashed(message="Its process was killed. No label is lost.")
                    client.set_flow_run_state(run.id, crashed, force=True)


def _due_runs(client: Any, deployment: UUID, *states: str) -> list[Any]:
    """Newest first."""
    ours = {"deployment_id": {"any_": [deployment]}, "state": {"type": {"any_": states}}}
    due = FlowRunFilter.model_validate(
        ours | {"expected_start_time": {"before_": datetime.now(UTC)}}
    )
    return client.read_flow_runs(flow_run_filter=due, sort=FlowRunSort.EXPECTED_START_TIME_DESC)


@contextlib.contextmanager
def _server() -> Iterator[None]:
    """Schedules never fire on Prefect's temporary server, so this starts a real one.

    It uses the same database, and so has the blocks and the runs that `round` has.
    """
    settings = get_current_settings()
    if settings.api.url:
        yield
        return
    progress.say("Starting a Prefect server...")
    with (
        servers.prefect_server(servers.free_port(4200), str(settings.home)) as api,
        temporary_settings({PREFECT_API_URL: api}),
    ):
        progress.say(f"Prefect is at {api.removesuffix('/api')}")
        yield


if __name__ == "__main__":
    _run_deployment(*json.loads(sys.argv[1]))
