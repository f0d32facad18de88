"""A birth or none, with the rate as the odds."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt

from fertzoo._graphs import Array, Tensor
from fertzoo.model.families.base import TINY, CountFamily


class Bernoulli(CountFamily):
    """Bernoulli(rate / (1 + rate)): the logit link."""

    known = ()
    most = 1.0

    def logp(self, y: Tensor, rate: Tensor, **_: Any) -> Tensor:
        return pt.log((pt.eq(y, 1) * rate + (pt.eq(y, 0) + np.float64(TINY))) / (1 + rate))

    def log_zero(self, rate: Tensor, **_: Any) -> Tensor:
        return -pt.log1p(rate)

    def moments(self, rate: Tensor, **_: Any) -> tuple[Tensor, Tensor]:
        probability = 1 / (1 + 1 / rate)
        return probability, probability / (1 + rate)

    def draw(self, rng: np.random.Generator, rate: Array, **_: Any) -> Array:
        return (rng.uniform(size=np.shape(rate)) * (1 + rate) > 1).astype(int)

    def describe(self) -> str:
        return "Bernoulli, with a logit link"

    def information(self, y: Array, **known: Any) -> Array:
        return 0.6 * y
