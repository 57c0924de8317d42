"""From features and a few labels to class probabilities. The names alone load quickly."""

from prefect_active.errors import InputError, unknown_name

HEADS = ("blend", "graph", "logistic")
DEFAULT_HEAD = "blend"


def check_head_name(name: str) -> str:
    if name not in HEADS and ":" not in name:
        unknown = unknown_name("head", name, HEADS)
        raise InputError(f"{unknown} Or name a classifier, as in sklearn.svm:SVC.")
    return name
