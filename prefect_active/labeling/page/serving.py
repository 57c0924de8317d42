"""Serving the page until it is interrupted."""

import contextlib
import time
from collections.abc import Callable, Sequence

from prefect_active import progress
from prefect_active.campaign.folder import Campaign
from prefect_active.labeling.page.access import Access, LastTime
from prefect_active.labeling.page.runner import Runner
from prefect_active.servers import LOOPBACK

RECORDING_SECONDS = 60


def serve_page(
    campaign: Campaign,
    port: int | None,
    announce: Callable[[str], None],
    names: Sequence[str] = (),
    host: str = LOOPBACK,
    public_url: str | None = None,
) -> None:
    """`announce` gets a line for each link, once connections are accepted."""
    campaign.settings  # noqa: B018 (refuses faulty settings now)
    last, runner = LastTime(campaign.ledger.campaign_id), Runner(campaign.folder)
    access = Access(last.secret, names, host, public_url)
    with contextlib.ExitStack() as stack:
        listener = stack.enter_context(access.listen(port or last.port, required=port is not None))
        last.save(port := listener.getsockname()[1])
        stack.callback(runner.stop)
        runner.launch()  # first, so that it starts while the web server is loaded
        import uvicorn

        from prefect_active.labeling.page.server import make_app

        app = make_app(campaign.folder, access, runner)
        config = uvicorn.Config(app, log_level="warning", ws="none", timeout_graceful_shutdown=5)
        for sentence in access.exposure(port):
            progress.say(sentence)
        for name, link in access.links(port).items():
            announce(f"{name}: {link}" if name else link)
        advice = "Send each person their link" if names else "Open that address in a browser"
        progress.say(f"{advice}. Press Ctrl+C to stop.")
        try:
            uvicorn.Server(config).run([listener])
        except KeyboardInterrupt:
            runner.stop_worker()
            _wait_for_recording(campaign)
            raise


def _wait_for_recording(campaign: Campaign) -> None:
    deadline = time.monotonic() + RECORDING_SECONDS
    if campaign.ledger.unrecorded():
        progress.say(
            "Recording the last rounds. Ctrl+C leaves that to the next `label` or `round`."
        )
    while campaign.ledger.unrecorded() and time.monotonic() < deadline:
        time.sleep(0.2)
