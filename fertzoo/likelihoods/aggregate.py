"""Counts of offspring by interval of age."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pymc as pm

from fertzoo import curves
from fertzoo._graphs import Array, blocks, compute
from fertzoo.curves.curve import Curve
from fertzoo.curves.parameter import Parameter
from fertzoo.errors import InputError, check_choice
from fertzoo.likelihoods.design import Design, Draws, Scorer, count_draws
from fertzoo.likelihoods.families import (
    BINOMIAL,
    NEGATIVE_BINOMIAL,
    POISSON,
    Family,
    whole_if_possible,
)
from fertzoo.likelihoods.inputs import Inputs
from fertzoo.likelihoods.priors import Priors, Resolver
from fertzoo.likelihoods.scales import Scales
from fertzoo.likelihoods.schedule import DISPERSION, INTEGRATIONS, ScheduleDesign, count_nodes
from fertzoo.likelihoods.variation import Covariates, Variation
from fertzoo.tables.aggregate import check_aggregate, rows_to_fit
from fertzoo.tables.checks import refuse
from fertzoo.tables.tidy import tidy

_FAMILIES = {"negative_binomial": NEGATIVE_BINOMIAL, "poisson": POISSON, "binomial": BINOMIAL}


@dataclass(frozen=True, eq=False, kw_only=True)
class AggregateDesign(ScheduleDesign):
    """One count per row of a table of exposure by age.

    Attributes:
        season: For the binomial likelihood, the time in which a parent has at most one young.
    """

    season: float = 1.0

    kind: ClassVar[str] = "aggregate"
    unit: ClassVar[str] = "row"

    def _own_parameters(self) -> dict[str, Parameter]:
        return {"dispersion": DISPERSION} if self.likelihood == "negative_binomial" else {}

    @cached_property
    def units(self) -> pd.Index:
        """The ages, or row numbers where an age has several rows."""
        ages = pd.Index(self.table["age"])
        return ages if ages.is_unique else pd.RangeIndex(len(ages))

    @property
    def outcomes(self) -> Array:
        return self.table[["age", "width", "n_parents", "n_offspring"]].to_numpy(float)

    def data(self, held_out: int | None = None) -> dict[str, Array]:
        age, width, exposure, births = self.outcomes.T
        kept = np.arange(len(age)) != held_out
        return {
            "age": age,
            "age_width": width,
            "setting": self.table["_setting"].to_numpy(),
            "n_parents": exposure * kept,
            "births": whole_if_possible(births) * kept,
        }

    def _arguments(self, values: Mapping[str, Any], exposure: Any, rate: Any) -> tuple[Any, ...]:
        """The parameters of the family, from graphs or from arrays."""
        if self.likelihood == "binomial":
            return exposure / self.season, rate * self.season
        if self.likelihood == "poisson":
            return (exposure * rate,)
        return exposure * rate, exposure * values["dispersion"][..., None]

    def _observe(self, p: Resolver, collapsed: bool) -> None:
        pm.modelcontext(None).add_coord("row", self.units)
        columns = self.data()
        data = Inputs(columns, dict.fromkeys(columns, "row"))
        rate = self._mean_rate(self._values(p), data["age"], data["age_width"], data["setting"])
        arguments = self._arguments(p.made, data["n_parents"], rate)
        self._family.observe("n_offspring", data["births"], *arguments, dims="row")

    @property
    def _family(self) -> Family:
        return _FAMILIES[self.likelihood]

    def _expected(self, draws: Draws, some: slice) -> tuple[Array, ...]:
        rows = self.table.iloc[some]
        return self._arguments(draws, rows["n_parents"].to_numpy(), self.mean_rates(draws, rows))

    def scorer(self, draws: Draws) -> Scorer:
        births = self.outcomes[:, 3]
        return lambda rows: compute(self._family.logp, births[rows], *self._expected(draws, rows))

    def predictions(self, draws: Draws) -> Iterator[tuple[Array, Array, Array, Array]]:
        for rows in blocks(len(self.table), count_draws(draws)):
            births = self.outcomes[rows, 3]
            yield births, np.ones_like(births), *self._family.moments(*self._expected(draws, rows))

    def simulate(self, draws: Draws, rng: np.random.Generator) -> Array:
        return self._family.draw(rng, *self._expected(draws, slice(None)))

    def _binned(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
        by_age = rows.groupby(["age", "width"], as_index=False)
        return by_age[["n_parents", "n_offspring"]].sum(), by_age.ngroup().to_numpy()

    def rate(self, draws: Draws, ages: Array) -> Array:
        rate = self.curve_at(draws, ages)
        return (
            -np.expm1(-rate * self.season) / self.season if self.likelihood == "binomial" else rate
        )

    def with_data(self, changed: Mapping[str, Array]) -> Design:
        same_rows = all(len(values) == len(self.table) for values in changed.values())
        if not (same_rows and set(changed) <= {"births", "n_parents"}):
            return super().with_data(changed)
        columns = {name.replace("births", "n_offspring"): x for name, x in changed.items()}
        table = self.table.assign(**columns)
        check_aggregate(table, repeats=True)
        return replace(self, table=table)


def aggregate_design(
    data: pd.DataFrame,
    curve: str | Curve,
    *,
    likelihood: str = "negative_binomial",
    priors: Priors | None = None,
    min_age: float | None = None,
    max_age: float | None = None,
    integration: str = "quadrature",
    covariates: Covariates = None,
    group: str | None = None,
    exposure: str = "time",
    season: float | None = None,
    columns: Mapping[str, str] | None = None,
) -> AggregateDesign:
    """Model the number of offspring in each interval of age.

    Args:
        data: Columns `age` (the start of the interval), `n_parents`, `n_offspring` and, if the
            ages are unevenly spaced, `width`. Usual synonyms are understood.
        curve: A curve of the zoo, or its name.
        likelihood: `"negative_binomial"`, `"poisson"`, or `"binomial"` for at most one young in
            a season.
        priors: By parameter, a `Prior`, or a number that fixes it.
        min_age: By default the start of the first interval with a birth.
        max_age: By default the end of the last interval with exposure.
        integration: `"quadrature"` averages the curve over each interval; `"midpoint"` takes its
            value in the middle.
        covariates: A formula such as `"rank + rainfall"` that scales the level, or a mapping from
            parameters to formulas, such as `{"peak_age": "year"}`.
        group: A column that names populations, whose parameters are partially pooled.
        exposure: Whether `n_parents` is parent-`"time"`, or `"heads"` followed through the whole
            interval.
        season: The length of a binomial trial; by default one unit of age, or the usual
            interval if that is shorter.
        columns: Your names for the standard columns, such as `{"n_parents": "hinds"}`.
    """
    curve = curves.get(curve)
    check_choice("likelihood for births by age:", likelihood, _FAMILIES)
    check_choice("integration", integration, INTEGRATIONS)
    check_choice("exposure", exposure, ["time", "heads"])
    table = check_aggregate(tidy(data, columns), repeats=bool(covariates or group))
    if exposure == "heads":
        table["n_parents"] *= table["width"]
    rows, low, high, notes = rows_to_fit(table, min_age, max_age)
    if (rows["n_offspring"] % 1).any():
        notes.append("Fractional counts are used as they are: factorials become gamma functions.")
    if season is not None and (likelihood != "binomial" or not season > 0):
        raise InputError("season must be positive, and goes with likelihood='binomial' only.")
    season = float(season or min(1.0, rows["width"].mode().max()))
    if likelihood == "binomial" and season != 1:
        notes.append(f"A parent has at most one young in each {season:g} units of age.")
    on_curve_scale = _as_hazard(rows, season) if likelihood == "binomial" else rows
    scales = Scales.of(on_curve_scale, low, high).reaching(rows, integration == "midpoint")
    breeding = rows["width"][rows["age"] < scales.breeding_end]
    variation, setting = Variation.of(rows, curve, covariates, group)
    return AggregateDesign(
        table=rows.assign(_setting=setting),
        variation=variation,
        curve=curve,
        likelihood=likelihood,
        scales=asdict(scales),
        nodes=count_nodes(integration, breeding, scales.sd_age),
        season=season,
        notes=tuple(notes),
    ).with_priors(priors)


def _as_hazard(rows: pd.DataFrame, season: float) -> pd.DataFrame:
    """The table with the counts that its binomial hazards would give as Poisson rates."""
    trials = rows["n_parents"] / season
    refuse(
        rows,
        rows["n_offspring"] > trials * (1 + 1e-9),
        "n_offspring",
        "is more than one young per parent and season",
        "Use likelihood='negative_binomial', or a shorter season=.",
    )
    return rows.assign(
        n_offspring=-(trials + 0.5) * np.log1p(-rows["n_offspring"] / (trials + 0.5))
    )
