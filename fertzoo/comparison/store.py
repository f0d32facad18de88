"""A folder of finished fits, from which an interrupted `fit_many` goes on."""

from __future__ import annotations

import hashlib
import re
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import fertzoo
from fertzoo.comparison.saving import load, save
from fertzoo.errors import FertzooWarning, InputError, warn
from fertzoo.inference.density import fingerprint
from fertzoo.inference.engine import Request
from fertzoo.likelihoods.design import Design
from fertzoo.results.encoding import encode_design, encode_table, to_json
from fertzoo.results.fit import Fit


@dataclass(frozen=True)
class Store:
    """Each file is named by a hash of all that decides the fit, so no other fit can take its place."""

    folder: Path
    request: Request
    seed: int

    def __post_init__(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot use {self.folder} as a store: {error.strerror}.") from error

    def path_of(self, design: Design) -> Path:
        """Where the fit of a design belongs."""
        table = encode_table(design.table)
        settings = asdict(replace(self.request, cores=None)), self.seed, fertzoo.__version__
        digest = hashlib.sha256(
            to_json(
                [
                    encode_design(design),
                    settings,
                    table.attrs,
                    fingerprint(design.model(collapsed=True)),
                ]
            ).encode()
        )
        for column in table.values():
            digest.update(column.to_numpy().tobytes())
        name = re.sub(r"\W+", "_", design.name)[:40]
        return self.folder / f"{name}-{digest.hexdigest()[:24]}.nc"


def fetch(path: Path) -> Fit | None:
    """The fit that was kept at a path, if it is there and whole."""
    if not path.exists():
        return None
    try:
        fit: Fit = load(path)
    except InputError as error:
        warn(f"{error} It is fitted again.", FertzooWarning)
        return None
    return fit


def keep(fit: Fit, path: Path) -> None:
    """Save a fit at once. Its criteria are left for when they are wanted."""
    save(fit, path, score=False)
