"""The labelling page's routes, as a program reaches them."""

import contextlib
import subprocess
import sys
import uuid

import httpx
from fastapi.testclient import TestClient

from prefect_active.labeling.page.runner import Runner
from prefect_active.labeling.page.server import make_app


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


def app_client(campaign, runner=None, access="secret", token="secret"):
    """The routes in this process. Unless a runner is launched, there is no worker."""
    app = make_app(campaign.folder, access, runner or Runner(campaign.folder))
    return TestClient(app, "http://127.0.0.1:1234", headers={"Authorization": f"Bearer {token}"})


def claim(client, holder="tab", **more):
    return client.post("/api/claim", json={"holder": holder, **more}).json()["items"]


def post(client, route, status=200, **body):
    reply = client.post(f"/api/{route}", json={"holder": "tab", "receipt": uuid.uuid4().hex} | body)
    assert reply.status_code == status, reply.text
    return reply.json()
