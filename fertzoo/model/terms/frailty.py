"""A gamma-distributed factor for each parent, which integrates out of Poisson counts exactly."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from scipy.special import gammaincinv

from fertzoo._graphs import Array, Tensor, compute
from fertzoo.curves.parameter import Parameter, around, positive
from fertzoo.model.draws import Draws, Values
from fertzoo.model.families.base import TINY, CountFamily, Family, Modifier
from fertzoo.model.families.negative_binomial import log_rising
from fertzoo.model.inputs import Data, Inputs, sum_at
from fertzoo.model.observations import distinct
from fertzoo.model.outcome import Outcome
from fertzoo.model.terms.base import ParentTerm

_SHAPE = positive("1 over the variance of the parents' frailties", lambda p: around(8, 2))


def _integrated(events: Tensor, expected: Tensor, shape: Tensor) -> Tensor:
    """Log of the mean of U^events exp(-U expected) over a gamma frailty U."""
    return log_rising(shape, events) - (shape + events) * pt.log1p(expected / shape)


class NegativeMultinomial(Modifier, CountFamily):
    """Poisson counts whose rows share their `unit`'s frailty. Each carries an equal part of it."""

    def kernel(self, y: Tensor, unit: Tensor, dispersion: Tensor, **others: Tensor) -> Tensor:
        mean = self.base.moments(**others)[0]
        events, expected, rows = (
            sum_at(unit, x, y.shape[0])[unit] for x in (y, mean, pt.ones_like(y))
        )
        shared = _integrated(events, expected, dispersion) / rows
        return y * pt.log(mean + TINY) - pt.gammaln(y + 1) + shared

    def moments(self, dispersion: Tensor, **others: Tensor) -> tuple[Tensor, Tensor]:
        mean = self.base.moments(**others)[0]
        return mean, mean + mean**2 / dispersion

    def draw(
        self, rng: np.random.Generator, rate: Array, unit: Array, dispersion: Array, **others: Array
    ) -> Array:
        factor = np.take_along_axis(rng.gamma(dispersion, 1 / dispersion), unit, axis=-1)
        return self.base.draw(rng, rate=rate * factor, **others)

    def describe(self) -> str:
        return "negative multinomial"


class GammaFrailty(ParentTerm):
    """A factor U ~ Gamma(dispersion, dispersion) on a Poisson rate. Colchero (2025), Eq. 21."""

    def parameters(self, outcome: Outcome) -> dict[str, Parameter]:
        return {"dispersion": _SHAPE}

    def columns(self, rows: pd.DataFrame) -> dict[str, Array]:
        return {}

    def describe(self, outcome: Outcome) -> str:
        return "Each parent's rate had a gamma-distributed frailty, which was integrated out."

    def posterior(self, draws: Draws) -> None:
        return None

    def given_counts(
        self, draws: Draws, rng: np.random.Generator, events: Array, expected: Array
    ) -> Array:
        """Each parent's factor, drawn from its conjugate posterior."""
        shape = draws["dispersion"][:, None]
        return rng.gamma(shape + events, 1 / (shape + expected))

    def for_new_parents(self, draws: Draws, rng: np.random.Generator, size: Any) -> Array:
        shape = draws["dispersion"][:, None]
        return np.log(rng.gamma(shape, 1 / shape, size) + TINY)

    def factor_moments(self, draws: Draws) -> tuple[Array, Array]:
        return np.ones(1), 1 / draws["dispersion"][:, None]

    def median_factor(self, draws: Draws) -> Array:
        shape = draws["dispersion"][:, None]
        return np.asarray(gammaincinv(shape, 0.5) / shape)

    def in_likelihood(
        self, family: Family, arguments: Values, values: Values, unit: Tensor
    ) -> tuple[Family, dict[str, Tensor]]:
        own = {"unit": unit, "dispersion": values["dispersion"]}
        return NegativeMultinomial(family), {**arguments, **own}

    def in_poisson_form(
        self, values: Values, parents: Mapping[str, Array], expected: Tensor, inputs: Inputs
    ) -> Tensor:
        first, number = distinct(parents.values(), inputs.unit_count)
        data = Data.of({name: x[first] for name, x in parents.items()}, "frailty", inputs)
        place = inputs.rows("frailty.place", number)
        repeats = sum_at(place, inputs.weights, data["events"].shape[0])
        each = _integrated(data["events"], expected[data["history"]], values["dispersion"])
        return (repeats * each).sum()

    def integrate(self, draws: Draws, likelihood: Any, shape: Any) -> Array:
        return compute(
            _integrated, likelihood.events, likelihood.expected, draws["dispersion"][:, None]
        )
