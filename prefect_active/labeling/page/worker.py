"""The page's warm worker. It plays the next round while people answer the last one."""

import contextlib
import logging
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from prefect_active import progress
from prefect_active.campaign import status
from prefect_active.campaign.folder import Campaign, RoundRunningError, opened
from prefect_active.campaign.ledger.reports import Played
from prefect_active.campaign.warm import Warm, WarmRound
from prefect_active.errors import InputError, without_credentials
from prefect_active.labeling import intake
from prefect_active.labeling.page import downloads, pace
from prefect_active.labeling.page.browsing import Browser
from prefect_active.selectors.linalg.shards import Runner

ATTENTION_SECONDS = 30  # after a page has asked for items, or browsed
FIRST_ROUND_SECONDS = 5  # a guess, until rounds have been timed
LOOK_AGAIN_SECONDS, RETRY_SECONDS = 0.5, 5
FAULT_PATIENCE = 12  # times as long before a fault is tried again, as against a user's mistake


class Services(Protocol):
    """What needs Prefect, which is only loaded for a campaign that uses it."""

    def token(self, campaign: Campaign) -> str: ...

    def runner(self, campaign: Campaign) -> Runner: ...


class Worker(logging.Handler):
    """`tell` sends the server a message. As a handler, it hears what a round says."""

    def __init__(self, folder: Path, services: Services, tell: Callable[[Any], None]) -> None:
        super().__init__()
        self.folder, self.warm, self._services, self._tell = folder, Warm(), services, tell
        self._browser, self._woken = Browser(folder, self.warm), threading.Event()
        self._noticed, self._retry_at = time.monotonic(), 0.0
        self._rounds_asked = self._rounds_done = 0
        self._durations = deque[float]([FIRST_ROUND_SECONDS], maxlen=4)
        self._state = {"running": True, "message": "Starting...", "failed": False}
        self._log: list[tuple[int, str]] = []
        self._prepared_for: object = None

    def hear(self, message: dict[str, Any]) -> None:
        if "job" in message:
            threading.Thread(target=self._do_job, kwargs=message, daemon=True).start()
            return
        self._rounds_asked = message.get("round", self._rounds_asked)
        self._noticed = time.monotonic()
        self._woken.set()

    def _do_job(self, job: str, number: int, arguments: dict[str, Any]) -> None:
        jobs: dict[str, Callable[..., Any]] = {
            "browse": self._browser.page,
            "show": self._browser.show,
        }
        jobs["predictions"] = self._write_predictions
        try:
            self._tell({"number": number, "result": jobs[job](**arguments)})
        except Exception as error:
            self._tell({"number": number, "error": _explained(error)})
        self._woken.set()

    def _write_predictions(self, path: str) -> None:
        with opened(self.folder) as campaign, campaign.held_briefly(self.warm.remembered):
            current = WarmRound(campaign, self.warm, self._services.runner(campaign))
            downloads.write_predictions(current, Path(path))

    def emit(self, record: logging.LogRecord) -> None:
        self._log.append((record.levelno, line := record.getMessage()))
        if line.endswith("...") and self._state["running"]:
            self._report(message=line)

    def _report(self, **changes: Any) -> None:
        self._state |= changes
        state = self._state | {"embedded": self.warm.embedded()}
        self._tell({"state": state, "rounds": self._rounds_done})

    def run(self) -> None:
        progress.log.addHandler(self)
        with contextlib.suppress(InputError, OSError), opened(self.folder) as campaign:
            if campaign.ledger.unrecorded():
                self._tell({"record": True})
        while True:
            self.step()
            self._woken.wait(1)
            self._woken.clear()

    def step(self) -> None:
        """Do whatever is due. No lock is held before or after."""
        asked, settings = self._rounds_asked, None
        is_asked = asked > self._rounds_done
        outcome: dict[str, Any] = {"message": "", "failed": False}
        if time.monotonic() < self._retry_at and not is_asked:
            return
        try:
            with opened(self.folder) as campaign:
                settings = campaign.settings
                outcome["message"] = self._attend(campaign, is_asked)
        except RoundRunningError:
            outcome["message"] = "Another round is running..."
        except Exception as error:
            if settings is not None and self._has_changed(settings):
                return  # a class was added or renamed under the round
            outcome = {"message": _explained(error), "failed": True}
            if outcome["message"] != self._state["message"]:
                progress.say(f"Error: no next items. {outcome['message']}", logging.ERROR)
            self._retry_at = time.monotonic() + RETRY_SECONDS * (
                1 if isinstance(error, InputError) else FAULT_PATIENCE
            )
        self._rounds_done = asked
        self._report(running=False, **outcome)

    def _has_changed(self, settings: object) -> bool:
        with contextlib.suppress(InputError, OSError), opened(self.folder) as campaign:
            return campaign.settings != settings
        return False

    def _attend(self, campaign: Campaign, is_asked: bool) -> str:
        """Gives the reason, if people must wait for something other than a round."""
        ledger, warm, now = campaign.ledger, self.warm, time.monotonic()
        key = status.outcome_key(ledger, campaign.settings)
        is_stale = warm.pool_has_changed(campaign) or self._prepared_for != key[1:]
        is_browsed = now - self._browser.last_used < ATTENTION_SECONDS and warm.lags_behind(key)
        # Without a page, the answers come from sheets or Label Studio, and `round` sets the pace.
        is_watched = now - self._noticed < ATTENTION_SECONDS
        is_due = is_watched and pace.is_due(campaign, max(self._durations))
        if not (is_asked or is_due or is_stale or is_browsed):
            return ""
        with campaign.held_briefly(warm.remembered):
            # Asked again, because another process may just have played it.
            if is_asked or (is_due and pace.is_due(campaign, max(self._durations))):
                return self._play(campaign)
            self._prepared_for = None
            self._new_round(campaign).warm_up(train=is_browsed)
        return ""

    def _new_round(self, campaign: Campaign) -> WarmRound:
        current = WarmRound(campaign, self.warm, self._services.runner(campaign))
        self._prepared_for = current.key[1:]
        return current

    def _play(self, campaign: Campaign) -> str:
        start, self._log, token = time.monotonic(), [], partial(self._services.token, campaign)
        if not self._state["failed"]:
            self._report(running=True, message="Reading the pool...")
        standing, studio_is_down = intake.begin_round(
            campaign, token, self._services.runner(campaign)
        )
        if standing and studio_is_down:
            raise InputError(standing[1])
        if standing and not pace.is_due(campaign, max(self._durations)):
            return ""
        if (outcome := self._new_round(campaign).play()) is None:
            self._retry_at = time.monotonic() + LOOK_AGAIN_SECONDS
            return "Embedding the pool..."
        self._durations.append(time.monotonic() - start)
        result = intake.conclude(campaign, *outcome)
        played = Played(result.round, *outcome, self._log, intake.figures(campaign, result))
        campaign.ledger.keep_for_recording(played)
        self._tell({"record": True})
        intake.exchange_with_studio(campaign, token, collect=False)
        return ""


def _explained(error: Exception) -> str:
    if isinstance(error, InputError | OSError):
        return str(error)
    trace = without_credentials("".join(traceback.format_exception(error)))
    for line in trace.splitlines():
        progress.say(f"Error: {line}", logging.ERROR)
    return trace.splitlines()[-1]
