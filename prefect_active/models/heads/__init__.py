"""From features and a few labels to predictions. The names alone load quickly."""

from typing import Any

from prefect_active.errors import InputError, unknown_name

HEADS = ("blend", "graph", "logistic")
DEFAULT_HEAD = "blend"
UNKNOWN = -1  # in an answer of several classes, for one that was added after it
LEVEL = 0.9  # of the interval around a predicted number


def check_head_name(name: str) -> str:
    if name not in HEADS and ":" not in name:
        unknown = unknown_name("head", name, HEADS)
        raise InputError(f"{unknown} Or name an estimator, as in sklearn.svm:SVC.")
    return name


def under(prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """One part of a stored model."""
    return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}
