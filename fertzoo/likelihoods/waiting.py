"""Distributions of the wait for a birth. Each has mean 1/rate, whatever its shape."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.tensor.elemwise import Elemwise
from scipy.special import gamma as gamma_function

from fertzoo._graphs import Array, Tensor
from fertzoo.curves.parameter import Parameter, around, positive
from fertzoo.likelihoods.families import TINY, Family


class _UpperGamma(ps.GammaIncC):
    """The regularised upper incomplete gamma function, differenced numerically in its shape.

    PyTensor's exact derivative is a series, slow both to compile and to run.
    """

    output_types_preference = staticmethod(ps.upgrade_to_float)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        (k, x), (weight,), h = inputs, cotangents, np.float64(1e-5)
        by_shape = (self(k * (1 + h), x) - self(k * (1 - h), x)) / (2 * h * k)
        return [weight * by_shape, -weight * ps.exp((k - 1) * ps.log(x) - x - ps.gammaln(k))]

    if not hasattr(ps.GammaIncC, "pullback"):  # its name in PyTensor 2
        L_op = pullback


_upper_gamma = Elemwise(_UpperGamma())


@dataclass(frozen=True)
class Waiting:
    """A distribution with mean 1, as functions of its value and its shape.

    Attributes:
        name: What `waiting=` calls it.
        log_density: As a graph.
        log_survival: As a graph.
        dist: The PyMC variable that draws from it.
        variance: As an array.
        shape: Its shape parameter, if it has one.
    """

    name: str
    log_density: Callable[[Tensor, Tensor], Tensor]
    log_survival: Callable[[Tensor, Tensor], Tensor]
    dist: Callable[[Tensor, Tensor], Tensor]
    variance: Callable[[Array], Array]
    shape: Parameter | None = None

    def logp(
        self, time: Tensor, start: Tensor, rate: Tensor, shape: Tensor, closed: Tensor
    ) -> Tensor:
        """The log likelihood of a wait from `start` to `time`, which ended there if `closed`."""
        z = pt.maximum(time - start, 1e-12 / rate) * rate
        return pt.switch(
            closed, self.log_density(z, shape) + pt.log(rate), self.log_survival(z, shape)
        )

    @property
    def family(self) -> Family:
        """For an observed variable. Its draws are complete waits, never censored ones."""
        return Family(
            f"{self.name.title()}Wait",
            logp=self.logp,
            dist=lambda start, rate, shape, closed, size: start + self.dist(shape, size) / rate,
        ).weighted()


def _weibull_hazard(z: Tensor, shape: Tensor) -> Tensor:
    """The log of the cumulative hazard."""
    return pt.minimum(shape * (pt.log(z) + pt.gammaln(1 + 1 / shape)), 300.0)


def _normal_score(z: Tensor, sigma: Tensor) -> Tensor:
    return pt.log(z) / sigma + sigma / 2


_ALL = [
    Waiting(
        "exponential",
        log_density=lambda z, _: -z,
        log_survival=lambda z, _: -z,
        dist=lambda _, size: pm.Exponential.dist(1, size=size),
        variance=np.ones_like,
    ),
    Waiting(
        "weibull",
        log_density=lambda z, k: (
            pt.log(k / z) + _weibull_hazard(z, k) - pt.exp(_weibull_hazard(z, k))
        ),
        log_survival=lambda z, k: -pt.exp(_weibull_hazard(z, k)),
        dist=lambda k, size: pm.Exponential.dist(1, size=size) ** (1 / k) / pt.gamma(1 + 1 / k),
        variance=lambda k: gamma_function(1 + 2 / k) / gamma_function(1 + 1 / k) ** 2 - 1,
        shape=positive(
            "Weibull shape: above 1, waits are more regular", lambda p: around(1.5, 0.6)
        ),
    ),
    Waiting(
        "gamma",
        log_density=lambda z, k: k * pt.log(k) + (k - 1) * pt.log(z) - k * z - pt.gammaln(k),
        log_survival=lambda z, k: pt.log(_upper_gamma(k, k * z) + TINY),
        dist=lambda k, size: pm.Gamma.dist(k, k, size=size),
        variance=lambda k: 1 / k,
        shape=positive("gamma shape: above 1, waits are more regular", lambda p: around(2, 1)),
    ),
    Waiting(
        "lognormal",
        log_density=lambda z, s: (
            -(_normal_score(z, s) ** 2) / 2 - pt.log(z * s * np.sqrt(2 * np.pi))
        ),
        log_survival=lambda z, s: pt.log(pt.erfc(_normal_score(z, s) / np.sqrt(2)) / 2 + TINY),
        dist=lambda s, size: pm.LogNormal.dist(-(s**2) / 2, s, size=size),
        variance=lambda s: np.expm1(s**2),
        shape=positive("SD of the log of the wait", lambda p: around(0.6, 0.6)),
    ),
]
WAITING = {waiting.name: waiting for waiting in _ALL}
