"""The error that stands for a user's mistake."""

import difflib
import importlib
import re
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """Bad input. The command line prints its message alone and exits with status 2."""


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """An error for a name that is not in `valid`, offering one that it nearly is."""
    names = sorted(valid)
    by_case = {other.casefold(): other for other in names}
    nearest = difflib.get_close_matches(str(name).casefold(), by_case, n=1)
    hint = f" Did you mean {by_case[nearest[0]]!r}?" if nearest else ""
    choices = f" Valid: {', '.join(names)}." if len(names) <= 40 else ""
    return InputError(f"Unknown {kind} {name!r}.{hint}{choices}")


def without_credentials(text: str) -> str:
    """The text without the user and password of any address in it."""
    return re.sub(r"(?<=://)[^/\s]*@", "", text)


def import_extra(module: str, extra: str, user: str) -> Any:
    """An optional dependency, or an error that says how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError:
        raise InputError(
            f"{user} needs {module}. Install it with: pip install 'prefect-active[{extra}]'"
        ) from None
