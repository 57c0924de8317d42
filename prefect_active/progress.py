"""Progress on standard error: bars on a terminal, plain lines elsewhere."""

import contextlib
import logging
import sys
from collections.abc import Iterable, Iterator
from logging.handlers import BufferingHandler
from typing import TypeVar

from tqdm import tqdm

_Step = TypeVar("_Step")

# Gets every line too, for the flows to pass on. The root logger would print each a second time.
log = logging.getLogger("prefect_active")
log.propagate = False
log.setLevel(logging.INFO)
log.addHandler(logging.NullHandler())
for_next_flow = BufferingHandler(capacity=sys.maxsize)


def bar(steps: Iterable[_Step], description: str) -> Iterable[_Step]:
    """Iterate over `steps`, with a bar once that has taken a second."""
    return tqdm(steps, description, leave=False, disable=None, delay=1)


def say(message: str, level: int = logging.INFO) -> None:
    """Write a line without disturbing any bar."""
    tqdm.write(message, file=sys.stderr)
    log.log(level, "%s", message)


def warn(message: str) -> None:
    say(f"Warning: {message}", logging.WARNING)


@contextlib.contextmanager
def kept_for_flow(*, afresh: bool = True) -> Iterator[None]:
    """For a command that begins a round itself, so that Prefect's log still gets all of it."""
    if afresh:
        for_next_flow.flush()
    log.addHandler(for_next_flow)
    try:
        yield
    finally:
        log.removeHandler(for_next_flow)
