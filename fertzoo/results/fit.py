"""A sampled model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from numpy.typing import ArrayLike

from fertzoo import _compat
from fertzoo._graphs import Array
from fertzoo.curves.intervals import gauss_legendre
from fertzoo.errors import InputError, warn
from fertzoo.likelihoods.birth_probability import BirthProbabilityDesign
from fertzoo.likelihoods.design import Design, Draws, count_draws
from fertzoo.likelihoods.intervals import IntervalDesign
from fertzoo.likelihoods.parents import ParentDesign
from fertzoo.likelihoods.schedule import ScheduleDesign
from fertzoo.likelihoods.seasons import SeasonDesign
from fertzoo.results.diagnostics import Diagnostics
from fertzoo.results.export import data_groups, predictive_groups
from fertzoo.results.intervals import NOT_CONVERGED, interval_table, labelled
from fertzoo.results.life_history import LifeHistory
from fertzoo.results.priors import describe_priors
from fertzoo.results.survivorship import Survivorship
from fertzoo.results.timing import waiting_times, yearly_chances
from fertzoo.results.traits import traits_of
from fertzoo.tables.life_table import check_life_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

D = TypeVar("D", bound=Design)


@dataclass(frozen=True)
class Saved:
    """What a file holds in place of a model, which is code.

    Attributes:
        groups: Those of `Fit.idata`.
        priors: Those of `Fit.priors`.
        traits: Their draws, for when the curve is missing.
        edited: Whether the model was more than the factory made.
        versions: Of the libraries that made the fit.
        curve_check: Some values of a user's own curve.
    """

    groups: dict[str, xr.Dataset]
    priors: dict[str, str]
    traits: pd.DataFrame
    edited: bool
    versions: dict[str, str]
    curve_check: list[float]


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A model's posterior, and what follows from it. Made by `fit` and `sample`.

    Attributes:
        diagnostics: R-hat, effective sample sizes and divergences.
        settings: The seed, and the sampler's settings in the run that was kept.
        fixed: The values of the parameters that were not estimated.
    """

    _design: Design
    _posterior: xr.Dataset
    _statistics: xr.Dataset
    diagnostics: Diagnostics
    settings: Mapping[str, Any]
    fixed: Mapping[str, Any]
    _given_model: pm.Model | None = None
    _scores: dict[str, Array] = field(default_factory=dict)  # filled by the first comparison
    _saved: Saved | None = None

    @property
    def name(self) -> str:
        """The name of the curve, or of the model if it has none."""
        return self._design.name

    @property
    def converged(self) -> bool:
        """Whether R-hat is at most 1.01, each ESS at least 400, and divergences at most 0.1%."""
        return self.diagnostics.converged

    @property
    def data(self) -> pd.DataFrame:
        """The rows that were fitted, in the standard columns."""
        table = self._design.table
        return table[[name for name in table if not str(name).startswith("_")]].copy()

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the table, and what limits the answer."""
        return self._design.remarks

    @cached_property
    def model(self) -> pm.Model:
        """The PyMC model."""
        if self._saved and self._saved.edited:
            raise InputError(
                "This fit's model was edited by hand, and code is not saved. Build it again to get it."
            )
        return self._design.model() if self._given_model is None else self._given_model

    @property
    def priors(self) -> pd.Series:
        """How each parameter gets its value, with the numbers that the table gave the defaults."""
        described = (
            self._saved.priors
            if self._saved
            else describe_priors(self.model, list(self._design.parameters))
        )
        return pd.Series(described, name="prior")

    @cached_property
    def idata(self) -> Any:
        """The draws in ArviZ's container, with the pointwise log likelihood unless it is huge."""
        return _compat.inference_data(
            {name: group.copy() for name, group in self._groups().items()}
        )

    def _groups(self) -> dict[str, xr.Dataset]:
        if self._saved:
            return self._saved.groups
        predictive = predictive_groups(
            self._design, self._posterior, self._draws, self.settings["random_seed"]
        )
        return {
            "posterior": self._posterior,
            "sample_stats": self._statistics,
            **predictive,
            **data_groups(self.model),
        }

    @property
    def _lacks_curve(self) -> bool:
        return getattr(getattr(self._design, "curve", None), "family", None) == "missing"

    def _cautions(self) -> list[str]:
        return self._design.cautions(self._draws)

    @cached_property
    def _draws(self) -> dict[str, Array]:
        sampled = {
            str(name): x.to_numpy().reshape(-1, *x.shape[2:]) for name, x in self._posterior.items()
        }
        return {**{name: np.array([value]) for name, value in self.fixed.items()}, **sampled}

    def _as(self, kind: type[D], needed: str) -> D:
        if not isinstance(self._design, kind):
            raise InputError(f"This fit, to a table of {self._design.kind}, has no {needed}.")
        return self._design

    @property
    def _schedule(self) -> ScheduleDesign:
        return self._as(ScheduleDesign, "curve of rates by age")  # type: ignore[type-abstract]

    def _rng(self) -> np.random.Generator:
        """Whatever is drawn after sampling comes out the same every time."""
        return np.random.default_rng(self.settings["random_seed"])

    def _at(
        self,
        covariates: Mapping[str, Any] | None = None,
        group: Any = None,
        new_group: bool = False,
    ) -> Draws:
        """The draws for one setting of the covariates and one group."""
        if not covariates and group is None and not new_group:
            return self._draws
        design, draws = self._schedule, self._draws
        if new_group and group is not None:
            raise InputError("Ask for a group or for a new group, not for both.")
        if new_group:
            draws = design.variation.in_new_group(
                design.curve, draws, design.scales, design.priors, self._rng()
            )
        elif group is not None:
            draws = design.variation.in_group(design.curve, draws, group)
        return (
            design.variation.at(design.curve, draws, design.counted, covariates)
            if covariates
            else draws
        )

    def _table(self, draws: Array, index: pd.Index, prob: float) -> pd.DataFrame:
        return interval_table(draws, index, prob, self.converged)

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Each estimated parameter's `mean`, `sd`, `lower`, `upper`, `ess_bulk` and `r_hat`."""
        series = self._series()
        draws = np.stack([x.ravel() for x in series.values()], axis=1)
        table = self._table(draws, pd.Index(list(series), name="parameter"), prob)
        table.insert(1, "sd", draws.std(axis=0, ddof=1))
        r_hat, ess_bulk, _ = np.transpose([_compat.convergence(x) for x in series.values()])
        return labelled(table.assign(ess_bulk=ess_bulk, r_hat=r_hat), prob, self.converged)

    def _series(self) -> dict[str, Array]:
        """The reported parameters as chains by draws, with vectors taken apart."""
        known = {*self._design.reported, *self._design.internal}
        added = [str(name) for name in self._posterior if name not in known]
        series = {}
        for name in [*self._design.reported, *added]:
            if name in self._posterior:
                values = self._posterior[name]
                for index in np.ndindex(values.shape[2:]):
                    labels = [
                        str(values[dim].values[i])
                        for dim, i in zip(values.dims[2:], index, strict=True)
                    ]
                    series[f"{name}[{', '.join(labels)}]" if index else name] = values.values[
                        :, :, *index
                    ]
        return series

    def rates(
        self,
        ages: ArrayLike | None = None,
        prob: float = 0.95,
        *,
        per: str = "time",
        **setting: Any,
    ) -> pd.DataFrame:
        """Offspring per parent per unit of time at exact ages, averaged over parents.

        Args:
            ages: By default the middle of each interval in the table.
            prob: The probability within the interval.
            per: For birth events, `"event"` gives the mean litter instead. For seasons,
                `"median_parent"` gives the rate of a parent whose own effect is zero.
            **setting: `covariates={"rank": "high"}`, with those not named at their means;
                `group="Seoul"`; or `new_group=True`. By default the typical group.
        """
        index = self._ages(ages)
        table = self._table(self._rate_draws(index.to_numpy(), per, **setting), index, prob)
        table.attrs["shows"] = {
            "time": "population mean, per unit of time",
            "event": "mean litter",
        }.get(per, "median parent")
        return table

    def graduate(self, width: float = 1.0, prob: float = 0.95, **setting: Any) -> pd.DataFrame:
        """The mean rate in each interval of age of this width: single years from five-year groups."""
        low, high = self._schedule.age_range
        if not (high - low) / 1e4 < width <= high - low:
            raise InputError(
                f"width must be positive, and at most the range of ages, {high - low:g}."
            )
        starts, (nodes, weights) = np.arange(low, high - 1e-6 * width, width), gauss_legendre(6)
        rates = self._rate_draws((starts[:, None] + width * nodes).ravel(), **setting)
        return self._table(
            rates.reshape(len(rates), len(starts), -1) @ weights, pd.Index(starts, name="age"), prob
        )

    def _ages(self, ages: ArrayLike | None) -> pd.Index:
        if ages is None:
            rows = self._schedule.observed()
            ages = rows["age"] + rows["width"] / 2
        values = np.atleast_1d(np.asarray(ages, dtype=float))
        if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
            raise InputError("ages must be one or more finite numbers.")
        return pd.Index(values, name="age")

    def _rate_draws(self, ages: Array, per: str = "time", **setting: Any) -> Array:
        return self._schedule.rate_per(per)(self._at(**setting), ages)

    def traits(self, prob: float = 0.95, **options: Any) -> pd.DataFrame:
        """The total fertility rate and the timing of reproduction, between min_age and max_age.

        The rows are `tfr`, `mean_age`, `sd_age`, `peak_age`, `peak_rate`, `age_05` and `age_95`
        (by which 5% and 95% of the TFR is reached), and `breeding_span` between those two. Birth
        intervals add `expected_ibi` and `event_rate`. The options choose a setting, as for `rates`.

        A fit of birth probability has `expected_ibi`, `fecundity_rate` and `mass` instead, with the
        options `normalise` and `female` of `intervals`.
        """
        draws = self.trait_draws(**options)
        return self._table(draws.to_numpy(), pd.Index(draws.columns, name="trait"), prob)

    def trait_draws(self, **options: Any) -> pd.DataFrame:
        """The traits of each posterior draw, for sums of your own."""
        design = self._design
        if not isinstance(design, ScheduleDesign):
            return _by_draw(design.own_traits(self._draws, **options))
        if self._saved and self._lacks_curve and not options:
            return self._saved.traits.copy()
        draws = self._at(**options)
        return _by_draw(
            {
                **traits_of(partial(design.rate, draws), *design.age_range),
                **design.own_traits(draws),
            }
        )

    def difference(
        self,
        first: Mapping[str, Any],
        second: Mapping[str, Any],
        ages: ArrayLike | None = None,
        prob: float = 0.95,
    ) -> pd.DataFrame:
        """The traits in one setting less those in another, or with `ages`, the rates.

        Each setting maps covariates, and the column of groups, to values: `{"rank": "high"}`.
        `p_positive` is the probability that the difference is above zero.
        """
        column = self._schedule.variation.group
        a, b = (
            {
                "covariates": {name: x for name, x in setting.items() if name != column},
                "group": setting.get(column or ""),
            }
            for setting in (first, second)
        )
        if ages is None:
            traits = self.trait_draws(**a) - self.trait_draws(**b)
            draws, index = traits.to_numpy(), pd.Index(traits.columns, name="trait")
        else:
            index = self._ages(ages)
            draws = self._rate_draws(index.to_numpy(), **a) - self._rate_draws(
                index.to_numpy(), **b
            )
        return self._table(draws, index, prob).assign(p_positive=(draws > 0).mean(axis=0))

    @property
    def groups(self) -> list[Any]:
        """The labels of the pooled groups, if any."""
        return (
            list(self._design.variation.groups) if isinstance(self._design, ScheduleDesign) else []
        )

    def parent_effects(self, prob: float = 0.95) -> pd.DataFrame:
        """Each parent's factor on her rate of offspring or of births, or on her odds of a birth."""
        design = self._as(ParentDesign, "individual parents")  # type: ignore[type-abstract]
        factors = design.parent_effects(self._draws, self._rng())
        if factors is None:
            raise InputError(f"This {design.likelihood} model has no parent effects.")
        return self._table(factors, design.units, prob)

    def parent_ages(self, prob: float = 0.95) -> pd.DataFrame:
        """Each parent's age at her first record: as `recorded`, and as estimated."""
        design = self._as(ParentDesign, "individual parents")  # type: ignore[type-abstract]
        recorded = self._schedule.table.groupby("_parent")["age"].first().to_numpy()
        table = self._table(recorded + design.shift_draws(self._draws), design.units, prob)
        table.insert(0, "recorded", recorded)
        return table

    def true_counts(self, prob: float = 0.95) -> pd.DataFrame:
        """For each partly observed season, the young that were `seen`, and how many there were."""
        design = self._as(SeasonDesign, "seasons")
        rows = design.table[
            design.table.get("observed_fraction", design.table["width"] * 0 + 1) < 1
        ]
        if rows.empty:
            raise InputError(
                "Every season was fully observed, so the true counts are those in the table."
            )
        parts = [
            self._table(block, pd.RangeIndex(block.shape[1]), prob)
            for block in design.true_counts(self._draws, self._rng())
        ]
        table = pd.concat(parts).set_axis(pd.MultiIndex.from_frame(rows[["parent_id", "age"]]))
        table.insert(0, "seen", rows["n_offspring"].to_numpy())
        return table

    def intervals(self, prob: float = 0.95, **options: Any) -> pd.DataFrame:
        """The distribution of the time between births.

        For calving histories there is a row for each year t since a birth: `p` is the chance of a
        birth then, given none so far, and `probability` that of an interval of t years, each with
        its bounds and its value in the data. The options are `female="typical"` (effects at zero)
        or `"average"`; `covariates={...}`; and `normalise=True` to make the probabilities sum to 1.

        For birth events and bare intervals it is the share of intervals that outlast each of
        `times=`, with the Kaplan-Meier estimate as `observed`.
        """
        if isinstance(self._design, BirthProbabilityDesign):
            return labelled(
                yearly_chances(self._design, self._draws, prob, **options), prob, self.converged
            )
        design = self._as(IntervalDesign, "birth intervals")
        return labelled(waiting_times(design, self._draws, prob, **options), prob, self.converged)

    @property
    def naive_ibi(self) -> float:
        """The plain mean of the closed intervals, which is too short: long ones are seldom closed."""
        if isinstance(self._design, BirthProbabilityDesign):
            return float(self._design.table.query("birth == 1")["yspb"].mean())
        return float(
            self._as(IntervalDesign, "birth intervals").spells.query("closed")["ibi"].mean()
        )

    def age_effect(self, ages: ArrayLike, prob: float = 0.95) -> pd.DataFrame:
        """For calving histories fitted with a curve, its factor on the odds of a birth."""
        index = self._ages(ages)
        return self._table(
            self._as(BirthProbabilityDesign, "effect of age").age_effect(
                self._draws, index.to_numpy()
            ),
            index,
            prob,
        )

    def life_history(
        self,
        survival: pd.DataFrame | pd.Series,
        *,
        daughters: float = 0.5,
        step: float = 1.0,
        **setting: Any,
    ) -> LifeHistory:
        """Join the fertility to survival, for R0, r, λ, the stable population and the Leslie matrix.

        Args:
            survival: A life table of females from age 0: `age` with `lx`, or with `n_deaths` and
                `exposure`, whose uncertainty is then carried through.
            daughters: The share of the offspring that are female; 1 if only daughters were counted.
            step: The length of an age class.
            **setting: Covariates and group, as for `rates`.
        """
        design = self._schedule
        survivorship = Survivorship.of(
            check_life_table(survival), count_draws(self._draws), self._rng()
        )
        if survivorship.end < design.scales["last_birth"] and not survivorship.closed:
            raise InputError(
                f"The life table ends too early: at age {survivorship.end:g}, with {survivorship.alive[:, -1].mean():.0%} still "
                f"alive, but births go on to {design.scales['breeding_end']:.4g}. Extend it, or end it with lx = 0."
            )
        if survivorship.end < design.scales["last_birth"]:
            warn(
                f"By the life table no one outlives age {survivorship.end:g}, so the births after that count for nothing."
            )
        rate = partial(design.rate, self._at(**setting))
        return LifeHistory(rate, design.age_range, survivorship, daughters, step, self.converged)

    def plot(self, kind: str | None = None, **options: Any) -> Figure:
        """Draw the `"curve"`, `"predictive"`, `"trace"`, `"prior"`, `"intervals"` or `"groups"`.

        The default suits the fit. The options are those of that function in `fertzoo.plots`.
        """
        from fertzoo.plots.kinds import plot_fit

        return plot_fit(self, kind, **options)

    def save(self, path: str | PathLike[str]) -> None:
        """Write one NetCDF file, which `fertzoo.load` and ArviZ read.

        The fit is scored first, exact refits included, so that the file needs no sampling later.
        """
        from fertzoo.comparison.saving import save

        save(self, path)

    def report(self, path: str | PathLike[str], *, title: str = "Age-specific fertility") -> None:
        """Write one self-contained HTML page; see `Fits.report`."""
        from fertzoo.comparison.fits import Fits

        Fits({self.name: self}).report(path, title=title)

    def _repr_html_(self) -> str:
        from fertzoo.plots.report import view

        return view("fit", self)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(vars(replace(self)).values())  # without what is cached

    def __repr__(self) -> str:
        status = "converged" if self.converged else NOT_CONVERGED
        design = self._design
        return f"<Fit {self.name}, {design.likelihood}, {len(design.table)} rows, {status}>"


def _by_draw(traits: Mapping[str, Array]) -> pd.DataFrame:
    return pd.DataFrame(dict(zip(traits, np.broadcast_arrays(*traits.values()), strict=True)))
