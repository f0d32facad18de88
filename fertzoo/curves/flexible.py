"""Polynomials and splines: curves that assume little about the shape.

Their `coefficients` are a vector, on the last axis.
"""

from functools import cache
from math import comb
from typing import Any

import numpy as np
import pytensor.tensor as pt

from fertzoo._graphs import Array, Tensor
from fertzoo.curves.parameter import ONSET, around, normal, positive, real
from fertzoo.curves.registry import register
from fertzoo.curves.walks import RandomWalk, combine


def _in_real_age(p: Any) -> Tensor:
    """Expand a cubic in standardised age into powers of real age."""
    centre, spread = p.table.mean_age, p.table.sd_age
    expansion = pt.stack(
        [
            pt.stack([comb(k, j) * (-centre) ** max(k - j, 0) / spread**k for k in range(4)])
            for j in range(4)
        ]
    )
    level = pt.log(p.table.peak_rate) * np.eye(4)[0]
    return level + combine(expansion, p.standardised[..., None, :])


@register(
    parameters={"coefficients": real("of 1, a, a² and a³", _in_real_age, size=4)},
    helpers={
        "standardised": real(
            "the coefficients for age in standard deviations from the mean",
            lambda p: normal([0, 0, -0.3, 0], [1, 1, 0.5, 0.2]),
            size=4,
        )
    },
    formula="exp(c0 + c1 a + c2 a² + c3 a³)",
    source="Colchero 2025, Section 2.2",
)
def exp_cubic(age: Tensor, coefficients: Tensor) -> Tensor:
    """The log rate is a cubic in age."""
    powers = sum(age[..., None] ** k * unit for k, unit in enumerate(np.eye(4)[1:], 1))
    return pt.exp(pt.minimum(combine(np.eye(4)[0] + powers, coefficients), 50.0))


@cache
def _spline_rule(pieces: int, crowding: float) -> tuple[Array, Array, Array]:
    """Truncated powers on [0, 1], by start and degree, and the matrix that makes them B-splines."""
    from scipy.interpolate import BSpline

    knots = np.linspace(0, 1, pieces + 1) ** crowding
    starts, degrees = np.r_[-1, -1, -1, knots[:-1]], np.minimum(np.arange(pieces + 3.0), 3)
    u = np.linspace(0, 1, 4 * pieces + 1) ** crowding
    splines = BSpline.design_matrix(u, np.r_[0, 0, 0, knots, 1, 1, 1], 3).toarray()
    return (
        starts,
        degrees,
        np.linalg.lstsq(np.maximum(u[:, None] - starts, 0) ** degrees, splines)[0],
    )


def _b_splines(u: Tensor, pieces: int, crowding: float = 1) -> Tensor:
    """Cubic B-splines on [0, 1], with knots at even steps raised to the power `crowding`."""
    starts, degrees, combinations = _spline_rule(pieces, crowding)
    return pt.maximum(u[..., None] - starts, 0.0) ** degrees @ combinations


_SPLINE_END = real(
    "age at which the spline ends; fixed where the table rules out later births",
    lambda p: pt.minimum(p.table.fertile_end, p.table.breeding_end + 2 * p.table.sd_age),
)


@register(
    parameters={
        "coefficients": positive(
            "weights of the B-splines", lambda p: around(p.table.peak_rate / 3, 1.5), size=7
        ),
        "onset": ONSET,
        "end": _SPLINE_END,
    },
    closed=True,
    formula="Σ coefficients × cubic B-splines, with 3 even knots between onset and end",
    source="Hoem et al. 1981; Colchero 2025, Eq. 5",
)
def cubic_spline(age: Tensor, coefficients: Tensor, onset: Tensor, end: Tensor) -> Tensor:
    """A cubic spline whose positive weights keep the rate positive."""
    basis = _b_splines((age - onset) / (end - onset), pieces=4)
    return combine(pt.maximum(basis, 0.0), coefficients)


_SIZE = 12
_WALK = RandomWalk(_SIZE, order=2)


def _random_walk(p: Any) -> Tensor:
    line = p.log_level[..., None] + p.trend[..., None] * np.linspace(-1, 1, _SIZE)
    return line + _WALK.departures(p)


@register(
    parameters={
        "coefficients": real(
            "log rates near ages that crowd towards the onset", _random_walk, size=_SIZE
        ),
        "onset": ONSET,
        "end": _SPLINE_END,
        "smoothness": positive(
            "SD of the coefficients' second differences: smaller is smoother",
            lambda p: around(0.5, 0.7),
        ),
    },
    helpers={
        "log_level": real("mean coefficient", lambda p: normal(pt.log(p.table.peak_rate) - 1, 2)),
        "trend": real("half the rise of the coefficients' line", lambda p: normal(0, 3)),
        "bends": _WALK.bends,
    },
    closed=True,
    formula="exp(Σ coefficients × cubic B-splines), knots at (i/9)^1.5 of the span, "
    "with a second-order random walk as prior",
    source="the usual Bayesian P-spline",
    shortlist=True,
)
def p_spline(age: Tensor, coefficients: Tensor, onset: Tensor, end: Tensor) -> Tensor:
    """A smooth curve of any shape: the yardstick for the others."""
    basis = _b_splines((age - onset) / (end - onset), pieces=_SIZE - 3, crowding=1.5)
    return pt.exp(combine(basis, coefficients))
