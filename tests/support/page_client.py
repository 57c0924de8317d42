"""The labelling page's routes, as a program reaches them."""

import contextlib
import subprocess
import sys

import httpx


@contextlib.contextmanager
def page(folder, *options):
    """Run `label`, and give a client that carries its token."""
    command = [sys.executable, "-m", "prefect_active", "label", str(folder), *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address, _, token = process.stdout.readline().strip().partition("#token=")
            headers = {"Authorization": f"Bearer {token}"}
            with httpx.Client(base_url=address, headers=headers, timeout=60) as client:
                yield client
        finally:
            process.terminate()
