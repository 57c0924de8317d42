"""Strategies by name: ours, those of other packages, and NAME+dpp."""

import inspect
import re
import warnings
from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points
from typing import Any, TypeVar

from prefect_active.errors import InputError, unknown_name
from prefect_active.selectors.request import Request, Strategy
from prefect_active.selectors.strategies import (
    auto,
    clustering,
    dpp,
    greedy,
    herding,
    independent,
    pivoted,
    spreading,
    swapping,
    uncertain,
)

_Function = TypeVar("_Function", bound=Strategy)

ENTRY_POINT_GROUP = "prefect_active.selectors"
THEN_DPP = "+dpp"
# Any name takes the suffix; these are the combinations that the paper proposes.
LISTED_WITH_DPP = ("uniform", "cpqr", "leverage")

_BUILT_IN: tuple[Strategy, ...] = (
    *(auto.auto, uncertain.uncertain_dpp, uncertain.uncertain_nuclear),
    *(dpp.arp, dpp.msarp, dpp.volume, independent.leverage, independent.uniform),
    *(pivoted.cpqr, pivoted.greedy_cholesky, pivoted.rpcholesky, swapping.srrqr),
    *(greedy.nuclear, greedy.osinsky, greedy.stewart, independent.entropy, independent.margin),
    *(clustering.typiclust, herding.maxherding, herding.uherding),
    *(spreading.badge, spreading.coreset),
)
_strategies = {strategy.__name__.replace("_", "-"): strategy for strategy in _BUILT_IN}
_broken: dict[str, str] = {}


def register(name: str) -> Callable[[_Function], _Function]:
    """Decorator: make a function from a `Request` to row numbers a strategy called `name`."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z0-9][\w.-]*", name):
        raise InputError(
            f"{name!r} is no strategy name. Use letters, digits and dashes: @register('my-name')."
        )

    def decorate(function: _Function) -> _Function:
        # The same definition may run again, as a notebook cell does.
        if _origin(_strategies.get(name, function)) != _origin(function):
            raise InputError(
                f"The strategy name {name!r} is taken by {_origin(_strategies[name])}."
            )
        _strategies[name] = function
        return function

    return decorate


def _origin(function: Strategy) -> str:
    return f"{function.__module__}.{getattr(function, '__qualname__', type(function).__name__)}"


@cache
def _load_all() -> None:
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            loaded = entry.load()
            if callable(loaded) and loaded not in _strategies.values():
                register(entry.name)(loaded)
        except Exception as error:  # one broken package must not take the others down
            what = f"The strategy {entry.name!r} ({entry.value})"
            _broken[entry.name] = f"{what} failed to load: {error}"
            warnings.warn(_broken[entry.name], stacklevel=2)


def strategies() -> list[str]:
    """The registered names, sorted. Any of them also takes the suffix "+dpp"."""
    _load_all()
    return sorted([*_strategies, *(name + THEN_DPP for name in LISTED_WITH_DPP)])


def find(name: str) -> Strategy:
    """The strategy called `name`."""
    first = str(name).removesuffix(THEN_DPP)
    if first not in _strategies:
        _load_all()
    if first not in _strategies:
        if first in _broken:
            raise InputError(_broken[first])
        raise unknown_name("strategy", name, strategies())
    if first == name:
        return _strategies[name]

    def then_dpp(request: Request) -> Any:
        return _strategies["msarp" if len(request.selected) else first](request)

    then_dpp.__doc__ = f"{first} for the initial set, the conditional DPP afterwards."
    return then_dpp


def describe(name: str) -> str:
    """The first line of the strategy's docstring."""
    return (inspect.getdoc(find(name)) or "").partition("\n")[0]
