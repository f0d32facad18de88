"""Distributions of counts, in arithmetic that serves a troop of baboons and a nation alike.

Counts may be fractional: factorials are gamma functions.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fertzoo._graphs import Array, Tensor

TINY = 1e-150  # added to a mean that may be exactly zero, to keep its log and gradient finite


def _not_needed(*arguments: Any) -> Any:
    raise NotImplementedError


@dataclass(frozen=True)
class Family:
    """A distribution, as functions of its parameters.

    Attributes:
        name: Identifies the family, and with it the compiled models that use it.
        logp: The log probability of a value, as a graph.
        dist: The PyMC variable that draws from it.
        moments: Its mean and variance, as arrays.
        draw: A random draw, as an array.
    """

    name: str
    logp: Callable[..., Tensor]
    dist: Callable[..., Tensor]
    moments: Callable[..., tuple[Array, Array]] = _not_needed
    draw: Callable[..., Array] = _not_needed

    def weighted(self) -> Family:
        """The same with a last parameter that multiplies the log probability, to silence a row."""
        return replace(
            self,
            name=f"Weighted{self.name}",
            logp=lambda *arguments: arguments[-1] * self.logp(*arguments[:-1]),
            dist=lambda *arguments, size: self.dist(*arguments[:-1], size=size),
        )

    def observe(self, name: str, observed: Tensor, *parameters: Tensor, dims: str) -> Tensor:
        """Add an observed variable of this family to the current model."""

        def dist(*arguments: Tensor) -> Tensor:
            return self.dist(*arguments[:-1], size=arguments[-1]).astype(observed.dtype)

        variable = pm.CustomDist(
            name,
            *parameters,
            dist=dist,
            logp=lambda value, *arguments: self.logp(value.astype(float), *arguments),
            observed=observed,
            dims=dims,
            class_name=self.name,
        )
        variable.owner.op.family = self.name
        return variable


def log_rising(size: Tensor, count: Tensor) -> Tensor:
    """Log Γ(size + count) - log Γ(size) - count log(size), which tends to 0 as size grows."""
    direct = pt.gammaln(size + count) - pt.gammaln(size) - count * pt.log(size)
    stirling = (
        (size + count - 0.5) * pt.log1p(count / size) - count + (1 / (size + count) - 1 / size) / 12
    )
    return pt.switch(size < 1e4, direct, stirling)


def _poisson(count: Tensor, mean: Tensor) -> Tensor:
    return count * pt.log(mean + TINY) - mean - pt.gammaln(count + 1)


def negative_binomial_kernel(count: Tensor, mean: Tensor, size: Tensor) -> Tensor:
    """The log probability less `log_rising`, the costly term, which the mean does not enter."""
    return (
        count * pt.log(mean + TINY) - (size + count) * pt.log1p(mean / size) - pt.gammaln(count + 1)
    )


def _negative_binomial(count: Tensor, mean: Tensor, size: Tensor) -> Tensor:
    return log_rising(size + TINY, count) + negative_binomial_kernel(count, mean, size + TINY)


def chance(hazard: Tensor) -> Tensor:
    """The probability of at least one event, when so many are expected."""
    return -pt.expm1(-hazard)


def _binomial(count: Tensor, trials: Tensor, hazard: Tensor) -> Tensor:
    ways = pt.gammaln(trials + 1) - pt.gammaln(count + 1) - pt.gammaln(trials - count + 1)
    return ways + count * pt.log(chance(hazard) + TINY) - (trials - count) * hazard


POISSON = Family(
    "Poisson",
    logp=_poisson,
    dist=lambda mean, size: pm.Poisson.dist(mean, size=size),
    moments=lambda mean: (mean, mean),
    draw=lambda rng, mean: rng.poisson(mean),
)

NEGATIVE_BINOMIAL = Family(
    "NegativeBinomial",
    logp=_negative_binomial,
    dist=lambda mean, shape, size: pm.Poisson.dist(
        pt.minimum(mean * pm.Gamma.dist(shape, shape, size=size), 1e18), size=size
    ),
    moments=lambda mean, size: (mean, mean + mean**2 / size),
    draw=lambda rng, mean, size: rng.poisson(mean * rng.gamma(size + 0 * mean, 1 / size)),
)

BINOMIAL = Family(
    "Binomial",
    logp=_binomial,
    dist=lambda trials, hazard, size: pm.Binomial.dist(
        pt.ceil(trials - 0.5).astype("int64"), chance(hazard), size=size
    ),
    moments=lambda trials, hazard: (
        -trials * np.expm1(-hazard),
        -trials * np.expm1(-hazard) * np.exp(-hazard),
    ),
    draw=lambda rng, trials, hazard: rng.binomial(
        np.ceil(trials - 0.5).astype(int), -np.expm1(-hazard)
    ),
)


def whole_if_possible(counts: Array) -> Array:
    """Counts as integers where they all are, so that PyMC and ArviZ treat them as discrete."""
    return counts.astype(np.int64) if (counts == counts.round()).all() else counts
