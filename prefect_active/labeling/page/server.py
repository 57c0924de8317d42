"""The page's routes."""

import contextlib
import mimetypes
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, FastAPI, Query, Request, Response
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles

from prefect_active.campaign import classes
from prefect_active.campaign.folder import Campaign, opened
from prefect_active.campaign.report import report_page
from prefect_active.errors import InputError
from prefect_active.labeling.page import actions, bodies
from prefect_active.labeling.page.access import Access
from prefect_active.labeling.page.guard import Guard
from prefect_active.labeling.page.runner import Runner
from prefect_active.labeling.previews import preview

IMAGE_SIDE = 1400
BROWSING_SECONDS = 120  # the first phrase loads the embedder
# On Windows these come from the registry, where other programs leave types that browsers refuse.
MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html"}
MEDIA_TYPES[".svg"] = "image/svg+xml"
SAVED = {"saved": True}

api = APIRouter(prefix="/api")


def _opened(request: Request) -> Iterator[Campaign]:
    # Afresh for each request: the settings may have been edited, and threads differ.
    with opened(request.app.state.folder) as campaign:
        yield campaign


async def _runner(request: Request) -> Runner:
    return request.app.state.runner


async def _person(request: Request) -> str:
    return request.scope["user"]


Current = Annotated[Campaign, Depends(_opened)]
Worker = Annotated[Runner, Depends(_runner)]
Person = Annotated[str, Depends(_person)]


@api.get("/overview")
def overview(campaign: Current, runner: Worker, person: Person) -> Any:
    return actions.overview(campaign) | {"runner": runner.state(), "person": person}


@api.post("/claim")
def claim(body: bodies.Claim, campaign: Current, runner: Worker) -> Any:
    claimed = actions.claim(campaign, **body.model_dump())
    if not body.release:
        runner.notice()
    return claimed


@api.post("/answer")
def answer(body: bodies.Answer, campaign: Current, runner: Worker, person: Person) -> Any:
    actions.answer(campaign, body.id, body.label, body.holder, body.receipt, person)
    runner.notice()
    return SAVED


@api.post("/answers")
def answer_in_grid(body: bodies.Answers, campaign: Current, person: Person) -> Any:
    before = actions.answer_in_grid(
        campaign, body.labels, person or body.holder, body.receipt, body.is_undo
    )
    return SAVED | {"before": before}


@api.post("/later")
def put_off(body: bodies.Later, campaign: Current) -> Any:
    actions.put_off(campaign, body.id, body.holder, body.later)
    return SAVED


@api.post("/note")
def write_note(body: bodies.Note, campaign: Current) -> Any:
    actions.write_note(campaign, body.id, body.note)
    return SAVED


@api.post("/classes")
def change_classes(body: bodies.ClassChange, campaign: Current) -> Any:
    match body.action:
        case "add":
            classes.add_class(campaign, body.name, description=body.to)
        case "describe":
            classes.describe_class(campaign, body.name, body.to)
        case "rename":
            classes.rename_class(campaign, body.name, body.to)
        case "merge":
            classes.merge_classes(campaign, [body.name], body.to)
    return SAVED


@api.post("/browse")
def browse(body: bodies.Browse, runner: Worker) -> Any:
    return runner.ask("browse", BROWSING_SECONDS, **body.model_dump())


@api.get("/history")
def history(
    campaign: Current, runner: Worker, before: Annotated[int | None, Query(ge=1, lt=2**62)] = None
) -> Any:
    answers = actions.history(campaign, before)
    # The ledger has the text of issued items only.
    if unissued := {
        each["item"]["id"]: each["item"] for each in answers if "round" not in each["item"]
    }:
        with contextlib.suppress(OSError, InputError):
            for item, shown in runner.ask("show", 1, ids=list(unissued)).items():
                unissued[item] |= shown
    return answers


@api.get("/image")
def image(
    id: str, campaign: Current, side: Annotated[int, Query(ge=16, le=IMAGE_SIDE)] = IMAGE_SIDE
) -> Response:
    data, kind = preview(campaign, id, side)
    return Response(data, media_type=kind)


@api.get("/download/{what}")
def download(what: Literal["labels", "predictions"], campaign: Current, runner: Worker) -> Response:
    from prefect_active.labeling.page import downloads

    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, f"{what}.csv")
        if what == "labels":
            downloads.write_labels(campaign, path)
        else:
            runner.ask("predictions", None, path=str(path))
        return Response(path.read_bytes(), media_type="text/csv")


@api.get("/report")
def report(campaign: Current) -> Response:
    return Response(report_page(campaign).encode(errors="replace"), media_type="text/html")


@api.post("/round")
def start_round(runner: Worker) -> Any:
    runner.start()
    return runner.state()


async def _refuse(request: Request, error: Exception) -> Response:
    is_final = isinstance(error, actions.RefusedAnswerError)
    status = 409 if is_final else 400 if isinstance(error, InputError) else 503
    return JSONResponse({"detail": str(error)}, status)


def make_app(folder: Path, access: Access | str, runner: Runner) -> Guard:
    """`access` may be just a token."""
    app = FastAPI(openapi_url=None, exception_handlers={InputError: _refuse, OSError: _refuse})
    app.state.folder, app.state.runner = folder, runner
    app.include_router(api)
    for suffix, media_type in MEDIA_TYPES.items():
        mimetypes.add_type(media_type, suffix)
    app.mount("/", StaticFiles(directory=Path(__file__).with_name("assets"), html=True))
    return Guard(app, Access(access) if isinstance(access, str) else access)
