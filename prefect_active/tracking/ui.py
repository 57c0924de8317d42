"""The MLflow UI on a folder of results."""

import contextlib
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from prefect_active import progress, servers
from prefect_active.errors import InputError
from prefect_active.tracking import artifact_folders, connection, location, view
from prefect_active.tracking.tracker import FORMAT_TAG

USUAL_PORT = 5000


def find_results(folder: Path) -> tuple[str, Callable[[str], str]]:
    """The tracking URI, and a function from a server's address to the link to our latest runs."""
    uri = location.tracking_uri(folder)
    if location.is_databricks(uri):
        raise InputError("The runs are in your Databricks workspace. Open Experiments there.")
    if uri == location.local_uri(folder) and not (folder / location.DATABASE).is_file():
        raise InputError(
            f"{folder} has no {location.DATABASE}. Run `prefect-active demo` first, "
            "or name the folder that you gave to --out."
        )
    client = connection.connect(uri)
    artifact_folders.follow_move(folder)
    experiments = [found.experiment_id for found in client.search_experiments()]
    latest = client.search_runs(experiments, f"tags.`{FORMAT_TAG}` != ''", max_results=1)
    experiment_id = latest[0].info.experiment_id if latest else "0"
    options = "&compareRunsMode=CHART"
    try:
        if latest:
            view.save_view(client, experiment_id)
            options += f"&viewStateShareKey={view.KEY}"
    except Exception as error:  # someone who may only read still gets a link
        if not connection.is_refusal(error):
            raise
        progress.warn(f"the runs are not grouped by strategy. {connection.first_line(error)}")
    return uri, lambda server: location.runs_link(server, experiment_id) + options


@contextlib.contextmanager
def serving(uri: str, port: int | None) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """Run the UI, and give its address and its process."""
    port = servers.free_port(USUAL_PORT if port is None else port, required=port is not None)
    address = f"http://{servers.LOOPBACK}:{port}"
    command = [sys.executable, "-m", "mlflow", "server", "--host", servers.LOOPBACK]
    # One worker and no job runner take 420 MB instead of 2.7 GB.
    command += ["--port", str(port), "--workers", "1"]
    environment = {"MLFLOW_BACKEND_STORE_URI": uri, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with servers.running(command, f"{address}/health", environment) as process:
        yield address, process
