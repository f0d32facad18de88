"""What differs between PyMC 5 with ArviZ 0, on Python 3.11, and PyMC 6 with ArviZ 1."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import xarray as xr

_ARVIZ_0 = version("arviz").startswith("0.")

if _ARVIZ_0:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz


def inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """The installed ArviZ's container."""
    return arviz.InferenceData(**groups) if _ARVIZ_0 else xr.DataTree.from_dict(groups)
