"""Curves drawn directly: a rise, a peak and a fall."""

import pytensor.tensor as pt

from fertzoo._graphs import Tensor
from fertzoo.curves.curve import Edges
from fertzoo.curves.parameter import (
    AGE,
    FREE_ONSET,
    LAG,
    LEAD,
    ONSET,
    RATE,
    TOTAL,
    around,
    normal,
    positive,
    real,
)
from fertzoo.curves.registry import register


def _parabola_roots(peak_rate: Tensor, peak_age: Tensor, curvature: Tensor) -> Edges:
    reach = pt.sqrt(peak_rate / curvature)
    return peak_age - reach, peak_age + reach


@register(
    parameters={
        "peak_rate": RATE,
        "peak_age": real(
            AGE.meaning, lambda p: (p.table.first_birth - p.lead + p.table.last_birth + p.lag) / 2
        ),
        "curvature": positive(
            "how fast the rate falls away from the peak", lambda p: p.peak_rate / p.reach**2
        ),
    },
    helpers={
        "lead": LEAD,
        "lag": LAG,
        "reach": positive(
            "time from the peak to either root",
            lambda p: pt.maximum(
                p.peak_age - p.table.first_birth + p.lead, p.table.last_birth + p.lag - p.peak_age
            ),
        ),
    },
    support=_parabola_roots,
    formula="max(0, peak_rate - curvature (a - peak_age)²)",
    source="Colchero 2025, Eq. 1",
)
def parabola(age: Tensor, peak_rate: Tensor, peak_age: Tensor, curvature: Tensor) -> Tensor:
    """A symmetric arch that reaches zero on both sides."""
    return pt.maximum(peak_rate - curvature * (age - peak_age) ** 2, 0.0)


@register(
    parameters={
        "peak_rate": RATE,
        "peak_age": AGE,
        "curvature": positive(
            "how fast the log rate falls away from the peak",
            lambda p: around(0.4 / p.table.sd_age**2, 1.2),
        ),
    },
    formula="peak_rate exp(-curvature (a - peak_age)²)",
    source="Colchero 2025, Eq. 2",
    shortlist=True,
)
def quadratic(age: Tensor, peak_rate: Tensor, peak_age: Tensor, curvature: Tensor) -> Tensor:
    """A symmetric bell: the log rate is quadratic in age."""
    return peak_rate * pt.exp(-curvature * (age - peak_age) ** 2)


@register(
    parameters={
        "peak_rate": RATE,
        "peak_age": AGE,
        "rise": positive("width of the bell before the peak", lambda p: around(p.table.sd_age, 1)),
        "fall": positive(
            "width of the bell after the peak", lambda p: around(1.5 * p.table.sd_age, 1)
        ),
    },
    formula="peak_rate exp(-((a - peak_age)/s)²), s = rise before the peak and fall after it",
    source="Peristera & Kostaki 2007; Colchero 2025, Eq. 3",
    shortlist=True,
)
def peristera_kostaki(
    age: Tensor, peak_rate: Tensor, peak_age: Tensor, rise: Tensor, fall: Tensor
) -> Tensor:
    """Two half bells of different widths that meet at the peak."""
    width = pt.switch(age <= peak_age, rise, fall)
    return peak_rate * pt.exp(-(((age - peak_age) / width) ** 2))


def _muller_exponent(
    age: Tensor, centre: Tensor, curvature: Tensor, early: Tensor, onset: Tensor
) -> Tensor:
    return early / (age - onset + 1) - curvature * (age - centre) ** 2


@register(
    parameters={
        "level": positive(
            "height of the bell before the early term",
            lambda p: around(
                p.table.peak_rate
                / pt.exp(
                    _muller_exponent(p.table.mean_age, p.centre, p.curvature, p.early, p.onset)
                ),
                1,
            ),
        ),
        "centre": real(
            "centre of the bell", lambda p: normal(p.table.mean_age, 1.5 * p.table.sd_age)
        ),
        "curvature": positive(
            "how fast the log rate falls away from the centre",
            lambda p: around(0.25 / p.table.sd_age**2, 1),
        ),
        "early": real(
            "below zero, how far the rate is held down at first",
            lambda p: normal(-(1 + p.table.sd_age) / 2, 1 + p.table.sd_age),
        ),
        "onset": ONSET,
    },
    closed=True,
    formula="level exp(-curvature (a - centre)² + early/(x + 1))",
    source="Colchero et al. 2021; Muller et al. 2020; Colchero 2025, Eq. 4",
)
def colchero_muller(
    age: Tensor, level: Tensor, centre: Tensor, curvature: Tensor, early: Tensor, onset: Tensor
) -> Tensor:
    """A bell with a separate term for the first ages."""
    return level * pt.exp(_muller_exponent(age, centre, curvature, early, onset))


@register(
    parameters={
        "total": TOTAL,
        "onset": FREE_ONSET,
        "span": positive(
            "time from the onset to the end", lambda p: p.table.last_birth + p.lag - p.onset
        ),
    },
    helpers={"lead": LEAD, "lag": LAG},
    support=lambda onset, span: (onset, onset + span),
    formula="12 total x (span - x)² / span⁴",
    source="Brass 1975; Gage 2001",
    shortlist=True,
)
def brass(age: Tensor, total: Tensor, onset: Tensor, span: Tensor) -> Tensor:
    """A cubic that peaks a third of the way through the breeding span."""
    share = (age - onset) / span
    return 12 * total / span * share * (1 - share) ** 2


@register(
    parameters={
        "total": TOTAL,
        "peak_age": AGE,
        "scale": positive("width of the peak", lambda p: around(0.8 * p.table.sd_age, 0.7)),
    },
    formula="total/scale exp(-z - exp(-z)), z = (a - peak_age)/scale",
    source="named in Gage 2001",
)
def gompertz(age: Tensor, total: Tensor, peak_age: Tensor, scale: Tensor) -> Tensor:
    """The slope of a Gompertz growth curve: a quick rise and a long tail."""
    z = pt.maximum((age - peak_age) / scale, -50.0)
    return total / scale * pt.exp(-z - pt.exp(-z))


@register(
    parameters={
        "peak_rate": RATE.means("rate on the plateau"),
        "midpoint": real(
            "age at half the plateau", lambda p: normal(p.table.first_birth, p.table.sd_age)
        ),
        "scale": positive("duration of the rise", lambda p: around(p.table.sd_age / 5, 0.8)),
    },
    formula="peak_rate / (1 + exp(-(a - midpoint)/scale))",
    source="Gage 2001, Fig. 1",
    shortlist=True,
)
def plateau(age: Tensor, peak_rate: Tensor, midpoint: Tensor, scale: Tensor) -> Tensor:
    """A rise to a constant rate: no reproductive senescence."""
    return peak_rate * pt.sigmoid((age - midpoint) / scale)
