"""Symmetric densities tilted by their own distribution function."""

import math
from typing import Any

import pytensor.tensor as pt

from fertzoo._graphs import Tensor
from fertzoo.curves.parameter import TOTAL, Parameter, around, normal, positive, real
from fertzoo.curves.registry import register


def _drift(p: Any) -> Tensor:
    """The mean of a standard skew-normal variable."""
    return math.sqrt(2 / math.pi) * p.skew / pt.sqrt(1 + p.skew**2)


def _parameters(unit_sd: float) -> dict[str, Parameter]:
    """Priors that keep the curve's mean and spread near the table's, whatever the skew."""
    return {
        "total": TOTAL,
        "location": real(
            "centre before the tilt",
            lambda p: normal(
                p.table.mean_age - unit_sd * p.scale * _drift(p), 0.7 * p.table.sd_age
            ),
        ),
        "scale": positive(
            "width before the tilt",
            lambda p: around(p.table.sd_age / unit_sd / pt.sqrt(1 - _drift(p) ** 2), 0.5),
        ),
        "skew": real("above zero, a quick rise and a slow fall", lambda p: normal(1, 4)),
    }


_CUBIC = real("tilt of the tails, which can add a second peak", lambda p: normal(0, 1))


def _tilted_normal(z: Tensor, tilt: Tensor) -> Tensor:
    return pt.exp(-(z**2) / 2) * pt.erfc(-tilt / math.sqrt(2)) / math.sqrt(2 * math.pi)


@register(
    parameters=_parameters(1.0),
    formula="total 2/scale φ(z) Φ(skew z), z = (a - location)/scale",
    source="Mazzuco & Scarpa 2011; Colchero 2025, Eq. 10",
    shortlist=True,
)
def skew_normal(
    age: Tensor, total: Tensor, location: Tensor, scale: Tensor, skew: Tensor
) -> Tensor:
    """A bell that leans either way."""
    z = (age - location) / scale
    return total / scale * _tilted_normal(z, skew * z)


@register(
    parameters={**_parameters(1.0), "cubic": _CUBIC},
    formula="total 2/scale φ(z) Φ(skew z + cubic z³), z = (a - location)/scale",
    source="Mazzuco & Scarpa 2015; Colchero 2025, Eq. 15",
)
def skew_symmetric(
    age: Tensor, total: Tensor, location: Tensor, scale: Tensor, skew: Tensor, cubic: Tensor
) -> Tensor:
    """A leaning bell that can have two peaks."""
    z = (age - location) / scale
    return total / scale * _tilted_normal(z, z * (skew + cubic * z**2))


@register(
    parameters={**_parameters(math.pi / math.sqrt(3)), "cubic": _CUBIC},
    formula="total 2/scale f(z) F(skew z + cubic z³), f and F logistic, z = (a - location)/scale",
    source="Asili et al. 2014; Colchero 2025, Eq. 16",
)
def skew_logistic(
    age: Tensor, total: Tensor, location: Tensor, scale: Tensor, skew: Tensor, cubic: Tensor
) -> Tensor:
    """The skew-symmetric curve with logistic tails."""
    z = (age - location) / scale
    return (
        2 * total / scale * pt.sigmoid(z) * pt.sigmoid(-z) * pt.sigmoid(z * (skew + cubic * z**2))
    )
