"""Parameter values for any curve, from its default priors: for its picture and its tests."""

from __future__ import annotations

import numpy as np

from fertzoo._graphs import Array
from fertzoo.curves.curve import Curve
from fertzoo.curves.defaults import from_defaults

HUMAN_LIKE = dict(
    min_age=15.0,
    max_age=50.0,
    first_birth=16.0,
    last_birth=46.0,
    breeding_end=47.0,
    fertile_end=50.0,
    total=3.0,
    mean_age=28.0,
    sd_age=6.0,
    peak_rate=0.17,
    births=100.0,
)


def example_parameters(curve: Curve, rng: np.random.Generator | None = None) -> dict[str, Array]:
    """Values in the middle of the default priors, or with a generator, scattered around there."""
    p = from_defaults(curve.quantities, HUMAN_LIKE, {}, rng)
    return p.evaluate(curve.parameters)


def example_curves(curve: Curve, count: int = 4) -> tuple[Array, Array]:
    """Ages, and the rates of a few curves that the priors favour, each scaled to peak at 1."""
    ages = np.linspace(HUMAN_LIKE["min_age"] - 3, HUMAN_LIKE["max_age"] + 3, 300)
    rng = np.random.default_rng(0)
    rates = np.array([curve.evaluate(ages, **example_parameters(curve, rng)) for _ in range(count)])
    return ages, rates / rates.max(axis=1, keepdims=True)
