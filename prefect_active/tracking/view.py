"""A saved view for the MLflow UI: one curve for each strategy, on large charts."""

import itertools
import json
from collections.abc import Sequence
from typing import Any

from mlflow import MlflowClient

from prefect_active.tracking.logged_models import CAMPAIGN_TAG

KEY = "prefect-active"
CURVE_TAG = "curve"
MOST_RUNS = 1000
MOST_PARAMS_NAMED = 2
SHOWN_RUNS = 100  # the UI loads this many at first
SECTIONS = {
    "Accuracy": ("accuracy", "batch_accuracy", "micro_f1", "macro_f1", "rmse", "r2"),
    "Errors": ("cssp_error", "nystrom_error"),
}
# Places in the UI's palette: blue, red, green, orange, purple, black, pink, and paler ones.
PALETTE_SIZE, COLOURS, GREY = 29, (5, 1, 7, 15, 3, 9, 24, 8, 20, 13, 28, 2, 6, 4), 12


def save_view(client: MlflowClient, experiment_id: str) -> None:
    """Tag each run with its curve, and store the view that groups by that tag."""
    runs = client.search_runs([experiment_id], max_results=MOST_RUNS)[::-1]
    names = _curve_names(runs)
    colours = itertools.cycle(COLOURS)
    padded = {
        name: _coloured(name, GREY if name == "uniform" else next(colours))
        for name in dict.fromkeys(names)
    }
    for run, name in zip(runs, names, strict=True):
        if run.data.tags.get(CURVE_TAG) != padded[name]:
            client.set_tag(run.info.run_id, CURVE_TAG, padded[name])
    state = _state(client, runs)
    view = {"name": "Strategies", "createdAt": 0, "state": json.dumps(state)}
    client.set_experiment_tag(experiment_id, f"mlflow.sharedViewState.{KEY}", json.dumps(view))


def _curve_names(runs: Sequence[Any]) -> list[str]:
    """Only runs that differ in nothing but their seed are averaged into one curve."""
    params = [run.data.params for run in runs]
    keys = sorted({key for values in params for key in values} - {"seed", "strategy"})
    varying = [key for key in keys if len({values.get(key) for values in params}) > 1]
    settings = [", ".join(f"{key} {values.get(key)}" for key in varying) for values in params]
    if len(varying) > MOST_PARAMS_NAMED or max(map(len, settings), default=0) > 100:
        distinct = list(dict.fromkeys(settings))
        settings = [f"settings {distinct.index(each) + 1}" for each in settings]
    names = []
    for run, setting in zip(runs, settings, strict=True):
        name = run.data.params.get("strategy", run.info.run_name)
        name = f"{run.info.run_name}: {name}" if CAMPAIGN_TAG in run.data.tags else name
        names.append(f"{name} ({setting})" if setting else name)
    return names


def _group_id(curve: str) -> str:
    return f"tag.{CURVE_TAG}.{curve}"


def _coloured(name: str, colour: int) -> str:
    """The UI colours a group by a checksum of its name alone. Trailing spaces, unseen, steer it."""
    paddings = (name + " " * count for count in range(255))
    return next((each for each in paddings if _colour_of(_group_id(each)) == colour), name)


def _colour_of(text: str) -> int:
    low = high = 0
    for character in text:  # Fletcher's checksum
        low = (low + ord(character)) % 255
        high = (high + low) % 255
    return (low | high << 8) % PALETTE_SIZE


def _state(client: MlflowClient, runs: Sequence[Any]) -> dict[str, Any]:
    charts, sections = [], []
    for section, metrics in SECTIONS.items():
        shown = [name for name in metrics if any(name in run.data.metrics for run in runs)]
        charts += [_chart(client, runs, name, section) for name in shown]
        size = {"columns": len(shown), "cardHeight": 400}
        sections += [{"uuid": section, "name": section, "display": True} | size] * bool(shown)
    grouping = [{"mode": "tag", "groupByData": CURVE_TAG}]
    return {
        "runsHiddenMode": "SHOW_ALL",
        "runListHidden": True,
        "groupBy": {"aggregateFunction": "average", "groupByKeys": grouping},
        "compareRunCharts": charts,
        "compareRunSections": [*sections, {"uuid": KEY, "name": "Model metrics", "display": True}],
        "isAccordionReordered": True,
    }


def _chart(client: MlflowClient, runs: Sequence[Any], metric: str, section: str) -> dict[str, Any]:
    chart = {"uuid": metric, "type": "LINE", "metricSectionId": section, "displayPoints": True}
    chart |= {"metricKey": metric, "xAxisKey": "step", "runsCountToCompare": MOST_RUNS}
    chart["lineSmoothness"] = 0  # left out, the curves are smoothed
    # The axis of grouped runs would start at 0. A run that goes on might leave a fixed range.
    if metric == "accuracy" and all(run.info.status != "RUNNING" for run in runs):
        histories = (
            client.get_metric_history(run.info.run_id, metric) for run in runs[-SHOWN_RUNS:]
        )
        values = [point.value for history in histories for point in history]
        if values:
            chart["range"] = {"yMin": min(values) - 0.01, "yMax": max(values) + 0.01}
    return chart
