"""Runs a command, and ends it with all its children when the process that asked for it is gone.

That process holds this one's standard input open, so even `kill -9` shows here as an end of file.
It is run as a script, and needs the standard library alone.
"""

import os
import signal
import subprocess
import sys
import threading

GRACE_SECONDS = 15


def _wait_for_parent(done: threading.Event) -> None:
    while os.read(0, 1024):
        pass
    done.set()


def _wait_for_child(child: subprocess.Popen[bytes], done: threading.Event) -> None:
    child.wait()
    done.set()


def main(command: list[str]) -> None:
    done, parent = threading.Event(), os.getppid()
    signal.signal(signal.SIGTERM, lambda *_: done.set())
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    threading.Thread(target=_wait_for_parent, args=[done], daemon=True).start()
    threading.Thread(target=_wait_for_child, args=[child, done], daemon=True).start()
    done.wait()
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/T", "/F", "/PID", str(child.pid)], capture_output=True)
        sys.exit(child.wait())
    if child.poll() is not None and os.getppid() == parent:
        sys.exit(child.returncode)  # the parent clears away what is left of the group
    os.killpg(0, signal.SIGTERM)
    try:
        child.wait(GRACE_SECONDS)
    finally:
        os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    main(sys.argv[1:])
