"""The page's routes, and serving them on loopback."""

import contextlib
import json
import mimetypes
import os
import secrets
import socket
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import uvicorn
from fastapi import Depends, FastAPI, Query, Request, Response
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel, Field

from prefect_active import progress, servers
from prefect_active.campaign.folder import Campaign
from prefect_active.errors import InputError
from prefect_active.labeling.page import actions
from prefect_active.labeling.page.guard import Guard
from prefect_active.labeling.page.runner import Runner
from prefect_active.labeling.previews import preview
from prefect_active.pools.files import cache_folder, make_folder

IMAGE_SIDE = 1400
# On Windows these come from the registry, where other programs leave types that browsers refuse.
MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html"}
MEDIA_TYPES[".svg"] = "image/svg+xml"
Name = Annotated[str, Field(pattern=r"^[\w-]{1,64}$")]


class Claim(BaseModel):
    holder: Name
    release: bool = False


class Answer(BaseModel):
    id: str
    label: str
    holder: Name
    receipt: Name


def make_app(folder: Path, token: str, runner: Runner) -> Guard:
    app = FastAPI(openapi_url=None)

    def opened() -> Iterator[Campaign]:
        # Afresh for each request: the settings may have been edited, and threads differ.
        campaign = Campaign(folder)
        with contextlib.closing(campaign.ledger):
            yield campaign

    current = Depends(opened)

    @app.exception_handler(InputError)
    def refuse(request: Request, error: InputError) -> Response:
        is_final = isinstance(error, actions.RefusedAnswerError)
        return JSONResponse({"detail": str(error)}, 409 if is_final else 400)

    @app.exception_handler(OSError)
    def fail(request: Request, error: OSError) -> Response:
        return JSONResponse({"detail": str(error)}, 503)

    @app.get("/api/overview")
    def overview(campaign: Campaign = current) -> Any:
        return actions.overview(campaign) | {"runner": runner.state()}

    @app.post("/api/claim")
    def claim(body: Claim, campaign: Campaign = current) -> Any:
        return actions.claim(campaign, body.holder, body.release)

    @app.post("/api/answer")
    def answer(body: Answer, campaign: Campaign = current) -> Any:
        actions.answer(campaign, body.id, body.label, body.holder, body.receipt)
        return {"saved": True}

    @app.get("/api/history")
    def history(
        before: Annotated[int | None, Query(ge=1, lt=2**62)] = None, campaign: Campaign = current
    ) -> Any:
        return actions.history(campaign, before)

    @app.get("/api/image")
    def image(
        id: str,
        side: Annotated[int, Query(ge=16, le=IMAGE_SIDE)] = IMAGE_SIDE,
        campaign: Campaign = current,
    ) -> Response:
        data, kind = preview(campaign, id, side)
        return Response(data, media_type=kind)

    @app.post("/api/round")
    def start_round() -> Any:
        runner.start()
        return runner.state()

    for suffix, media_type in MEDIA_TYPES.items():
        mimetypes.add_type(media_type, suffix)
    app.mount("/", StaticFiles(directory=Path(__file__).with_name("assets"), html=True))
    return Guard(app, token)


def _address(campaign: Campaign, port: int | None) -> tuple[int, str]:
    """The port and token of the last time, so that an open page finds a restarted server.

    They are kept for this user alone, outside the campaign, which may be shared.
    """
    path = make_folder(cache_folder() / "pages-1") / f"{campaign.ledger.campaign_id}.json"
    try:
        last_port, token = json.loads(path.read_bytes())
    except (OSError, ValueError):
        last_port, token = 0, secrets.token_urlsafe(24)
    port = servers.free_port(port or last_port, required=port is not None)
    with open(path, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        json.dump([port, token], file)
    return port, token


def serve_page(campaign: Campaign, port: int | None, announce: Callable[[str], None]) -> None:
    """Serve until interrupted. `announce` gets the address once it accepts connections."""
    campaign.status()  # refuses faulty settings now
    port, token = _address(campaign, port)
    runner = Runner(campaign.folder)
    app = make_app(campaign.folder, token, runner)
    config = uvicorn.Config(app, log_level="warning", ws="none", timeout_graceful_shutdown=5)
    with socket.create_server((servers.LOOPBACK, port)) as listener:
        # In the fragment, which browsers never send, so the token reaches no log.
        announce(f"http://{servers.LOOPBACK}:{port}/#token={token}")
        progress.say("Open that address in a browser. Press Ctrl+C to stop.")
        try:
            uvicorn.Server(config).run([listener])
        finally:
            runner.stop()
