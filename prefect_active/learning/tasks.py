"""The tasks, and what has no meaning in each."""

from collections.abc import Iterable

from prefect_active.errors import InputError
from prefect_active.learning.kind import Task
from prefect_active.selectors.registry import THEN_DPP

_OF_ONE_CLASS = ("find", "recall", "max_error", "rare_classes")
_NEEDING_ONE_CLASS = ("embedder cnn", "head graph", "strategy entropy", "strategy badge")
_OF_CLASSES = ("classes", "descriptions", "stable_rounds", "head logistic", "strategy margin")
_OF_NUMBERS = ("minimum", "maximum")
_WITHOUT_A_MODEL = {"uniform", "arp", "msarp", "volume", "leverage", "cpqr", "greedy-cholesky"}
_WITHOUT_A_MODEL |= {"rpcholesky", "srrqr", "nuclear", "osinsky", "stewart", "coreset"}
_MEANINGLESS: dict[Task, tuple[str, ...]] = {
    "single-label": _OF_NUMBERS,
    "multi-label": (*_OF_ONE_CLASS, *_NEEDING_ONE_CLASS, *_OF_NUMBERS),
    "regression": (*_OF_ONE_CLASS, *_NEEDING_ONE_CLASS, *_OF_CLASSES),
}


def ignores_the_model(strategy: str) -> bool:
    """Then a pass of the model over the pool can be saved."""
    return strategy.removesuffix(THEN_DPP) in _WITHOUT_A_MODEL


def refuse_meaningless(task: Task, used: Iterable[str]) -> None:
    """Each of `used` is a setting's name, or its name and its value."""
    for name in used:
        if (plain := name.removesuffix(THEN_DPP)) in _MEANINGLESS[task]:
            fitting = " and ".join(other for other, bad in _MEANINGLESS.items() if plain not in bad)
            raise InputError(f"{name} has no meaning for the task {task}. It is for {fitting}.")
