"""The four likelihoods for individual seasons.

Each is given `mean`, the young that a parent without an effect would have in a season, and `seen`,
the chance that a young is seen.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fertzoo._graphs import Array, Tensor
from fertzoo.curves.parameter import Parameter, around, positive
from fertzoo.curves.prior import Prior
from fertzoo.likelihoods.design import Draws
from fertzoo.likelihoods.families import (
    NEGATIVE_BINOMIAL,
    POISSON,
    TINY,
    Family,
    chance,
    log_rising,
)
from fertzoo.likelihoods.parents import normal_quadrature
from fertzoo.likelihoods.schedule import DISPERSION

PARENT_SD = positive("SD of the log rate between parents", lambda p: Prior("HalfNormal", sigma=0.7))
Data = Mapping[str, Tensor]


def sum_at(index: Tensor, values: Tensor, like: Tensor) -> Tensor:
    """An array the size of `like`, with the values added up at their indices."""
    return pt.inc_subtensor(pt.zeros_like(like, dtype="float64")[index], values)


class SeasonModel(ABC):
    """One likelihood for seasons."""

    parameters: ClassVar[dict[str, Parameter]]

    @abstractmethod
    def observe(self, values: Mapping[str, Tensor], data: Data, mean: Tensor) -> None:
        """Add the observed variable to the current model. `mean` is by row."""

    def collapsed(self, values: Mapping[str, Tensor], data: Data, mean: Tensor) -> Tensor | None:
        """The same log likelihood from sums, if there is such a form. `mean` is by cell."""
        return None

    def frailties(self, draws: Draws, rng: np.random.Generator, shape: tuple[int, int]) -> Array:
        """Factors on the rates of new parents."""
        return np.exp(draws["parent_sd"][:, None] * rng.normal(size=shape))

    def draw(
        self, draws: Draws, rng: np.random.Generator, mean: Array, seen: Array, width: Array
    ) -> Array:
        """Counts, given means that include each parent's factor."""
        return rng.poisson(mean * seen)

    def missed(
        self,
        draws: Draws,
        rng: np.random.Generator,
        mean: Array,
        seen: Array,
        width: Array,
        count: Array,
    ) -> Array:
        """The young that were not seen, given those that were and each parent's factor."""
        return rng.poisson(mean * (1 - seen))

    def population_mean(self, draws: Draws, mean: Array) -> Array:
        """The mean over parents."""
        return mean

    @abstractmethod
    def variance(self, draws: Draws, mean: Array, width: Array) -> Array:
        """The variance of a new parent's count, given its mean."""


def _poisson_sums(data: Data, mean: Tensor) -> tuple[Tensor, Tensor]:
    """The part of a Poisson likelihood that no parent's factor enters, and each pattern's mean."""
    expected = sum_at(
        data["pattern"], data["pattern_seen"] * mean[data["pattern_cell"]], data["pattern_slots"]
    )
    return (data["cell_births"] * pt.log(mean + TINY)).sum() + data["constant"], expected


class PoissonLognormal(SeasonModel):
    """Poisson counts, with a normal effect of each parent on the log rate."""

    parameters: ClassVar = {"parent_sd": PARENT_SD}

    def observe(self, values: Mapping[str, Tensor], data: Data, mean: Tensor) -> None:
        mean = mean * data["seen"] * pt.exp(values["parent_effect"])[data["row_parent"]]
        POISSON.observe("n_offspring", data["births"], mean, dims="row")

    def collapsed(self, values: Mapping[str, Tensor], data: Data, mean: Tensor) -> Tensor:
        shared, expected = _poisson_sums(data, mean)
        effect, hers = values["parent_effect"], data["included"] * expected[data["parent_pattern"]]
        return shared + (data["parent_births"] * effect - pt.exp(effect) * hers).sum()

    def population_mean(self, draws: Draws, mean: Array) -> Array:
        return np.asarray(mean * np.exp(draws["parent_sd"][:, None] ** 2 / 2))

    def variance(self, draws: Draws, mean: Array, width: Array) -> Array:
        return np.asarray(mean + mean**2 * np.expm1(draws["parent_sd"][:, None] ** 2))


def frailty_term(births: Tensor, expected: Tensor, shape: Tensor) -> Tensor:
    """Log of the mean of U^births exp(-U expected) over a gamma frailty U."""
    return log_rising(shape, births) - (shape + births) * pt.log1p(expected / shape)


def _negative_multinomial(count: Tensor, mean: Tensor, shape: Tensor, parent: Tensor) -> Tensor:
    """By row: each row carries an equal share of what her rows have in common."""
    births, expected, rows = (
        sum_at(parent, x, count)[parent] for x in (count, mean, pt.ones_like(count))
    )
    return (
        count * pt.log(mean + TINY)
        - pt.gammaln(count + 1)
        + frailty_term(births, expected, shape) / rows
    )


_NEGATIVE_MULTINOMIAL = Family(
    "NegativeMultinomial",
    logp=_negative_multinomial,
    dist=lambda mean, shape, parent, size: pm.Poisson.dist(
        mean * pm.Gamma.dist(shape * pt.ones_like(mean), shape, size=size)[..., parent], size=size
    ),
)


class GammaFrailty(SeasonModel):
    """Poisson counts, with a gamma factor for each parent that integrates out exactly."""

    parameters: ClassVar = {
        "dispersion": positive(
            "1 over the variance of the parents' frailties", lambda p: around(8, 2)
        )
    }

    def observe(self, values: Mapping[str, Tensor], data: Data, mean: Tensor) -> None:
        arguments = mean * data["seen"], values["dispersion"], data["row_parent"]
        _NEGATIVE_MULTINOMIAL.observe("n_offspring", data["births"], *arguments, dims="row")

    def collapsed(self, values: Mapping[str, Tensor], data: Data, mean: Tensor) -> Tensor:
        shared, expected = _poisson_sums(data, mean)
        terms = frailty_term(
            data["history_births"], expected[data["history_pattern"]], values["dispersion"]
        )
        return shared + (data["history_repeats"] * terms).sum()

    def frailties(self, draws: Draws, rng: np.random.Generator, shape: tuple[int, int]) -> Array:
        return rng.gamma(draws["dispersion"][:, None], 1 / draws["dispersion"][:, None], shape)

    def variance(self, draws: Draws, mean: Array, width: Array) -> Array:
        return np.asarray(mean + mean**2 / draws["dispersion"][:, None])


def season_size(dispersion: Tensor, width: Tensor) -> Tensor:
    """The negative binomial's size, which grows with the season so that seasons can be added up."""
    return dispersion[..., None] * width


class NegativeBinomial(SeasonModel):
    """Independent negative binomial counts."""

    parameters: ClassVar = {"dispersion": DISPERSION}

    def observe(self, values: Mapping[str, Tensor], data: Data, mean: Tensor) -> None:
        size = season_size(values["dispersion"], data["cell_width"][data["row_cell"]])
        NEGATIVE_BINOMIAL.observe(
            "n_offspring", data["births"], mean * data["seen"], size, dims="row"
        )

    def collapsed(self, values: Mapping[str, Tensor], data: Data, mean: Tensor) -> Tensor:
        cell = data["outcome_cell"]
        size = season_size(values["dispersion"], data["cell_width"][cell])
        terms = NEGATIVE_BINOMIAL.logp(
            data["outcome_births"], mean[cell] * data["outcome_seen"], size
        )
        return (data["outcome_repeats"] * terms).sum()

    def frailties(self, draws: Draws, rng: np.random.Generator, shape: tuple[int, int]) -> Array:
        return np.ones(shape)

    def draw(
        self, draws: Draws, rng: np.random.Generator, mean: Array, seen: Array, width: Array
    ) -> Array:
        return NEGATIVE_BINOMIAL.draw(rng, mean * seen, season_size(draws["dispersion"], width))

    def missed(
        self,
        draws: Draws,
        rng: np.random.Generator,
        mean: Array,
        seen: Array,
        width: Array,
        count: Array,
    ) -> Array:
        size = season_size(draws["dispersion"], width)
        return NEGATIVE_BINOMIAL.draw(
            rng, (size + count) * (1 - seen) * mean / (size + seen * mean), size + count
        )

    def variance(self, draws: Draws, mean: Array, width: Array) -> Array:
        return np.asarray(mean + mean**2 / season_size(draws["dispersion"], width))


def seen_birth(count: Tensor, hazard: Tensor, seen: Tensor) -> Tensor:
    """The log probability that a season's one young is, or is not, both born and seen."""
    return pt.log(
        pt.switch(count > 0, seen * chance(hazard), 1 - seen + seen * pt.exp(-hazard)) + TINY
    )


_SEEN_BIRTH = Family(
    "SeenBirth",
    logp=seen_birth,
    dist=lambda hazard, seen, size: pm.Bernoulli.dist(seen * chance(hazard), size=size),
)


class Binomial(SeasonModel):
    """At most one young in a season, with a normal effect of each parent on the log hazard."""

    parameters: ClassVar = {"parent_sd": PARENT_SD}

    def observe(self, values: Mapping[str, Tensor], data: Data, mean: Tensor) -> None:
        hazard = mean * pt.exp(values["parent_effect"])[data["row_parent"]]
        _SEEN_BIRTH.observe("n_offspring", data["births"], hazard, data["seen"], dims="row")

    def draw(
        self, draws: Draws, rng: np.random.Generator, mean: Array, seen: Array, width: Array
    ) -> Array:
        return rng.binomial(1, -seen * np.expm1(-mean))

    def missed(
        self,
        draws: Draws,
        rng: np.random.Generator,
        mean: Array,
        seen: Array,
        width: Array,
        count: Array,
    ) -> Array:
        unseen = -np.expm1(-mean) * (1 - seen)
        return rng.binomial(1, (count == 0) * unseen / (unseen + np.exp(-mean) + TINY))

    def population_mean(self, draws: Draws, mean: Array) -> Array:
        sd = draws["parent_sd"][:, None]
        return np.asarray(
            -sum(
                w * np.expm1(-mean * np.exp(sd * z))
                for z, w in zip(*normal_quadrature(), strict=True)
            )
        )

    def variance(self, draws: Draws, mean: Array, width: Array) -> Array:
        return mean * (1 - mean)


SEASON_MODELS: dict[str, SeasonModel] = {
    "poisson_lognormal": PoissonLognormal(),
    "gamma_frailty": GammaFrailty(),
    "negative_binomial": NegativeBinomial(),
    "binomial": Binomial(),
}
