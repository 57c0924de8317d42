"""Child processes that end with this one, and servers among them, on loopback only."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator, Mapping, Sequence
from typing import IO

from prefect_active import watchdog
from prefect_active.errors import InputError

LOOPBACK = "127.0.0.1"
START_TIMEOUT = 240


def free_port(preferred: int = 0, *, required: bool = False) -> int:
    """`preferred` if it is free; otherwise any free port, unless that one is `required`."""
    with socket.socket() as probe:
        if os.name == "posix":  # a port that was just closed is free; on Windows this shares it
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, preferred))
        except OSError as error:
            if required:
                raise InputError(f"Port {preferred}: {error.strerror}. Choose another.") from None
            probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def supervised(
    command: Sequence[str], environment: Mapping[str, str], log: IO[bytes] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """Start a command. It and its children end with the block, even if this process is killed."""
    process = subprocess.Popen(
        [sys.executable, "-I", watchdog.__file__, *command],
        env={**os.environ, **environment},
        stdin=subprocess.PIPE,
        stdout=log or 2,  # standard output is kept for results
        stderr=log,
        start_new_session=True,
    )
    try:
        yield process
    finally:
        _stop(process)


@contextlib.contextmanager
def running(
    command: Sequence[str], health_url: str, environment: Mapping[str, str]
) -> Iterator[subprocess.Popen[bytes]]:
    """A supervised server, once it answers."""
    with tempfile.TemporaryFile() as log, supervised(command, environment, log) as process:
        deadline = time.monotonic() + START_TIMEOUT
        while not _answers(health_url):
            if process.poll() is not None or time.monotonic() > deadline:
                log.seek(0)
                output = log.read().decode(errors="replace")[-1500:]
                raise ConnectionError(f"The server did not start. It said:\n{output}")
            time.sleep(0.2)
        yield process


@contextlib.contextmanager
def prefect_server(port: int, home: str) -> Iterator[str]:
    """A Prefect server with its database in the folder `home`. Gives its API's address."""
    api = f"http://{LOOPBACK}:{port}/api"
    command = [sys.executable, "-m", "prefect", "server", "start", "--host", LOOPBACK]
    environment = {"PREFECT_HOME": home, "PREFECT_API_URL": api, "DO_NOT_TRACK": "true"}
    environment["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
    environment["PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS"] = "10"
    with running([*command, "--port", str(port)], f"{api}/health", environment):
        yield api


def _answers(url: str) -> bool:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(url, timeout=2):
            return True
    except OSError:
        return False


def _stop(process: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.communicate(timeout=watchdog.GRACE_SECONDS + 5)  # closes the watchdog's input
    if os.name == "posix":
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()
