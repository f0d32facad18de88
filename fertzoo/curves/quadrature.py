"""The mean of a curve over intervals of age."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from fertzoo._graphs import Array, Tensor
from fertzoo.curves.curve import Curve


def gauss_legendre(order: int) -> tuple[Array, Array]:
    """Nodes and weights for the mean over [0, 1]. One node gives the midpoint rule."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def rule_for(curve: Curve, order: int, widest: float) -> tuple[Array, Array]:
    """The nodes and weights for a curve: for a yearly one, a short rule for each half year."""
    if not curve.yearly:
        return gauss_legendre(order)
    panels, (nodes, weights) = int(np.ceil(2 * widest)), gauss_legendre(2)
    return (np.arange(panels)[:, None] + nodes).ravel() / panels, np.tile(weights, panels) / panels


def along_new_axis(curve: Curve, values: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """The curve's parameters with one more trailing axis, to broadcast against ages."""
    return {
        name: values[name][..., None, :] if parameter.size else values[name][..., None]
        for name, parameter in curve.parameters.items()
        if name in values
    }


def interval_mean(
    curve: Curve,
    values: Mapping[str, Tensor],
    start: Tensor,
    width: Tensor,
    nodes: Tensor,
    weights: Tensor,
    factor: Callable[[Tensor], Tensor] | None = None,
) -> Tensor:
    """The mean rate over [start, start + width), by quadrature on the part inside the support.

    `factor` is a function of age that multiplies the curve.

    Curves often leave an edge of their support as a fractional power, which Gauss-Legendre
    handles badly. The rule is therefore applied to the square root of the distance from the edge.
    """
    values = along_new_axis(curve, values)
    lower, upper = curve.edges(**values)
    start, width = start[..., None], width[..., None]
    if curve.yearly:
        age, stretch = start + width * nodes, width
    elif lower is None:
        reach = width if upper is None else pt.clip(upper - start, 0.0, width)
        age, stretch = start + reach * nodes, reach
    else:
        span = 1.0 if upper is None else upper - lower
        first, last = (
            _root((edge - lower) / span, two_sided=upper is not None)
            for edge in (start, start + width)
        )
        t = first + (last - first) * nodes
        # With two edges, 4 t² / (1 + t²)² is flat at both t = 0 and t = 1.
        position, slope = (
            (t**2, 2 * t)
            if upper is None
            else (4 * t**2 / (1 + t**2) ** 2, 8 * t * (1 - t**2) / (1 + t**2) ** 3)
        )
        age, stretch = lower + span * position, span * slope * (last - first)
    rate = curve(age, **values) if factor is None else curve(age, **values) * factor(age)
    return (rate * (stretch * weights / width)).sum(axis=-1)


def _root(distance: Tensor, two_sided: bool) -> Tensor:
    """The t at which `interval_mean` places a distance from the lower edge."""
    root = _safe_sqrt(distance)
    return pt.minimum(root, 1.0) / (1 + _safe_sqrt(1 - distance)) if two_sided else root


def _safe_sqrt(x: Tensor) -> Tensor:
    return pt.switch(x > 0, pt.sqrt(pt.switch(x > 0, x, 1.0)), 0.0)


def count_nodes(integration: str, widths: Any, sd_age: float) -> int:
    """Enough nodes for an error under 0.1%: more where intervals are wide beside the curve."""
    if integration == "midpoint":
        return 1
    return int(np.clip(np.ceil(16 * widths.max() / sd_age), 8, 64))
