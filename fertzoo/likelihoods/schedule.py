"""Designs built around a curve of the zoo."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from fertzoo._graphs import Array, Tensor, blocks, evaluate, tensor
from fertzoo.curves.curve import Curve
from fertzoo.curves.intervals import along_new_axis, interval_mean, rule_for
from fertzoo.curves.parameter import Parameter, around, positive
from fertzoo.errors import InputError, check_choice
from fertzoo.likelihoods.design import Design, Draws, count_draws, take
from fertzoo.likelihoods.formulas import near_twins
from fertzoo.likelihoods.inputs import Source, as_constant, as_input
from fertzoo.likelihoods.priors import Resolver
from fertzoo.likelihoods.variation import FACTOR, Variation, varying_columns
from fertzoo.tables.checks import listing

INTEGRATIONS = ("quadrature", "midpoint")

# The variance is 1 + rate/dispersion times a Poisson count's. The prior reaches from a thousand
# times that, for a curve that misfits a nation, to indistinguishable from it.
DISPERSION = positive(
    "large means nearly Poisson; small, extra variation", lambda p: around(5 * p.table.peak_rate, 3)
)


@dataclass(frozen=True, eq=False, kw_only=True)
class ScheduleDesign(Design):
    """A design in which a curve gives the rate at each age.

    Attributes:
        curve: The curve.
        nodes: Quadrature nodes per interval of age; 1 is the midpoint rule.
        variation: Covariates and groups. The table's column `_setting` ties its rows to them.
    """

    curve: Curve
    nodes: int
    variation: Variation = field(default_factory=Variation)

    @property
    def name(self) -> str:
        return self.curve.name

    @property
    def parameters(self) -> dict[str, Parameter]:
        own = self._own_parameters()
        if shared := {*own, *self._taken_names} & {*self.curve.parameters, *self.curve.helpers}:
            raise InputError(
                f"The name {shared.pop()!r} is taken. Rename it in the curve {self.name}."
            )
        return {
            **self.curve.parameters,
            **self.variation.coefficients(self.curve, self.priors),
            **own,
        }

    @property
    def _taken_names(self) -> set[str]:
        """What the model's dimensions and observed variables are called."""
        return {"table", "n_offspring", self.unit, *(["group"] if self.variation.group else [])}

    def _own_parameters(self) -> dict[str, Parameter]:
        """The parameters of the likelihood."""
        return {}

    @property
    def helpers(self) -> dict[str, Parameter]:
        return {**self.curve.helpers, **self.variation.group_sds(self.curve, self.priors)}

    @property
    def reported(self) -> list[str]:
        return [*self.parameters, *self.variation.group_sds(self.curve, self.priors)]

    @property
    def internal(self) -> list[str]:
        by_group = (f"{name}_by_group" for name in [*self.curve.parameters, *self.curve.helpers])
        return [*super().internal, *(name + end for name in by_group for end in ("", "_raw"))]

    @property
    def effects(self) -> list[str]:
        """Groups are searched and decorrelated like any other parameter, unless there are many."""
        quantities = [*self.curve.parameters, *self.curve.helpers]
        size = len(self.variation.groups) * self._count_parameters(self.curve.parameters)
        own = [f"{name}_{end}" for name in quantities for end in ("by_group_raw", "group_sd")]
        return [*super().effects, *(own if size > 200 else [])]

    @property
    def age_range(self) -> tuple[float, float]:
        """The ages that the fit covers."""
        return self.scales["min_age"], self.scales["max_age"]

    @property
    def is_saturated(self) -> bool:
        """Whether the curve has as many free parameters as the table has intervals of age."""
        fixed = {variable.name for variable in self.model(collapsed=True).data_vars}
        return self._count_parameters({*self.curve.parameters} - fixed) >= len(self.observed())

    def _count_parameters(self, names: Container[str]) -> int:
        return sum(p.size or 1 for name, p in self.curve.parameters.items() if name in names)

    def check_explains(self, draws: Draws) -> None:
        rows = self.counted
        born = rows[
            (rows["n_offspring"] > (self.likelihood == "zero_truncated"))
            & (rows.get("_sd", 0) == 0)
        ]
        born = born.drop_duplicates(["age", "width", "_setting"]).sort_values("age")
        born = pd.concat([born[:50], born[50:][-50:]])  # an edge cuts off the first or the last
        some = take(draws, slice(None, None, max(1, count_draws(draws) // 10)))
        if len(ages := born["age"][~self.mean_rates(some, born).any(axis=0)].unique()):
            raise InputError(
                f"With these priors {self.name} is zero at ages {listing(ages)}, where there are "
                "births. "
                "Free or move the parameter that ends the curve there, or choose another curve."
            )

    def cautions(self, draws: Draws) -> list[str]:
        cautions = [*self._on_strays(0.01), *near_twins(self.counted, self.variation.columns)]
        free = self._count_parameters([name for name, values in draws.items() if len(values) > 1])
        if free >= (intervals := len(self.observed())):
            cautions.append(
                f"{self.name} has {free} parameters and the table only {intervals} intervals of "
                "age, so the priors decide much of its shape. Prefer a simpler curve."
            )
        return cautions

    @abstractmethod
    def _binned(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
        """Some of the table's rows added up by interval of age, and the interval of each."""

    def observed(self, categories: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """The data by interval of age: `age`, `width`, `n_parents` and `n_offspring`.

        `categories` keeps only the rows that have those values in those columns.
        """
        rows = self.counted
        for column, value in (categories or {}).items():
            rows = rows[rows[column].astype(str) == str(value)]
        return self._binned(rows)[0]

    @property
    def categories(self) -> dict[str, list[Any]]:
        """The values of each covariate that is not a number."""
        rows, names = self.counted, varying_columns(self.variation.formulas, None)
        return {
            name: list(rows[name].astype("category").cat.remove_unused_categories().cat.categories)
            for name in names
            if not pd.api.types.is_numeric_dtype(rows[name])
        }

    @property
    def counted(self) -> pd.DataFrame:
        """The rows that hold a count of offspring."""
        return self.table

    @abstractmethod
    def simulate(self, draws: Draws, rng: np.random.Generator) -> Array:
        """New counts for the rows that hold one, as draws by rows."""

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        """New counts for the rows of `observed`, as draws by rows."""
        _, place = self._binned(self.counted)
        parts = (
            self.simulate(take(draws, some), rng) for some in blocks(count_draws(draws), len(place))
        )
        return np.array([np.bincount(place, counts) for part in parts for counts in part])

    def rate(self, draws: Draws, ages: Array) -> Array:
        """The rate that is reported, as draws by ages. The ages may differ by draw."""
        return self.curve_at(draws, ages)

    def rate_per(self, per: str) -> Callable[[Draws, Array], Array]:
        """The function for one of the rates that this kind of model can report."""
        check_choice("value of per:", per, ["time"])
        return self.rate

    @property
    def rate_label(self) -> str:
        """What `rate` is."""
        return "Posterior mean"

    def curve_at(self, draws: Draws, ages: Array) -> Array:
        """The curve itself, as draws by ages. The ages may differ by draw."""
        parts = []
        for some in blocks(count_draws(draws), ages.shape[-1]):
            values = along_new_axis(self.curve, take(draws, some))
            rate = self.curve.evaluate(ages[some] if ages.ndim == 2 else ages, **values)
            parts.append(np.broadcast_to(rate, (some.stop - some.start, ages.shape[-1])))
        return np.concatenate(parts) * draws.get(FACTOR, np.ones(1))[:, None]

    def _values(self, p: Resolver) -> dict[str, Tensor]:
        """The variables of the current model that the curve reads, with those of any groups."""
        if self.variation.group is None:
            return p.made
        group = np.array(self.variation.group_of)[self.table["_setting"]]
        births = np.bincount(group, self.table["n_offspring"].fillna(0))
        return {**p.made, **self.variation.add_groups(self.curve, p, self.priors, births)}

    def _mean_rate(
        self,
        values: Mapping[str, Tensor],
        start: Tensor,
        width: Tensor,
        setting: Tensor,
        source: Source = as_input,
    ) -> Tensor:
        """The curve's mean over intervals, each in its own setting, as a graph."""
        rows, factor = self.variation.at_rows(self.curve, values, setting, source)
        if self.nodes == 1:
            rate = self.curve(start + width / 2, **rows)
        else:
            rule = map(
                source, ["nodes", "node_weights"], rule_for(self.curve, self.nodes, self._widest)
            )
            rate = interval_mean(self.curve, rows, start, width, *rule)
        if self.curve.human_ages:
            (low, high), middle = self.curve.human_ages, start + width / 2
            before, after = map(source, ["stray_before", "stray_after"], self._strays["rate"])
            rate = (
                rate
                + before * (middle < low)
                + after
                * ((middle >= high) & (middle < source("stray_end", self.scales["breeding_end"])))
            )
        return factor * rate

    @cached_property
    def _widest(self) -> float:
        return float(self.counted["width"].max())

    @cached_property
    def _strays(self) -> pd.DataFrame:
        """The births before and after the ages of a human schedule, which could not occur under it.

        They are scored against their own crude rate, so that a mother of 52 does not rule it out.
        """
        rows, (low, high) = self.observed(), self.curve.human_ages or (-np.inf, np.inf)
        middle = rows["age"] + rows["width"] / 2
        sums = pd.DataFrame(
            [
                rows[side][["n_offspring", "n_parents"]].sum()
                for side in (
                    middle < low,
                    (middle >= high) & (middle < self.scales["breeding_end"]),
                )
            ]
        )
        return sums.assign(rate=(sums["n_offspring"] / sums["n_parents"]).fillna(0))

    def __post_init__(self) -> None:
        check_ages_suit(self.curve, self.scales)

    @property
    def remarks(self) -> tuple[str, ...]:
        return (*self.notes, *self._on_strays(0))

    def _on_strays(self, least_share: float) -> list[str]:
        strays = self._strays["n_offspring"].sum() if self.curve.human_ages else 0
        if not strays or strays < least_share * self.counted["n_offspring"].sum():
            return []
        return [
            f"{strays:.6g} births are at ages that {self.name} does not cover. "
            "They are scored against their own crude rate, and are not in its traits."
        ]

    def mean_rates(self, draws: Draws, rows: pd.DataFrame, shifts: Array | None = None) -> Array:
        """The curve's mean over rows with `age`, `width` and `_setting`, as draws by rows.

        `shifts`, as draws by rows, are added to the ages.
        """
        needed = {*self.parameters, *(f"{name}_by_group" for name in self.curve.parameters)}
        values = {name: tensor(x) for name, x in draws.items() if name in needed}
        inputs = pt.vector() if shifts is None else pt.matrix(), pt.vector(), pt.lvector()
        graph = self._mean_rate(values, *inputs, as_constant)
        columns = (
            rows["age"].to_numpy(float) + (0 if shifts is None else shifts),
            rows["width"].to_numpy(float),
            rows["_setting"].to_numpy(),
        )
        rates = np.empty((count_draws(draws), len(rows)))
        for some in blocks(len(rows), len(rates) * self.nodes, budget=2e5):
            (rates[:, some],) = evaluate(
                [graph], {x: column[..., some] for x, column in zip(inputs, columns, strict=True)}
            )
        return rates


def sum_by_age(rows: pd.DataFrame, width: float, origin: float) -> tuple[pd.DataFrame, Array]:
    """Rows added up in even intervals of age, and the interval that each falls in."""
    step = np.floor((rows["age"] + rows["width"] / 2 - origin) / width).to_numpy()
    steps, place = np.unique(step, return_inverse=True)
    sums = {name: np.bincount(place, rows[name]) for name in ["n_parents", "n_offspring"]}
    return pd.DataFrame({"age": origin + width * steps, **sums, "width": width}), place


class Unsuitable(InputError):
    """A curve that is not meant for the table, and that `fit_many` passes over unless it is named."""


def check_ages_suit(curve: Curve, scales: Mapping[str, float]) -> None:
    """Refuse a human schedule for a table whose ages are not those of women, in years."""
    if curve.human_ages and not (
        18 <= scales["mean_age"] <= 42 and scales["first_birth"] > 9 and 2 <= scales["sd_age"] <= 12
    ):
        raise Unsuitable(
            f"{curve.name} is a human schedule, for mothers of about 10 to 50 years, but in this "
            f"table they breed from about {scales['first_birth']:.3g} to "
            f"{scales['breeding_end']:.3g}. Give the ages in years, or choose a general curve."
        )


def count_nodes(integration: str, widths: pd.Series, sd_age: float) -> int:
    """Enough nodes for an error under 0.1%: more where intervals are wide beside the curve."""
    if integration == "midpoint":
        return 1
    return int(np.clip(np.ceil(16 * widths.max() / sd_age), 8, 64))
