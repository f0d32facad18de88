"""The Poisson distribution."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.special import gammaln, xlogy

from fertzoo._graphs import Array, Tensor
from fertzoo.model.families.base import TINY, CountFamily, PoissonForm, register


def draw_poisson(rng: np.random.Generator, mean: Array) -> Array:
    """NumPy refuses the largest means that a vague prior gives."""
    return rng.poisson(np.minimum(mean, 1e18))


@register("poisson")
class Poisson(CountFamily):
    """Poisson(rate × exposure)."""

    proportional = True

    def logp(self, y: Tensor, rate: Tensor, exposure: Tensor, **_: Any) -> Tensor:
        mean = rate * exposure
        return y * pt.log(mean + TINY) - mean - pt.gammaln(y + 1)

    def moments(self, rate: Tensor, exposure: Tensor, **_: Any) -> tuple[Tensor, Tensor]:
        return rate * exposure, rate * exposure

    def draw(self, rng: np.random.Generator, rate: Array, exposure: Array, **_: Any) -> Array:
        return draw_poisson(rng, rate * exposure)

    def describe(self) -> str:
        return "Poisson"

    def poisson_form(self, y: Array, exposure: Array, **_: Any) -> PoissonForm:
        return PoissonForm(y, exposure, xlogy(y, exposure) - gammaln(y + 1))

    def thinned_rate(self, seen: Tensor, rate: Tensor, **_: Any) -> Tensor:
        return seen * rate

    def missed(
        self, rng: np.random.Generator, y: Array, seen: Array, rate: Array, **others: Any
    ) -> Array:
        return self.draw(rng, rate * (1 - seen), **others)
