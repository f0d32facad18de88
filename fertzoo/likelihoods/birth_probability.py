"""The probability of a birth in each year after the last one, and the interval that follows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy.special import expit

from fertzoo._graphs import Array, Tensor, blocks, evaluate, tensor
from fertzoo.curves.curve import Curve
from fertzoo.curves.intervals import along_new_axis
from fertzoo.curves.parameter import Parameter, normal, positive, real
from fertzoo.curves.prior import Prior
from fertzoo.errors import InputError, check_choice, warn
from fertzoo.likelihoods import formulas
from fertzoo.likelihoods.design import Draws, Scorer, count_draws
from fertzoo.likelihoods.families import TINY, Family
from fertzoo.likelihoods.inputs import Inputs, Source, as_constant, as_input
from fertzoo.likelihoods.parents import (
    ParentDesign,
    add_up,
    distinct_rows,
    integrate_effect,
    normal_quadrature,
)
from fertzoo.likelihoods.pooling import pooled
from fertzoo.likelihoods.priors import Resolver

_ENOUGH_MASS = 0.95

# The priors are on the height, slope and bend of the logit at the mean of yspb, per SD of it.
_QUADRATIC = {
    "intercept": real(
        "logit at yspb = 0",
        lambda p: p.height - p.b1 * p.table.mean_yspb - p.b2 * p.table.mean_yspb**2,
    ),
    "b1": real(
        "effect of yspb", lambda p: p.slope / p.table.sd_yspb - 2 * p.b2 * p.table.mean_yspb
    ),
    "b2": real("effect of yspb²", lambda p: p.bend / p.table.sd_yspb**2),
}
_STANDARDISED = {
    "height": real("logit at the mean of yspb", lambda p: normal(-1, 2.5)),
    "slope": real("its slope there, per SD", lambda p: normal(0, 5)),
    "bend": real("its quadratic term, per SD", lambda p: normal(0, 3)),
}
_SD = positive("SD of a random effect on the logit", lambda p: Prior("HalfNormal", sigma=0.7))


def _bernoulli(births: Tensor, logit: Tensor, trials: Tensor = 1.0) -> Tensor:
    return births * logit - trials * pt.softplus(logit)


_BIRTH = Family(
    "Birth", _bernoulli, lambda logit, size: pm.Bernoulli.dist(logit_p=logit, size=size)
).weighted()


@dataclass(frozen=True, eq=False, kw_only=True)
class BirthProbabilityDesign(ParentDesign):
    """One row per female and year after a known birth.

    Attributes:
        random_effects: Of `"female"` and `"year"`, those that the model has.
        horizon: The longest interval that is counted.
        formula: Further covariates. The table holds its centred columns as `_x0`, `_x1`, ...
        scalings: The mean and SD of each of those columns.
        curve: A curve of the female's age that multiplies the odds, scaled to average 1.
        warnings: What limits the answer.
    """

    random_effects: tuple[str, ...]
    horizon: int
    formula: str | None = None
    scalings: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    curve: Curve | None = None
    warnings: tuple[str, ...] = ()

    kind: ClassVar[str] = "years"
    outcome: ClassVar[str] = "birth"

    @property
    def name(self) -> str:
        terms = [
            self.formula,
            f"{self.curve.name}(age)" if self.curve else None,
            *(f"(1|{x})" for x in self.random_effects),
        ]
        return " + ".join(["yspb", *filter(None, terms)])

    @property
    def parameters(self) -> dict[str, Parameter]:
        def coefficient(name: str, spread: float) -> Parameter:
            return real(
                "effect on the logit",
                lambda p: normal(0, 1.5 / p.table.number(f"{name}.spread", spread)),
            )

        sds = {"female": "parent_sd", "year": "year_sd"}
        return {
            **_QUADRATIC,
            **{
                f"logit:{name}": coefficient(name, spread)
                for name, (_, spread) in self.scalings.items()
            },
            **self._curve_parameters(),
            **{sds[effect]: _SD for effect in self.random_effects},
        }

    def _curve_parameters(self) -> dict[str, Parameter]:
        """The curve's, with its height fixed: the intercept has that job."""
        parameters = dict(self.curve.parameters) if self.curve else {}
        for name in {"total", "peak_rate", "level", "peak_rate1"} & {*parameters}:
            scale = "total" if name == "total" else "peak_rate"
            parameters[name] = positive("fixed", lambda p, scale=scale: getattr(p.table, scale))  # type: ignore[misc]
        return parameters

    @property
    def helpers(self) -> dict[str, Parameter]:
        return {**_STANDARDISED, **(self.curve.helpers if self.curve else {})}

    @property
    def effects(self) -> list[str]:
        return [
            f"{whose}_{what}"
            for whose in ("parent", "year")
            for what in ("sd", "effect", "effect_raw")
        ]

    @property
    def outcomes(self) -> Array:
        return self.table[["_parent", "year", "birth"]].to_numpy(float)

    @cached_property
    def _rows(self) -> pd.DataFrame:
        """The rows in numbers alone. Those that differ only in the female share a cell."""
        rows = self.table[
            ["_parent", "birth", "yspb", *(f"_x{i}" for i in range(len(self.scalings)))]
        ].assign(
            age=self.table["age"] if self.curve else 0.0,
            year=pd.factorize(self.table["year"], sort=True)[0] * ("year" in self.random_effects),
        )
        return rows.assign(cell=distinct_rows(rows, list(rows.columns[2:]))[1])

    @cached_property
    def _cells(self) -> pd.DataFrame:
        return distinct_rows(self._rows, ["cell"])[0]

    def data(self, held_out: int | None = None) -> dict[str, Array]:
        parent, cell, births = (
            self._rows[name].to_numpy() for name in ["_parent", "cell", "birth"]
        )
        included = self._included(held_out)[parent]
        return {
            "births": births.astype(np.int64),
            "row_parent": parent,
            "row_cell": cell,
            "row_included": included,
            "cell_births": np.bincount(cell, births * included),
            "cell_trials": np.bincount(cell, included),
        }

    def _logit(self, values: Mapping[str, Tensor], rows: pd.DataFrame, source: Source) -> Tensor:
        """The fixed effects for some rows, on a last axis."""
        yspb = source("cell_yspb", rows["yspb"])
        logit = (
            values["intercept"][..., None]
            + values["b1"][..., None] * yspb
            + values["b2"][..., None] * yspb**2
        )
        for i, name in enumerate(self.scalings):
            logit += values[f"logit:{name}"][..., None] * source(f"cell_x{i}", rows[f"_x{i}"])
        return (
            logit + pt.log(self._odds_by_age(values, rows["age"], source))
            if self.curve and "age" in rows
            else logit
        )

    def _odds_by_age(self, values: Mapping[str, Tensor], ages: Any, source: Source) -> Tensor:
        assert self.curve is not None
        parameters = along_new_axis(self.curve, values)
        shares = self._rows["age"].value_counts(normalize=True)
        everywhere = self.curve(source("ages", shares.index + 0.5), **parameters) * source(
            "age_shares", shares
        )
        return (
            self.curve(source("cell_age", ages + 0.5), **parameters)
            / (everywhere.sum(-1, keepdims=True) + TINY)
            + TINY
        )

    def _observe(self, p: Resolver, collapsed: bool) -> None:
        model, data = pm.modelcontext(None), Inputs(self.data(), {"births": "row"})
        logit = self._logit(p.made, self._cells, as_input)
        if "year" in self.random_effects:
            model.add_coord("year", np.unique(self.table["year"]))
            logit += self._effect("year", p, "year")[
                as_input("cell_year", self._cells["year"].to_numpy())
            ]
        if collapsed and "female" not in self.random_effects:
            pm.Potential(
                "likelihood", _bernoulli(data["cell_births"], logit, data["cell_trials"]).sum()
            )
            return
        logit = logit[data["row_cell"]]
        if "female" in self.random_effects:
            model.add_coord("parent", self.units.tolist())
            logit += self._effect("parent", p, "_parent")[data["row_parent"]]
        model.add_coord("row", np.arange(len(self.table)))
        _BIRTH.observe("birth", data["births"], logit, data["row_included"], dims="row")

    def _effect(self, whose: str, p: Resolver, column: str) -> Tensor:
        information = as_input(
            f"{whose}_information", 0.6 * np.bincount(self._rows[column], self._rows["birth"])
        )
        return pm.Deterministic(
            f"{whose}_effect",
            pooled(f"{whose}_effect", p[f"{whose}_sd"], information, whose),
            dims=whose,
        )

    def _tensors(self, draws: Draws) -> dict[str, Tensor]:
        return {name: tensor(draws[name]) for name in self.parameters}

    def _row_logits(self, draws: Draws, rows: pd.DataFrame) -> Array:
        """Without the females' effects, as draws by rows."""
        cells, place = distinct_rows(rows, ["cell"])
        (logit,) = evaluate([self._logit(self._tensors(draws), cells, as_constant)])
        logit = logit + (draws["year_effect"][:, cells["year"]] if "year_effect" in draws else 0)
        return np.broadcast_to(logit, (count_draws(draws), len(cells)))[:, place]

    def _scorer_at_known_ages(self, draws: Draws) -> Scorer:
        def score(units: slice) -> Array:
            rows, owner, count = self._of_units(self._rows, units)
            logit, births = self._row_logits(draws, rows), rows["birth"].to_numpy()
            odds, shared = np.exp(logit), add_up(owner, count, births * logit)

            def given(effect: Array) -> Array:
                failures = add_up(owner, count, np.log1p(odds * np.exp(effect)[:, owner]))
                return np.asarray(shared + np.bincount(owner, births) * effect - failures)

            if "parent_sd" in draws:
                return integrate_effect(given, draws["parent_sd"], shared.shape)
            return given(np.zeros_like(shared))

        return score

    def predictions(self, draws: Draws) -> Iterator[tuple[Array, Array, Array, Array]]:
        outcomes, outcome = distinct_rows(self._rows, ["cell", "birth"])
        for some in blocks(len(outcomes), count_draws(draws)):
            mean = _averaged(self._row_logits(draws, outcomes.iloc[some]), draws.get("parent_sd"))
            yield (
                outcomes["birth"].to_numpy()[some],
                np.bincount(outcome)[some],
                mean,
                mean * (1 - mean),
            )

    def interval_distribution(
        self, draws: Draws, female: str = "typical", covariates: Mapping[str, Any] | None = None
    ) -> Array:
        """P(IBI = t) up to the horizon, as draws by t."""
        check_choice("female", female, ["typical", "average"])
        logit = evaluate(
            [self._logit(self._tensors(draws), self._setting(dict(covariates or {})), as_constant)]
        )[0]
        if female == "typical":
            return first_success(expit(logit))
        # She keeps her own effect from year to year, and meets a new year's effect each time.
        sd, year_sd = draws.get("parent_sd", np.zeros(1))[:, None], draws.get("year_sd")
        nodes = zip(*normal_quadrature(), strict=True)
        return np.asarray(
            sum(weight * first_success(_averaged(logit + sd * z, year_sd)) for z, weight in nodes)
        )

    @property
    def _covariates(self) -> list[str]:
        return formulas.columns_of(self.formula) if self.formula else []

    def _setting(self, covariates: dict[str, Any]) -> pd.DataFrame:
        """A row for each year after a birth, with the covariates that are not given at their means."""
        used = self._covariates
        for name in covariates:
            check_choice("covariate", name, [*used, *(["age"] if self.curve else [])])
        rows = pd.DataFrame({"yspb": np.arange(1.0, self.horizon + 1)})
        for i, (name, (centre, _)) in enumerate(self.scalings.items()):
            changes = [
                {**covariates, "yspb": t} for t in (rows["yspb"] if "yspb" in used else [1.0])
            ]
            means = [
                formulas.matrix(self.formula or "", self.table, change)[name].mean()
                for change in changes
            ]
            rows[f"_x{i}"] = np.broadcast_to(means, len(rows)) - centre
        return (
            rows.assign(age=float(covariates["age"]))
            if self.curve and "age" in covariates
            else rows
        )

    def age_effect(self, draws: Draws, ages: Array) -> Array:
        """The factor on the odds of a birth, as draws by ages."""
        if self.curve is None:
            raise InputError("This fit has no effect of age. Fit with a curve to get one.")
        return evaluate([self._odds_by_age(self._tensors(draws), ages, as_constant)])[0]

    def own_traits(self, draws: Draws, normalise: bool = True, **setting: Any) -> dict[str, Array]:
        traits = interval_traits(self.interval_distribution(draws, **setting), normalise)
        for caution in self._short_mass(traits["mass"].mean()):
            warn(caution)
        return traits

    def cautions(self, draws: Draws) -> list[str]:
        return [
            *self.warnings,
            *formulas.near_twins(self.table, self._covariates),
            *self._short_mass(self.interval_distribution(draws).sum(axis=1).mean()),
        ]

    def _short_mass(self, mass: float) -> list[str]:
        message = (
            f"The intervals of up to {self.horizon} years have a probability mass of only "
            f"{mass:.2f}: the other females wait longer, or never breed again. By default the "
            "expected interval is of those who do."
        )
        return [message] if mass < _ENOUGH_MASS else []

    def parent_effects(self, draws: Draws, rng: np.random.Generator) -> Array | None:
        return np.exp(draws["parent_effect"]) if "parent_effect" in draws else None


def _averaged(logit: Array, sd: Array | None) -> Array:
    """The probability, averaged over a normal effect on the logit."""
    if sd is None:
        return np.asarray(expit(logit))
    return np.asarray(
        sum(
            weight * expit(logit + sd[:, None] * z)
            for z, weight in zip(*normal_quadrature(), strict=True)
        )
    )


def first_success(chances: Array) -> Array:
    """From the chance of a birth in each year, given none so far, to the chance that it comes then."""
    still_waiting = np.cumprod(1 - chances, axis=-1)
    return -np.diff(still_waiting, prepend=1.0, axis=-1)


def interval_traits(distribution: Array, normalise: bool) -> dict[str, Array]:
    """The expected interval, its reciprocal, and the mass of a distribution over 1, 2, ... years."""
    mass = distribution.sum(axis=-1)
    expected = distribution @ np.arange(1, distribution.shape[-1] + 1) / (mass if normalise else 1)
    return {"expected_ibi": expected, "fecundity_rate": 1 / expected, "mass": mass}
