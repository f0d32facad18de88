"""Compiled code on disk.

An entry is only ever an optimisation: whatever goes wrong here, the code is compiled afresh.
"""

from __future__ import annotations

import contextlib
import hashlib
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path

from fertzoo._files import cache_folder, written_whole

_LIBRARIES = ("llvmlite", "numba", "numpy", "pymc", "pytensor", "scipy")
_DIGEST_SIZE = hashlib.sha256().digest_size


def folder() -> Path:
    """Where compiled code is kept."""
    return cache_folder() / "compiled"


def entries() -> list[Path]:
    """The files in the cache."""
    return sorted(folder().glob("*.bin"))


@cache
def _environment() -> str:
    """Everything outside the graph that decides the machine code, this package's own part too."""
    from llvmlite import binding

    from fertzoo import _special

    here, own_operations = Path(__file__).parent, Path(_special.__file__)
    source = [path.read_bytes() for path in [*sorted(here.glob("*.py")), own_operations]]
    machine = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    return repr((sys.version, sys.platform, machine, [*map(version, _LIBRARIES)], source))


def _path(key: str) -> Path:
    return folder() / f"{hashlib.sha256((_environment() + key).encode()).hexdigest()}.bin"


def _seal(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


def read(key: str) -> bytes | None:
    """The entry for a key, unless it is absent or damaged."""
    path = _path(key)
    try:
        content = path.read_bytes()
    except OSError:
        return None
    seal, payload = content[:_DIGEST_SIZE], content[_DIGEST_SIZE:]
    return payload if seal == _seal(path, payload) else None


def write(key: str, payload: bytes) -> None:
    """Keep an entry, if the folder allows it."""
    path = _path(key)
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with written_whole(path) as draft:
            draft.write_bytes(_seal(path, payload) + payload)


def clear() -> None:
    """Remove every entry, and any draft that a killed process left."""
    for file in [*entries(), *folder().glob(".*.part")]:
        file.unlink(missing_ok=True)
