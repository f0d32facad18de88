"""Distributions of the size of a litter: the negative binomial, and two changes to its zeros."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fertzoo._graphs import Array, Tensor
from fertzoo.likelihoods.families import (
    NEGATIVE_BINOMIAL,
    TINY,
    Family,
    chance,
    log_rising,
    negative_binomial_kernel,
)


@dataclass(frozen=True)
class Litter:
    """Functions of the curve's value, the dispersion and the share of extra zeros.

    Attributes:
        name: Identifies the distribution.
        kernel: The log probability of a count, less `log_rising`, as a graph.
        dist: The PyMC variable that draws from it.
        weight: The factor on the negative binomial's probability of each positive count.
    """

    name: str
    kernel: Callable[..., Tensor]
    dist: Callable[..., Tensor]
    weight: Callable[[Array, Array, Array], Array]

    def logp(self, count: Tensor, mean: Tensor, size: Tensor, zeros: Tensor) -> Tensor:
        """The log probability, as a graph."""
        return log_rising(size, count) + self.kernel(count, mean, size, zeros)

    @property
    def family(self) -> Family:
        """For an observed variable."""
        return Family(self.name, self.logp, self.dist).weighted()

    def moments(self, mean: Array, size: Array, zeros: Array) -> tuple[Array, Array]:
        """The mean and variance."""
        first = self.weight(mean + TINY, size, zeros) * (mean + TINY)
        return first, first * (1 + mean + mean / size) - first**2

    def draw(self, rng: np.random.Generator, mean: Array, size: Array, zeros: Array) -> Array:
        """Random counts, by inverting the distribution function."""
        weight = self.weight(mean + TINY, size, zeros)
        beyond = -weight * np.expm1(-size * np.log1p((mean + TINY) / size))
        term = weight * np.exp(-size * np.log1p(mean / size))
        level, counts = rng.uniform(size=beyond.shape), np.zeros(beyond.shape)
        for k in range(100_000):
            if not (larger := level < beyond).any():
                break
            counts += larger
            term = term * (size + k) / (k + 1) * (mean + TINY) / (mean + size)
            beyond = beyond - term
        return counts


def _minus_log_zero(mean: Tensor, size: Tensor) -> Tensor:
    return size * pt.log1p(mean / size)


def _truncated(count: Tensor, mean: Tensor, size: Tensor, zeros: Tensor) -> Tensor:
    return negative_binomial_kernel(count, mean, size) - pt.log(
        chance(_minus_log_zero(mean, size)) + TINY
    )


def _draw_truncated(mean: Tensor, shape: Tensor, zeros: Tensor, size: Tensor) -> Tensor:
    """Draw the time of the first young, given that there is one, and then the young after it."""
    mean = mean + 1e-12
    hazard = -pt.log1p(-pm.Uniform.dist(size=size) * chance(_minus_log_zero(mean, shape)))
    used = pt.minimum(shape * pt.expm1(hazard / shape), mean)
    return 1 + pm.Poisson.dist(
        (mean - used) * pm.Gamma.dist(shape + 1, shape + used, size=size), size=size
    )


def _inflated(count: Tensor, mean: Tensor, size: Tensor, zeros: Tensor) -> Tensor:
    none = pt.log(zeros + (1 - zeros) * pt.exp(-_minus_log_zero(mean, size)))
    return pt.switch(
        count > 0, pt.log1p(-zeros) + negative_binomial_kernel(count, mean, size), none
    )


LITTERS = {
    "negative_binomial": Litter(
        "Litter",
        kernel=lambda count, mean, size, zeros: negative_binomial_kernel(count, mean, size),
        dist=lambda mean, shape, zeros, size: NEGATIVE_BINOMIAL.dist(mean, shape, size=size),
        weight=lambda mean, size, zeros: np.ones(1),
    ),
    "zero_truncated": Litter(
        "TruncatedLitter",
        kernel=_truncated,
        dist=_draw_truncated,
        weight=lambda mean, size, zeros: -1 / np.expm1(-size * np.log1p(mean / size)),
    ),
    "zero_inflated": Litter(
        "InflatedLitter",
        kernel=_inflated,
        dist=lambda mean, shape, zeros, size: (
            NEGATIVE_BINOMIAL.dist(mean, shape, size=size) * pm.Bernoulli.dist(1 - zeros, size=size)
        ),
        weight=lambda mean, size, zeros: 1 - zeros,
    ),
}
