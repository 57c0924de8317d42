"""Rounds started from the page."""

import sys
import threading
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from typing import Any


class Runner:
    """Runs `round` in a process of its own, so that the page stays quick and outlives a crash."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._lock = threading.Lock()
        self._process: Popen[str] | None = None
        self._state: dict[str, Any] = {"running": False, "message": "", "failed": False}

    def state(self) -> dict[str, Any]:
        return dict(self._state)

    def start(self) -> None:
        with self._lock:
            if self._state["running"]:
                return
            command = [sys.executable, "-Xutf8", "-m", "prefect_active", "round", str(self.folder)]
            self._process = Popen(
                command,
                stdin=DEVNULL,
                stdout=DEVNULL,
                stderr=PIPE,
                encoding="utf-8",
                errors="replace",
            )
            self._state = {"running": True, "message": "Starting the round...", "failed": False}
            threading.Thread(target=self._follow, args=[self._process], daemon=True).start()

    def _follow(self, process: Popen[str]) -> None:
        last = ""
        with process:
            for line in process.stderr or ():
                last = line.strip() or last
                if last.endswith("..."):  # the round's own steps, not other libraries' output
                    self._state["message"] = last
        failed = process.returncode != 0
        self._state = {"running": False, "message": last if failed else "", "failed": failed}

    def stop(self) -> None:
        if self._process is not None and self._process.poll() is None:
            self._process.terminate()
            self._process.wait()
