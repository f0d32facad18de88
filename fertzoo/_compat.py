"""The differences between PyMC 5 with ArviZ 0, on Python 3.11, and PyMC 6 with ArviZ 1."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from fertzoo._graphs import Array

_ARVIZ_0 = version("arviz").startswith("0.")

if _ARVIZ_0:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz as _statistics
else:
    from arviz_stats.base import array_stats as _statistics


def inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """The installed ArviZ's container."""
    return _statistics.InferenceData(**groups) if _ARVIZ_0 else xr.DataTree.from_dict(groups)


def convergence(draws: Array) -> tuple[float, float, float]:
    """R-hat, bulk ESS and tail ESS of one quantity, given as chains by draws."""
    with np.errstate(all="ignore"):
        return (
            float(_statistics.rhat(draws)) if len(draws) > 1 else np.nan,
            effective_size(draws, "bulk"),
            float(_statistics.ess(draws, method="tail", prob=(0.05, 0.95))),
        )


def effective_size(draws: Array, method: str) -> float:
    """The effective sample size of one quantity, given as chains by draws."""
    return float(_statistics.ess(draws, method=method))


def smoothed_weights(log_likelihood: Array, efficiency: float) -> tuple[Array, Array]:
    """Normalised PSIS log weights for leaving out each row of units by draws, and Pareto k."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _statistics.psislw(-log_likelihood if _ARVIZ_0 else log_likelihood, efficiency)
