"""Schedules for people, with ages in years."""

from functools import cache
from typing import Any

import numpy as np
import pytensor.tensor as pt

from fertzoo._graphs import Array, Tensor
from fertzoo.curves.curve import Edges
from fertzoo.curves.densities import delay
from fertzoo.curves.parameter import FREE_ONSET, LEAD, RATE, TOTAL, around, normal, positive, real
from fertzoo.curves.registry import register
from fertzoo.curves.walks import RandomWalk, combine

# Coale & Trussell (1974): natural fertility n and the pattern of control v, for ages 20-24 to
# 45-49, and for the single ages 12 to 49.
# fmt: off
_N_BY_FIVE = np.array([.460, .431, .395, .322, .167, .024])
_V_BY_FIVE = np.array([0, -.279, -.667, -1.042, -1.414, -1.671])
_N = np.array([
    .175, .225, .275, .325, .375, .421, .460, .475, .477, .475, .470, .465, .460, .455, .449,
    .442, .435, .428, .420, .410, .400, .389, .375, .360, .343, .325, .305, .280, .247, .207,
    .167, .126, .087, .055, .035, .021, .011, .003,
])
_V = -np.array([
    0, 0, 0, 0, 0, 0, 0, 0, .004, .03, .06, .10, .15, .20, .25, .31, .37, .44, .52, .60, .68, .76,
    .83, .90, .97, 1.04, 1.11, 1.18, 1.25, 1.32, 1.39, 1.46, 1.53, 1.59, 1.64, 1.67, 1.69, 1.70,
])
# Booth (1984): the standard's -log(-log(share of the total)) at the exact ages 11 to 49.
_BOOTH = np.array([
    -3.18852, -2.70008, -2.37295, -2.07262, -1.77306, -1.49286, -1.25061, -1.04479, -.85927,
    -.69130, -.53325, -.38524, -.24423, -.10783, .02564, .15853, .29147, .42515, .56101, .70000,
    .84272, .99014, 1.14407, 1.30627, 1.47872, 1.66426, 1.86597, 2.08894, 2.33992, 2.62602,
    2.95500, 3.32873, 3.75984, 4.25499, 4.80970, 5.41311, 6.12864, 7.07022, 8.64839,
])
# fmt: on


def _look_up(values: Array, steps: Tensor) -> Tensor:
    return pt.constant(values)[pt.clip(pt.floor(steps), 0, len(values) - 1).astype("int64")]


def _schmertmann_support(onset: Tensor, peak_age: Tensor, half_age: Tensor) -> Edges:
    decline = half_age - peak_age
    return onset, pt.clip(50.0, half_age + decline / 3, half_age + 3 * decline)


@register(
    parameters={
        "peak_rate": RATE,
        "onset": FREE_ONSET,
        "peak_age": real("age at the peak", lambda p: p.onset + p.rise),
        "half_age": real(
            "age at which the rate has fallen to half", lambda p: p.peak_age + p.decline
        ),
    },
    helpers={
        "lead": LEAD,
        "rise": positive("time from the onset to the peak", lambda p: around(delay(p), 0.4)),
        "decline": positive(
            "time from the peak to half_age", lambda p: around(1.3 * p.table.sd_age, 0.5)
        ),
    },
    support=_schmertmann_support,
    human_ages=(0, 50),
    formula="peak_rate × a quadratic spline: 0 at onset, 1 at peak_age, 1/2 at half_age, 0 near 50",
    source="Schmertmann 2003",
    shortlist=True,
)
def schmertmann(
    age: Tensor, peak_rate: Tensor, onset: Tensor, peak_age: Tensor, half_age: Tensor
) -> Tensor:
    """A quadratic spline set by three ages that can be read off a graph."""
    rise, decline = peak_age - onset, half_age - peak_age
    share = pt.minimum(0.75, 0.25 + 0.025 * rise)
    u = (age - onset) / rise
    rising = pt.switch(u < share, u**2 / share, 1 - (1 - u) ** 2 / (1 - share))

    # In units of the decline from the peak, the knots are at 0, 1/2 and `last`.
    t = (age - peak_age) / decline
    end = (_schmertmann_support(onset, peak_age, half_age)[1] - peak_age) / decline
    last = (1 + end) / 2
    second = (end * last / 2 - 1) / ((end - 0.5) * (last - 0.5) - end * last / 4)
    first = -0.5 - second / 4
    slope_at_last = first * last + second * (last - 0.5)
    falling = pt.switch(
        t < last,
        1 + first * t**2 + second * pt.maximum(t - 0.5, 0.0) ** 2,
        -slope_at_last * (end - t) ** 2 / (end - last),
    )
    return peak_rate * pt.maximum(pt.switch(age < peak_age, rising, falling), 0.0)


_COALE_TRUSSELL = {
    "level": positive(
        "M: marital fertility relative to the natural schedule",
        lambda p: around(p.table.peak_rate / 0.35 * pt.exp(0.3 * p.control), 1),
    ),
    "control": real("m: how far births are limited at higher ages", lambda p: normal(0.7, 1.5)),
}


@register(
    parameters=_COALE_TRUSSELL,
    support=lambda: (20, 50),
    closed=True,
    human_ages=(20, 50),
    yearly=True,
    formula="level n(a) exp(control v(a)), in five-year steps",
    source="Coale & Trussell 1974",
)
def coale_trussell_marital(age: Tensor, level: Tensor, control: Tensor) -> Tensor:
    """The fertility of married women: a natural schedule, reduced by control."""
    step = (age - 20) / 5
    return (
        level
        * _look_up(_N_BY_FIVE, step)
        * pt.exp(control * _look_up(_V_BY_FIVE, step))
        * (age < 50)
    )


@register(
    parameters={
        **_COALE_TRUSSELL,
        "marriage_onset": real(
            "a0: age at which marriages begin",
            lambda p: normal(p.table.mean_age - 5 - 9 * p.marriage_scale, 4),
        ),
        "marriage_scale": positive("k: how slowly they follow", lambda p: around(0.9, 0.6)),
    },
    support=lambda: (12, 50),
    closed=True,
    human_ages=(12, 50),
    yearly=True,
    formula="level G(a) n(a) exp(control v(a)), G the share ever married",
    source="Coale & Trussell 1974",
)
def coale_trussell(
    age: Tensor, level: Tensor, control: Tensor, marriage_onset: Tensor, marriage_scale: Tensor
) -> Tensor:
    """Marital fertility times the share of women who have married."""
    z = pt.clip((age - marriage_onset) / marriage_scale - 6.06, -25.0, 200.0)
    married = pt.gammaincc(np.float64(0.174 / 0.2881), pt.exp(-0.2881 * z))
    return (
        level
        * married
        * _look_up(_N, age - 12)
        * pt.exp(control * _look_up(_V, age - 12))
        * (age < 50)
    )


@cache
def _booth_cubics() -> Array:
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(np.arange(11, 50), _BOOTH).c)


@register(
    parameters={
        "total": TOTAL,
        "location": real("α: below zero, later than the standard", lambda p: normal(0, 1)),
        "spread": positive("β: above 1, narrower than the standard", lambda p: around(1.2, 0.5)),
    },
    support=lambda: (10, 50),
    human_ages=(10, 50),
    yearly=True,
    formula="the slope of total exp(-exp(-(location + spread Y(a)))), Y Booth's standard",
    source="Booth 1984",
    shortlist=True,
)
def relational_gompertz(age: Tensor, total: Tensor, location: Tensor, spread: Tensor) -> Tensor:
    """Booth's standard schedule, shifted and stretched."""

    def rest(standard: Tensor) -> Tensor:
        return pt.exp(pt.minimum(-(location + spread * standard), 50.0))

    years = pt.clip(age - 11, 0.0, 38 - 1e-9)
    t, (c3, c2, c1, c0) = years - pt.floor(years), (_look_up(c, years) for c in _booth_cubics())
    standard, slope = c0 + t * (c1 + t * (c2 + t * c3)), c1 + t * (2 * c2 + 3 * t * c3)
    inner = spread * slope * rest(standard) * pt.exp(-rest(standard))
    # The standard is infinite at 10 and 50, so the first and last year taper in a straight line.
    first = 2 * (age - 10) * pt.exp(-rest(_BOOTH[0]))
    last = -2 * (50 - age) * pt.expm1(-rest(_BOOTH[-1]))
    return total * pt.switch(age < 11, first, pt.switch(age < 49, inner, last))


_KNOTS = np.array([10.0, 15, 20, 25, 30, 35, 42, 50])
_WALK = RandomWalk(len(_KNOTS), order=1)
_BOOTH_RATES = np.diff(np.r_[0, np.exp(-np.exp(-_BOOTH)), 1])


def _interpolate(age: Tensor, knots: Array, values: Tensor) -> Tensor:
    """Straight lines between values at the knots, and level beyond them."""
    gaps = np.diff(knots)
    rising = 1 + (age[..., None] - knots) / np.r_[np.inf, gaps]
    falling = 1 - (age[..., None] - knots) / np.r_[gaps, np.inf]
    return combine(pt.maximum(pt.minimum(rising, falling), 0.0), values)


def _offsets(p: Any) -> Tensor:
    return p.log_level[..., None] + _WALK.departures(p)


@register(
    parameters={
        "offsets": real(
            "log ratios to the standard at ages 10, 15, 20, 25, 30, 35, 42 and 50",
            _offsets,
            len(_KNOTS),
        ),
        "standard": positive(
            "rates at the ages 10 to 49; fixed, by default at Booth's", lambda p: _BOOTH_RATES, 40
        ),
        "smoothness": positive(
            "SD of the steps between offsets: smaller is smoother", lambda p: around(0.7, 0.7)
        ),
    },
    helpers={
        "log_level": real(
            "mean offset", lambda p: normal(pt.log(p.table.total / p.standard.sum(axis=-1)), 2)
        ),
        "bends": _WALK.bends,
    },
    support=lambda: (10, 50),
    human_ages=(10, 50),
    yearly=True,
    formula="standard(a) exp(a linear spline through the offsets)",
    source="de Beer 2011",
    shortlist=True,
)
def topals(age: Tensor, offsets: Tensor, standard: Tensor = _BOOTH_RATES) -> Tensor:
    """A standard schedule, bent to fit."""
    return pt.exp(
        _interpolate(age, np.arange(10.5, 50), pt.log(standard))
        + _interpolate(age, _KNOTS, offsets)
    )
