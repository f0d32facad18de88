"""What a fit says about parents, and the time between their births."""

from __future__ import annotations

from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from fertzoo.errors import InputError
from fertzoo.likelihoods.birth_probability import BirthProbabilityDesign
from fertzoo.likelihoods.intervals import IntervalDesign
from fertzoo.likelihoods.parents import ParentDesign
from fertzoo.likelihoods.seasons import SeasonDesign
from fertzoo.results.intervals import labelled
from fertzoo.results.posterior import Posterior
from fertzoo.results.timing import waiting_times, yearly_chances


class ByParent(Posterior):
    """Results that need individual data."""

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
        recorded = design.table.groupby("_parent")["age"].first().to_numpy()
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
