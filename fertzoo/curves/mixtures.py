"""Sums of an early and a late component.

By default the second centre is the first plus a positive gap, so the two cannot swap labels.
"""

from collections.abc import Callable
from typing import Any

import pytensor.tensor as pt

from fertzoo._graphs import Tensor
from fertzoo.curves.curve import Curve
from fertzoo.curves.densities import delay, gamma, hadwiger, weibull
from fertzoo.curves.parameter import ONSET, TOTAL, Parameter, around, normal, positive, real
from fertzoo.curves.peaks import peristera_kostaki
from fertzoo.curves.registry import register

_GAP = positive("time from the first centre to the second", lambda p: around(p.table.sd_age, 0.5))


def _mixture_of(
    component: Curve,
    source: str,
    *,
    lowest_shape: float,
    excess: Callable[[Tensor], Tensor],
    excess_sd: float,
    mean_over_scale: Callable[[Tensor], Tensor],
) -> Curve:
    """Register the mixture of two `component` curves with a common onset.

    `excess` gives the typical shape, less `lowest_shape`, of a component whose mean is so many
    standard deviations after the onset.
    """

    def shape_prior(mean: Tensor, sd: Tensor) -> Any:
        return around(excess(mean / sd), excess_sd)

    def mixture(
        age: Tensor,
        total: Tensor,
        weight: Tensor,
        shape1: Tensor,
        scale1: Tensor,
        shape2: Tensor,
        scale2: Tensor,
        onset: Tensor,
    ) -> Tensor:
        early = component.function(age, total * weight, shape1, scale1, onset)
        return early + component.function(age, total * (1 - weight), shape2, scale2, onset)

    mixture.__doc__ = f"An early and a late {component.name} curve."
    return register(
        f"{component.name}_mixture",
        parameters={
            "total": TOTAL,
            "weight": Parameter(
                "share of the early component", "unit", lambda p: pt.sigmoid(p.weight_logit)
            ),
            "shape1": positive("shape of the early component", lambda p: lowest_shape + p.excess1),
            "scale1": positive(
                "scale of the early component",
                lambda p: around(0.6 * delay(p) / mean_over_scale(p.shape1), 0.5),
            ),
            "shape2": positive("shape of the late component", lambda p: lowest_shape + p.excess2),
            "scale2": positive(
                "scale of the late component",
                lambda p: (
                    (p.scale1 * mean_over_scale(p.shape1) + p.gap) / mean_over_scale(p.shape2)
                ),
            ),
            "onset": ONSET,
        },
        helpers={
            "weight_logit": real("logit of weight", lambda p: normal(-0.5, 1)),
            "excess1": positive(
                f"shape1 - {lowest_shape:g}",
                lambda p: shape_prior(0.6 * delay(p), 0.55 * p.table.sd_age),
            ),
            "excess2": positive(
                f"shape2 - {lowest_shape:g}",
                lambda p: shape_prior(1.2 * delay(p), 0.85 * p.table.sd_age),
            ),
            "gap": _GAP,
        },
        formula=f"total (weight f1 + (1 - weight) f2), f1 and f2 {component.name} densities of x",
        source=source,
        shortlist=component is gamma,
    )(mixture)


gamma_mixture = _mixture_of(
    gamma,
    "Colchero 2025, Eq. 11",
    lowest_shape=1,
    excess=lambda sharpness: 0.8 * sharpness**2,
    excess_sd=0.8,
    mean_over_scale=lambda shape: shape,
)
hadwiger_mixture = _mixture_of(
    hadwiger,
    "Chandola et al. 1999; Colchero 2025, Eq. 12",
    lowest_shape=0,
    excess=lambda sharpness: 0.7 * sharpness,
    excess_sd=0.5,
    mean_over_scale=lambda shape: 1.0,
)
weibull_mixture = _mixture_of(
    weibull,
    "Colchero 2025, Section 2.4",
    lowest_shape=1,
    excess=lambda sharpness: 0.7 * sharpness,
    excess_sd=0.5,
    mean_over_scale=lambda shape: pt.exp(pt.gammaln(1 + 1 / shape)),
)


def _height(which: str) -> Parameter:
    return positive(f"height of the {which} peak", lambda p: around(0.7 * p.table.peak_rate, 0.7))


def _width(side: str, spread: float) -> Parameter:
    return positive(f"width {side} peak", lambda p: around(spread * p.table.sd_age, 0.6))


@register(
    parameters={
        "peak_rate1": _height("early"),
        "peak_age1": real(
            "age at the early peak",
            lambda p: normal(p.table.mean_age - 0.8 * p.table.sd_age, 0.5 * p.table.sd_age),
        ),
        "rise1": _width("before the early", 0.5),
        "fall1": _width("after the early", 0.8),
        "peak_rate2": _height("late"),
        "peak_age2": real("age at the late peak", lambda p: p.peak_age1 + p.gap),
        "rise2": _width("before the late", 0.8),
        "fall2": _width("after the late", 1.2),
    },
    helpers={"gap": _GAP},
    formula="the sum of two peristera_kostaki curves",
    source="Peristera & Kostaki 2007; Colchero 2025, Eq. 13",
)
def peristera_kostaki_mixture(
    age: Tensor,
    peak_rate1: Tensor,
    peak_age1: Tensor,
    rise1: Tensor,
    fall1: Tensor,
    peak_rate2: Tensor,
    peak_age2: Tensor,
    rise2: Tensor,
    fall2: Tensor,
) -> Tensor:
    """An early and a late Peristera-Kostaki curve."""
    early = peristera_kostaki(age, peak_rate=peak_rate1, peak_age=peak_age1, rise=rise1, fall=fall1)
    late = peristera_kostaki(age, peak_rate=peak_rate2, peak_age=peak_age2, rise=rise2, fall=fall2)
    return early + late
