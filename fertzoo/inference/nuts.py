"""Run nutpie's NUTS on a native log density."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow

from fertzoo._graphs import Array
from fertzoo._imports import postponed
from fertzoo.errors import FitError
from fertzoo.inference.native.machine import Target, kernel

with postponed("arviz"):  # nutpie needs it only for results that we do not ask for
    import nutpie
    from nutpie import _lib
    from nutpie.sample import CompiledModel

_MAX_DEPTH = 8  # a posterior that needs longer paths than 255 steps will not converge in good time
# The last nutpie for Python 3.11 does not, and there the bar only pulses.
_REPORTS_PROGRESS = "progress_callback" in inspect.signature(nutpie.sample).parameters
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


@dataclass(frozen=True)
class Settings:
    """How long and how carefully to sample."""

    draws: int = 1000
    tune: int = 400
    chains: int = 4
    target_accept: float = 0.9


@dataclass(frozen=True)
class _Model(CompiledModel):
    """A target in the form that nutpie samples. It stores the position and nothing else."""

    target: Target
    start: Callable[[int], Array]

    @property
    def n_dim(self) -> int:
        return self.target.size

    def _make_sampler(self, settings: Any, init_mean: Any, cores: int, *options: Any) -> Any:
        size, table = self.target.size, self.target.table.ctypes.data
        sizes = {"coordinate": size}
        model = _lib.PyMcModel(
            _lib.LogpFunc(self.target.code.address, table, self),
            _lib.ExpandFunc(size, size, kernel("copy").address, table, self),
            _lib.PyVariable.new_variables(
                ["x"], ["float64"], [(size,)], sizes, {"x": ("coordinate",)}
            ),
            size,
            sizes,
            {},
            self.start,
            None,
        )
        return _lib.PySampler.from_pymc(settings, cores, model, *options)


def run(
    target: Target,
    centre: Array,
    settings: Settings,
    seed: int,
    cores: int | None,
    report: Callable[[float], None] | None,
) -> tuple[Array, dict[str, Array]]:
    """Positions as chains by draws by coordinates, and the sampler's statistics."""

    def start(chain_seed: int) -> Array:
        return centre + np.random.default_rng(chain_seed).uniform(-1, 1, target.size)

    def callback(chains: list[Any]) -> None:
        assert report is not None
        report(float(np.mean([chain.finished_draws / chain.total_draws for chain in chains])))

    try:
        sampler = nutpie.sample(
            _Model(dims={}, target=target, start=start),
            draws=settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            target_accept=settings.target_accept,
            maxdepth=_MAX_DEPTH,
            cores=cores,
            seed=seed,
            progress_bar=False,
            **({"progress_callback": callback} if report and _REPORTS_PROGRESS else {}),
            return_raw_trace=True,
            blocking=False,  # when it blocks, nutpie answers Ctrl-C with a shortened trace
        )
        positions, statistics = sampler.wait().get_arrow_trace()
    except RuntimeError as error:
        raise FitError(f"The sampler could not run: {error}") from error

    def column(chains: list[Any], name: str) -> Array:
        cells = [pyarrow.array(chain.column(name))[settings.tune :] for chain in chains]
        return np.stack([(x.flatten() if name == "x" else x).to_numpy(False) for x in cells])

    draws = column(positions, "x").reshape(settings.chains, settings.draws, target.size)
    return draws, {ours: column(statistics, name) for name, ours in _STATISTICS.items()}
