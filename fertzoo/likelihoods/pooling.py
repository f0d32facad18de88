"""Random effects that sample well whether their SD is near zero or the data are plentiful."""

from __future__ import annotations

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from fertzoo._graphs import Tensor


def pooled(name: str, sd: Tensor, information: Tensor, dims: Any, mean: Tensor = 0.0) -> Tensor:
    """Normal(mean, sd) variables, each sampled on about the scale of its posterior.

    `information` is a guess at the precision with which the data alone would give each. With none
    this is the non-centred form, and with much the centred one. Any guess gives the same model.
    """
    spread = pt.sqrt(1 + information * sd**2)
    raw = pm.Normal(f"{name}_raw", mean * information * sd / spread, spread, dims=dims)
    return mean / spread**2 + raw * sd / spread
