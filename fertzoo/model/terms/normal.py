"""What normal random effects need: a form that samples well, and Gauss-Hermite quadrature."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fertzoo._graphs import Array, Tensor

ORDER = 15


def partly_centred(name: str, sd: Tensor, information: Tensor, dims: Any) -> Tensor:
    """Normal(0, sd) variables, each sampled as `name` on about the scale of its posterior.

    `information` is a guess at the precision with which the data alone would give each. With none
    this is the non-centred form, and with much the centred one. Any guess gives the same model.
    """
    spread = pt.sqrt(1 + information * sd**2)
    return pm.Normal(name, 0, spread, dims=dims) * sd / spread


def gauss_hermite(order: int = ORDER) -> list[tuple[float, float]]:
    """Nodes, each with its weight, for the mean over a standard normal variable."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    return list(zip(nodes, weights / weights.sum(), strict=True))


def marginal_likelihood(
    log_likelihood: Callable[[Array], Array], sd: Array, shape: tuple[int, int]
) -> Array:
    """Log of the likelihood averaged over a Normal(0, sd) effect, by adaptive Gauss-Hermite.

    Effects and results are draws by parents. Newton's method finds where each integrand lies.
    """
    sd = sd[:, None]

    def integrand(z: Array) -> Array:
        return log_likelihood(sd * z) - z**2 / 2

    centre, h = np.zeros(shape), 1e-2
    for _ in range(40):
        before, here, after = (integrand(centre + offset) for offset in (-h, 0, h))
        scale = 1 / np.sqrt(np.maximum((2 * here - before - after) / h**2, 0.5))
        limit = 1.5 / np.maximum(sd, 0.1)
        step = np.clip((after - before) / (2 * h) * scale**2, -limit, limit)
        centre += step
        if not (np.abs(step) > 0.5 * scale).any():
            break
    total = np.zeros(shape)
    for node, weight in gauss_hermite():
        rise = integrand(centre + scale * node) + node**2 / 2 - here
        total += weight * np.exp(np.minimum(rise, 700))  # reached only by a hopeless draw
    return np.asarray(here + np.log(total * scale))
