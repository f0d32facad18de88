"""Curves that spread a total over a probability density, from an onset.

By default their shapes stay above 1, where the rate at the onset is finite.
"""

import math
from typing import Any

import pytensor.tensor as pt

from fertzoo._graphs import Tensor
from fertzoo.curves.parameter import END, FREE_ONSET, LEAD, ONSET, TOTAL, around, positive
from fertzoo.curves.registry import register


def delay(p: Any) -> Tensor:
    """Time from the onset to the table's mean age of reproduction."""
    return pt.maximum(p.table.mean_age - p.onset, p.table.sd_age / 2)


def _sharpness(p: Any) -> Tensor:
    return delay(p) / p.table.sd_age


_HADWIGER = {
    "total": TOTAL,
    "shape": positive("sharpness of the peak", lambda p: around(_sharpness(p) / math.sqrt(2), 0.6)),
    "scale": positive("mean time from the onset", lambda p: around(delay(p), 0.6)),
}
_HADWIGER_FORMULA = "total shape/(scale √π) (scale/x)^1.5 exp(-shape² (scale/x + x/scale - 2))"


@register(
    parameters={**_HADWIGER, "onset": ONSET},
    formula=_HADWIGER_FORMULA,
    source="Hadwiger 1940; Colchero 2025, Eq. 7",
    shortlist=True,
)
def hadwiger(age: Tensor, total: Tensor, shape: Tensor, scale: Tensor, onset: Tensor) -> Tensor:
    """An inverse Gaussian density: a flat start and a long tail."""
    u = (age - onset) / scale
    exponent = -1.5 * pt.log(u) - shape**2 * (u + 1 / u - 2)
    return total * shape / (scale * math.sqrt(math.pi)) * pt.exp(exponent)


@register(
    parameters={**_HADWIGER, "onset": FREE_ONSET},
    helpers={"lead": LEAD},
    formula=_HADWIGER_FORMULA,
    source="Gage 2001",
)
def shifted_hadwiger(
    age: Tensor, total: Tensor, shape: Tensor, scale: Tensor, onset: Tensor
) -> Tensor:
    """The Hadwiger curve with its onset estimated."""
    return hadwiger.function(age, total, shape, scale, onset)


_GAMMA = {
    "total": TOTAL,
    "shape": positive("sharpness of the peak", lambda p: 1 + p.excess),
    "scale": positive(
        "mean time from the onset, divided by shape", lambda p: around(delay(p) / p.shape, 0.6)
    ),
}
_GAMMA_EXCESS = positive("shape - 1", lambda p: around(0.6 * _sharpness(p) ** 2, 1))
_GAMMA_FORMULA = "total x^(shape - 1) exp(-x/scale) / (Γ(shape) scale^shape)"


@register(
    parameters={**_GAMMA, "onset": ONSET},
    helpers={"excess": _GAMMA_EXCESS},
    formula=_GAMMA_FORMULA,
    source="Hoem et al. 1981; Colchero 2025, Eq. 8",
    shortlist=True,
)
def gamma(age: Tensor, total: Tensor, shape: Tensor, scale: Tensor, onset: Tensor) -> Tensor:
    """A gamma density: a rise from the onset and an exponential tail."""
    x = age - onset
    constant = shape * pt.log(scale) + pt.gammaln(shape)
    return total * pt.exp((shape - 1) * pt.log(x) - x / scale - constant)


@register(
    parameters={**_GAMMA, "onset": FREE_ONSET},
    helpers={"excess": _GAMMA_EXCESS, "lead": LEAD},
    formula=_GAMMA_FORMULA,
    source="Gage 2001",
)
def shifted_gamma(
    age: Tensor, total: Tensor, shape: Tensor, scale: Tensor, onset: Tensor
) -> Tensor:
    """The gamma curve with its onset estimated."""
    return gamma.function(age, total, shape, scale, onset)


@register(
    parameters={
        "total": TOTAL,
        "shape1": positive("slowness of the rise", lambda p: 1 + p.excess1),
        "shape2": positive("slowness of the fall to zero", lambda p: 1 + p.excess2),
        "onset": ONSET,
        "end": END,
    },
    helpers={
        "excess1": positive("shape1 - 1", lambda p: around(0.3 * _sharpness(p) ** 2, 1)),
        "excess2": positive(
            "shape2 - 1",
            lambda p: around(p.shape1 * pt.maximum((p.end - p.onset) / delay(p) - 1.3, 0.3), 1),
        ),
    },
    formula="total u^(shape1 - 1) (1 - u)^(shape2 - 1) / (B(shape1, shape2) (end - onset)), "
    "u = x/(end - onset)",
    source="Hoem et al. 1981; Colchero 2025, Eq. 9",
    shortlist=True,
)
def beta(
    age: Tensor, total: Tensor, shape1: Tensor, shape2: Tensor, onset: Tensor, end: Tensor
) -> Tensor:
    """A beta density between an onset and an end."""
    span = end - onset
    rise = (shape1 - 1) * pt.log((age - onset) / span)
    fall = (shape2 - 1) * pt.log((end - age) / span)
    constant = pt.gammaln(shape1) + pt.gammaln(shape2) - pt.gammaln(shape1 + shape2)
    return total / span * pt.exp(rise + fall - constant)


@register(
    parameters={
        "total": TOTAL,
        "shape": positive("sharpness of the peak", lambda p: 1 + p.excess),
        "scale": positive(
            "time from the onset to 63% of the total", lambda p: around(1.1 * delay(p), 0.6)
        ),
        "onset": ONSET,
    },
    helpers={"excess": positive("shape - 1", lambda p: around(0.5 * _sharpness(p), 0.8))},
    formula="total shape/scale (x/scale)^(shape - 1) exp(-(x/scale)^shape)",
    source="one component of Colchero 2025, Section 2.4",
)
def weibull(age: Tensor, total: Tensor, shape: Tensor, scale: Tensor, onset: Tensor) -> Tensor:
    """A Weibull density: a rise from the onset and a short tail."""
    log_u = pt.log(age - onset) - pt.log(scale)
    power = pt.exp(pt.minimum(shape * log_u, 50.0))
    return total * shape / scale * pt.exp((shape - 1) * log_u - power)
