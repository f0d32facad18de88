"""The errors and warnings that fertzoo raises."""

from __future__ import annotations

import difflib
import inspect
import warnings
from collections.abc import Iterable

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "FertzooWarning",
    "FitError",
    "InputError",
    "MisfitWarning",
]

NOT_CONVERGED = "NOT CONVERGED"  # the marks on every table and figure of such fits
MISFIT = "MISFIT"


class InputError(ValueError):
    """A table, a file or an option cannot be used. The message gives the cause and a remedy."""


class FitError(RuntimeError):
    """A valid model could not be sampled at all."""


class FertzooWarning(UserWarning):
    """Base of fertzoo's warnings."""


class DataWarning(FertzooWarning):
    """The data were used, but something in them limits the answer."""


class ConvergenceWarning(FertzooWarning):
    """The sampler's draws cannot be trusted."""


class MisfitWarning(FertzooWarning):
    """The model does not describe the data, so its answer may be wrong though it converged."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn, pointing at the first line outside fertzoo."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("fertzoo."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among the choices, with the likeliest one."""
    choices = list(choices)
    close = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {what} {name!r}.{hint} Choose from: {', '.join(choices)}.")


def check_choice(what: str, name: object, choices: Iterable[str]) -> None:
    """Refuse a name that is not among the choices."""
    if name not in (choices := list(choices)):
        raise unknown(what, name, choices)
