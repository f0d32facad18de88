"""The command line."""

from __future__ import annotations

import atexit
import gc
import io
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from fertzoo.cli.commands import app
from fertzoo.cli.options import say
from fertzoo.errors import FertzooWarning, FitError, InputError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Bad input ends in a message and status 1, without a traceback."""
    atexit.register(gc.freeze)  # or Python spends most of a second on garbage as it exits
    for stream in (sys.stdout, sys.stderr):  # a name may hold any letter, whatever the locale
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8")
    said = set()

    def show(message: Any, *details: Any, **more: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", FertzooWarning)
        warnings.showwarning = show
        try:
            app(arguments)
        except BrokenPipeError:  # as when the output goes to `head`
            return 0
        except (InputError, FitError, OSError) as error:
            say(f"Error: {error}")
            return 1
        except KeyboardInterrupt:
            return 130
    return 0
