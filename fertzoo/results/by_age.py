"""What a fit says about fertility by age."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fertzoo._graphs import Array
from fertzoo.curves.intervals import gauss_legendre
from fertzoo.errors import InputError, warn
from fertzoo.likelihoods.design import Draws, count_draws
from fertzoo.likelihoods.schedule import ScheduleDesign
from fertzoo.results.graduation import follow_table
from fertzoo.results.life_history import LifeHistory
from fertzoo.results.posterior import Posterior
from fertzoo.results.survivorship import Survivorship
from fertzoo.results.traits import traits_of
from fertzoo.tables.life_table import check_life_table


class ByAge(Posterior):
    """Rates, traits and population growth."""

    def _at(
        self,
        covariates: Mapping[str, Any] | None = None,
        group: Any = None,
        new_group: bool = False,
        **others: Any,
    ) -> Draws:
        """The draws for one setting of the covariates and one group."""
        if others:
            raise InputError(
                f"Unknown option {next(iter(others))!r}. Choose a setting with "
                "covariates={'column': value}, group= or new_group=True."
            )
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
        """The mean rate in each interval of age of this width: single years from five-year groups.

        For one population's births by age under the negative binomial, the curve is bent smoothly so
        that the new rates add up to each group's own. `rates` gives the curve without that bend.
        """
        low, high = self._schedule.age_range
        if not (high - low) / 1e4 < width <= high - low:
            raise InputError(
                f"width must be positive, and at most the range of ages, {high - low:g}."
            )
        starts, (nodes, weights) = np.arange(low, high - 1e-6 * width, width), gauss_legendre(6)
        ages, design = (starts[:, None] + width * nodes).ravel(), self._schedule
        rates = self._rate_draws(ages, **setting)
        one_population = design.kind == "aggregate" and not design.table["_setting"].any()
        if one_population and design.likelihood == "negative_binomial":
            bend = (
                np.tile(weights, len(starts)),
                design.table,
                self._draws["dispersion"],
                self._rng(),
            )
            rates = follow_table(rates, ages, *bend)
        return self._table(
            rates.reshape(len(rates), len(starts), -1) @ weights, pd.Index(starts, name="age"), prob
        )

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
            draws = np.subtract(*(self._rate_draws(index.to_numpy(), "time", **x) for x in (a, b)))
        return self._table(draws, index, prob).assign(p_positive=(draws > 0).mean(axis=0))

    @property
    def groups(self) -> list[Any]:
        """The labels of the pooled groups, if any."""
        return (
            list(self._design.variation.groups) if isinstance(self._design, ScheduleDesign) else []
        )

    def _settings_by_column(self) -> dict[str, dict[Any, dict[str, Any]]]:
        """For the groups and each covariate of up to 12 categories, the options that choose each."""
        if not isinstance(design := self._design, ScheduleDesign):
            return {}
        settings: dict[str, dict[Any, dict[str, Any]]] = {
            column: {value: {"covariates": {column: value}} for value in values}
            for column, values in design.categories.items()
            if len(values) <= 12
        }
        if design.variation.group:
            settings[design.variation.group] = {group: {"group": group} for group in self.groups}
        return settings

    def _tfr_by_column(self) -> dict[str, pd.DataFrame]:
        return {
            column: pd.DataFrame(
                {label: self.traits(**setting).loc["tfr"] for label, setting in settings.items()}
            ).T.rename_axis(f"tfr by {column}")
            for column, settings in self._settings_by_column().items()
        }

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
                f"The life table ends too early: at age {survivorship.end:g}, with "
                f"{survivorship.alive[:, -1].mean():.0%} still alive, but births go on to "
                f"{design.scales['breeding_end']:.4g}. Extend it, or end it with lx = 0."
            )
        if survivorship.end < design.scales["last_birth"]:
            warn(
                f"By the life table no one outlives age {survivorship.end:g}, so the births after "
                "that count for nothing."
            )
        rate = partial(design.rate, self._at(**setting))
        return LifeHistory(rate, design.age_range, survivorship, daughters, step, self.converged)


def _by_draw(traits: Mapping[str, Array]) -> pd.DataFrame:
    return pd.DataFrame(dict(zip(traits, np.broadcast_arrays(*traits.values()), strict=True)))
