"""How our tasks are cached and retried, and how their messages reach Prefect's log."""

import errno
from typing import Any

from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext, TaskRunContext
from prefect.logging.handlers import APILogHandler

from prefect_active import progress

_to_prefect = APILogHandler()
_to_prefect.addFilter(lambda _: bool(FlowRunContext.get() or TaskRunContext.get()))
progress.log.addHandler(_to_prefect)


def _may_pass(task: Any, task_run: Any, state: Any) -> bool:
    """Bad input and faulty code fail the same way every time; other errors may not."""
    lasting = (ValueError, TypeError, LookupError, AttributeError, NameError, ImportError)
    is_full = getattr(state.data, "errno", None) in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
    return not (isinstance(state.data, lasting) or is_full)


# Prefect's default cache would hash the arguments, which takes seconds for a large pool.
STEP: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}
RETRIED: dict[str, Any] = STEP | {"retries": 3, "retry_delay_seconds": [1, 4, 15]}
RETRIED["retry_condition_fn"] = _may_pass
