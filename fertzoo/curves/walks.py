"""Random-walk priors, which keep neighbouring coefficients of a spline close."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from fertzoo._graphs import Array, Tensor
from fertzoo.curves.parameter import Parameter, normal, real


def combine(basis: Tensor, coefficients: Tensor) -> Tensor:
    """The sum of basis functions times coefficients, over the last axis."""
    return (basis * coefficients).sum(axis=-1)


@dataclass(frozen=True)
class RandomWalk:
    """Coefficients whose differences of some order have SD `p.smoothness`.

    They are sampled as independent components, `p.bends`, each on about the scale of its posterior. That
    avoids a funnel both with few births and with many. The walk's level, and for the second order
    its slope, are left to the curve.
    """

    size: int
    order: int

    @cached_property
    def _eigenbasis(self) -> tuple[Array, Array]:
        _, stiffness, vectors = np.linalg.svd(
            np.diff(np.eye(self.size), self.order, axis=0), full_matrices=False
        )
        return stiffness, vectors * np.sign(vectors[:, :1])

    def _prior_sd(self, p: Any) -> Tensor:
        return p.smoothness[..., None] / self._eigenbasis[0]

    def _spread(self, p: Any) -> Tensor:
        """The prior SD of the components as they are sampled: 1 at a smoothness of 1."""
        # With plenty of births, overstating what they say does no harm, and understating it does.
        each = p.table.births / self.size
        information = each * (1 + each / 100) / self._eigenbasis[0] ** 2
        return pt.sqrt((1 + information * p.smoothness[..., None] ** 2) / (1 + information))

    @property
    def bends(self) -> Parameter:
        """The helper that is sampled."""
        return real(
            "the components of the random walk",
            lambda p: normal(0, self._spread(p)),
            self.size - self.order,
        )

    def departures(self, p: Any) -> Tensor:
        """The coefficients, less their level and slope."""
        return combine(
            self._eigenbasis[1].T, (p.bends * self._prior_sd(p) / self._spread(p))[..., None, :]
        )
