"""The server's hold on its worker: starting it, talking to it, and starting it again."""

import contextlib
import itertools
import json
import os
import signal
import sys
import threading
import time
from concurrent.futures import Future
from pathlib import Path
from subprocess import PIPE, Popen
from typing import IO, Any

from prefect_active import progress, servers
from prefect_active.errors import InputError

COMMAND = [sys.executable, "-Xutf8", "-m", "prefect_active.cli.background"]
PASSED_ON = ("Warning: ", "Error: ", "Left out: ", "Label Studio: ")
STEADY_SECONDS = 60  # a worker that has lived so long is restarted at once
QUIET_RESTARTS, LONGEST_PAUSE = 2, 60
_RESTARTING = "The worker is starting. Try again in a moment."


class Runner:
    """The worker is a process of its own, so that the page stays quick and outlives a crash.

    Each line on its standard input and output is a JSON object. Rounds are recorded in Prefect and
    MLflow by a third process, which starts when there is one to record.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self._lock = folder, threading.Lock()
        self._process: Popen[str] | None = None
        self._keeper: threading.Thread | None = None
        self._recording = contextlib.ExitStack()
        self._recorder: Popen[bytes] | None = None
        self._state: dict[str, Any] = {
            "running": False,
            "message": "",
            "failed": False,
            "embedded": None,
        }
        self._replies: dict[int, Future[Any]] = {}
        self._numbers, self._rounds_asked, self._rounds_done = itertools.count(), 0, 0
        self._is_stopping, self._retry = False, threading.Event()
        self._last_words = ""

    def state(self) -> dict[str, Any]:
        is_asked = self._rounds_done < self._rounds_asked
        return self._state | ({"running": True, "failed": False} if is_asked else {})

    def launch(self) -> None:
        with self._lock:
            if self._keeper is None:
                self._spawn()
                self._keeper = threading.Thread(target=self._keep_alive, daemon=True)
                self._keeper.start()

    def start(self) -> None:
        """Ask for a round now, as `round` would run it, even if the last one failed."""
        self.launch()
        self._rounds_asked += 1
        self._retry.set()
        self._send({"round": self._rounds_asked})

    def notice(self) -> None:
        """Somebody is labelling."""
        self._send({})

    def ask(self, job: str, seconds: float | None, **arguments: Any) -> Any:
        """The result of one of the worker's jobs."""
        number, reply = next(self._numbers), Future[Any]()
        self._replies[number] = reply
        try:
            if not self._send({"job": job, "number": number, "arguments": arguments}):
                raise ConnectionError(_RESTARTING)
            return reply.result(seconds)
        except TimeoutError:
            raise TimeoutError("The worker is busy. Try again in a moment.") from None
        finally:
            del self._replies[number]

    def _send(self, message: dict[str, Any]) -> bool:
        with self._lock, contextlib.suppress(OSError, ValueError):
            if self._process and self._process.stdin:
                print(json.dumps(message), file=self._process.stdin, flush=True)
                return True
        return False

    def _spawn(self) -> None:
        self._last_words = ""
        self._state = self._state | {"running": True, "message": "Starting...", "embedded": None}
        self._process = Popen(
            [*COMMAND, "work", str(self.folder)],
            stdin=PIPE,
            stdout=PIPE,
            stderr=PIPE,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        )

    def _keep_alive(self) -> None:
        deaths = 0
        while process := self._process:
            began = time.monotonic()
            self._follow(process)
            if self._is_stopping:
                return
            deaths = 1 if time.monotonic() - began > STEADY_SECONDS else deaths + 1
            cause = (
                f"The worker stopped with status {process.returncode}. {self._last_words}".strip()
            )
            progress.warn(f"{cause} It is started again; no answer is lost.")
            self._rounds_done = self._rounds_asked
            self._retry.clear()
            if deaths > QUIET_RESTARTS:
                self._state = self._state | {"running": False, "message": cause, "failed": True}
                self._retry.wait(min(2**deaths, LONGEST_PAUSE))
            with self._lock:
                if self._is_stopping:
                    return
                self._spawn()
            self._send({"round": self._rounds_asked} if self._retry.is_set() else {})

    def _follow(self, process: Popen[str]) -> None:
        listener = threading.Thread(target=self._pass_on, args=[process.stderr], daemon=True)
        listener.start()
        for line in process.stdout or ():
            with contextlib.suppress(ValueError):  # cut short by its death
                self._take(json.loads(line))
        _kill(process)
        listener.join(5)
        with self._lock, contextlib.suppress(OSError):
            process.__exit__(None, None, None)
        process.wait()
        for reply in list(self._replies.values()):
            if not reply.done():
                reply.set_exception(ConnectionError(_RESTARTING))

    def _take(self, message: dict[str, Any]) -> None:
        if "state" in message:
            self._state = message["state"]
            self._rounds_done = max(self._rounds_done, message["rounds"])
        elif "record" in message:
            self._record()
        elif reply := self._replies.get(message["number"]):
            if "error" in message:
                reply.set_exception(InputError(message["error"]))
            else:
                reply.set_result(message["result"])

    def _pass_on(self, lines: IO[str]) -> None:
        with contextlib.suppress(OSError, ValueError):
            for line in filter(None, map(str.strip, lines)):
                self._last_words = line if "Error" in line else ""
                if line.startswith(PASSED_ON):  # ours, not other libraries' output
                    progress.say(line)

    def _record(self) -> None:
        if self._recorder is None or self._recorder.poll() is not None:
            self._recording.close()
            command = [*COMMAND, "record", str(self.folder)]
            self._recorder = self._recording.enter_context(servers.supervised(command, {}))

    def stop_worker(self) -> None:
        with self._lock:
            self._is_stopping = True
            if self._process and self._process.poll() is None:
                _kill(self._process)
        self._retry.set()
        if self._keeper:
            self._keeper.join()

    def stop(self) -> None:
        self.stop_worker()
        self._recording.close()


def _kill(process: Popen[str]) -> None:
    """With whatever it has started. It holds nothing that is not in the ledger or the cache."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        if os.name == "posix":
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()
