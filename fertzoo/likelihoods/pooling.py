"""Random effects that sample well whether their SD is near zero or the data are plentiful."""

from __future__ import annotations

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from fertzoo._graphs import Tensor


def pooled(name: str, sd: Tensor, information: Tensor, dims: Any) -> Tensor:
    """Normal(0, sd) variables, each sampled on about the scale of its posterior.

    `information` is a guess at the precision with which the data alone would give each. With none
    this is the non-centred form, and with much the centred one. Any guess gives the same model.
    """
    spread = pt.sqrt(1 + information * sd**2)
    return pm.Normal(f"{name}_raw", 0, spread, dims=dims) * sd / spread
