"""Litters that are always one."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt

from fertzoo._graphs import Array, Tensor
from fertzoo.model.families.base import CountFamily


class SingleYoung(CountFamily):
    """Exactly one young, whatever the rate."""

    known = ()
    least = most = 1.0
    varies = False

    def logp(self, y: Tensor, rate: Tensor, **_: Any) -> Tensor:
        return pt.switch(pt.eq(y, 1), pt.zeros_like(rate), -np.inf)

    def moments(self, rate: Tensor, **_: Any) -> tuple[Tensor, Tensor]:
        return pt.ones_like(rate), pt.zeros_like(rate)

    def draw(self, rng: np.random.Generator, rate: Array, **_: Any) -> Array:
        return np.ones_like(rate)

    def describe(self) -> str:
        return "always one"
