"""Counts of offspring by parent and season."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
import pymc as pm
from scipy.special import gammaln, xlogy

from fertzoo._graphs import Array, blocks, compute
from fertzoo.curves.parameter import Parameter
from fertzoo.errors import check_choice
from fertzoo.likelihoods import parents
from fertzoo.likelihoods.design import Draws, Scorer, count_draws
from fertzoo.likelihoods.families import NEGATIVE_BINOMIAL, TINY
from fertzoo.likelihoods.inputs import Inputs
from fertzoo.likelihoods.parents import (
    Lookup,
    ParentDesign,
    add_up,
    distinct_rows,
    integrate_effect,
    sum_by,
    tabulated,
)
from fertzoo.likelihoods.pooling import pooled
from fertzoo.likelihoods.priors import Resolver
from fertzoo.likelihoods.schedule import ScheduleDesign, sum_by_age
from fertzoo.likelihoods.season_models import (
    SEASON_MODELS,
    SeasonModel,
    frailty_term,
    season_size,
    seen_birth,
)


@dataclass(frozen=True, eq=False, kw_only=True)
class SeasonDesign(ScheduleDesign, ParentDesign):
    """One count per parent and season.

    A large table says little that is different. Rows share a cell if they have the same expected
    count, and an outcome if they also have the same result; parents share a pattern if they were
    seen in the same cells, and a history if they also had as many young.

    Attributes:
        season: The usual length of a season.
    """

    season: float

    kind: ClassVar[str] = "seasons"

    @property
    def _model(self) -> SeasonModel:
        return SEASON_MODELS[self.likelihood]

    @property
    def _taken_names(self) -> set[str]:
        return super()._taken_names | {"row", "likelihood"}

    def _own_parameters(self) -> dict[str, Parameter]:
        return self._model.parameters

    @property
    def effects(self) -> list[str]:
        return [*super().effects, "parent_sd", "parent_effect", "parent_effect_raw"]

    @property
    def outcomes(self) -> Array:
        return self.table[["_parent", "age", "width", "n_offspring"]].to_numpy(float)

    @cached_property
    def _rows(self) -> pd.DataFrame:
        """The rows in numbers alone, with the cell and the outcome of each."""
        rows = self.table[["_parent", "age", "width", "_setting", "n_offspring"]].assign(
            seen=self.table.get("observed_fraction", 1.0),
            mover=self.table["_parent"].where(self.table["_sd"] > 0, -1),
        )
        rows["cell"] = distinct_rows(rows, ["age", "width", "_setting", "mover"])[1]
        return rows.assign(outcome=distinct_rows(rows, ["cell", "seen", "n_offspring"])[1])

    @cached_property
    def _cells(self) -> pd.DataFrame:
        return distinct_rows(self._rows, ["cell"])[0]

    @cached_property
    def _outcomes(self) -> pd.DataFrame:
        return distinct_rows(self._rows, ["outcome"])[0]

    @cached_property
    def _patterns(self) -> tuple[pd.DataFrame, Array]:
        """The rows of one parent with each pattern, and the pattern of every parent."""
        parent = self._rows["_parent"].to_numpy()
        pieces = np.split(
            self._rows[["cell", "seen"]].to_numpy(float), np.flatnonzero(np.diff(parent)) + 1
        )
        pattern = pd.factorize(np.array([piece.tobytes() for piece in pieces], dtype=object))[0]
        return self._rows[np.isin(parent, np.unique(pattern, return_index=True)[1])], pattern

    def data(self, held_out: int | None = None) -> dict[str, Array]:
        rows = self._rows
        cells = self._cells
        outcomes = self._outcomes
        examples, pattern = self._patterns
        parent, included = rows["_parent"].to_numpy(), self._included(held_out)
        births, seen = (
            rows[name].to_numpy() * included[parent] for name in ["n_offspring", "seen"]
        )
        totals = pd.DataFrame(
            {"pattern": pattern, "births": np.bincount(parent, rows["n_offspring"])}
        )
        histories, history = distinct_rows(totals, ["pattern", "births"])
        data = {
            "births": births.astype(np.int64),
            "seen": seen,
            "row_parent": parent,
            "row_cell": rows["cell"],
            "included": included,
            "parent_births": np.bincount(parent, births),
            "parent_pattern": pattern,
            "cell_age": cells["age"],
            "cell_width": cells["width"],
            "cell_setting": cells["_setting"],
            "cell_parent": cells["_parent"],
            "cell_births": np.bincount(rows["cell"], births),
            "outcome_cell": outcomes["cell"],
            "outcome_seen": outcomes["seen"],
            "outcome_births": outcomes["n_offspring"],
            "outcome_repeats": np.bincount(rows["outcome"], included[parent]),
            "pattern": pattern[examples["_parent"]],
            "pattern_cell": examples["cell"],
            "pattern_seen": examples["seen"],
            "pattern_slots": np.zeros(pattern.max() + 1),
            "history_pattern": histories["pattern"],
            "history_births": histories["births"],
            "history_repeats": np.bincount(history, included),
            "constant": _constant(births, seen).sum(),
        }
        return {name: np.asarray(values) for name, values in data.items()}

    def _observe(self, p: Resolver, collapsed: bool) -> None:
        model = pm.modelcontext(None)
        model.add_coord("parent", self.units.tolist())
        data = Inputs(self.data(), {"births": "row", "parent_births": "parent"})
        values, age, shifts = dict(self._values(p)), data["cell_age"], self._shifts()
        if shifts is not None:
            age = age + shifts[data["cell_parent"]]
        mean = data["cell_width"] * self._mean_rate(
            values, age, data["cell_width"], data["cell_setting"]
        )
        if "parent_sd" in values:
            effect = pooled("parent_effect", values["parent_sd"], data["parent_births"], "parent")
            values["parent_effect"] = pm.Deterministic("parent_effect", effect, dims="parent")
        total = self._model.collapsed(values, data, mean) if collapsed else None
        if total is None:
            model.add_coord("row", np.arange(len(self.table)))
            self._model.observe(values, data, mean[data["row_cell"]])
        else:
            pm.Potential("likelihood", total)

    def _cell_means(self, draws: Draws) -> Lookup:
        def means(cells: Array) -> Array:
            rows = self._cells.iloc[cells]
            return np.asarray(self.mean_rates(draws, rows) * rows["width"].to_numpy())

        return tabulated(means, len(self._cells), draws)

    def _cost_at_known_ages(self, draws: Draws) -> float:
        by_sums = self.likelihood != "binomial" and parents.fits_in_memory(
            len(self._outcomes), draws
        )
        return 1.0 if by_sums else super()._cost_at_known_ages(draws)

    def _scorer_at_known_ages(self, draws: Draws) -> Scorer:
        means = self._cell_means(draws)
        if self.likelihood == "negative_binomial":
            return self._independent_scorer(draws, means)
        if self.likelihood == "binomial":
            return self._binomial_scorer(draws, means)
        log_means = tabulated(lambda cells: np.log(means(cells) + TINY), len(self._cells), draws)

        def score(units: slice) -> Array:
            rows, owner, count = self._of_units(self._rows, units)
            cell, seen, young = (rows[name].to_numpy() for name in ["cell", "seen", "n_offspring"])
            births, expected = np.bincount(owner, young), sum_by(owner, count, means, cell, seen)
            if self.likelihood == "gamma_frailty":
                hers = compute(frailty_term, births, expected, draws["dispersion"][:, None])
            else:
                hers = integrate_effect(
                    lambda u: births * u - np.exp(u) * expected, draws["parent_sd"], expected.shape
                )
            return np.asarray(
                hers
                + sum_by(owner, count, log_means, cell, young)
                + np.bincount(owner, _constant(young, seen))
            )

        return score

    def _independent_scorer(self, draws: Draws, means: Lookup) -> Scorer:
        def of_outcomes(outcomes: Array) -> Array:
            cell, seen, young, width = (
                self._outcomes[name].to_numpy()[outcomes]
                for name in ["cell", "seen", "n_offspring", "width"]
            )
            return compute(
                NEGATIVE_BINOMIAL.logp,
                young,
                means(cell) * seen,
                season_size(draws["dispersion"], width),
            )

        logp = tabulated(of_outcomes, len(self._outcomes), draws)

        def score(units: slice) -> Array:
            rows, owner, count = self._of_units(self._rows, units)
            return sum_by(owner, count, logp, rows["outcome"].to_numpy())

        return score

    def _binomial_scorer(self, draws: Draws, means: Lookup) -> Scorer:
        def score(units: slice) -> Array:
            rows, owner, count = self._of_units(self._rows, units)
            cell, seen, young = (rows[name].to_numpy() for name in ["cell", "seen", "n_offspring"])
            empty = (young == 0) & (seen == 1)  # these need only the sum of their hazards
            passed = sum_by(owner, count, means, cell, empty.astype(float))
            hazard = means(cell[~empty])

            def given(effect: Array) -> Array:
                factor = np.exp(effect)
                terms = compute(
                    seen_birth, young[~empty], hazard * factor[:, owner[~empty]], seen[~empty]
                )
                return np.asarray(add_up(owner[~empty], count, terms) - factor * passed)

            return integrate_effect(given, draws["parent_sd"], passed.shape)

        return score

    def predictions(self, draws: Draws) -> Iterator[tuple[Array, Array, Array, Array]]:
        means, repeats = self._cell_means(draws), np.bincount(self._rows["outcome"])
        for some in blocks(len(repeats), count_draws(draws)):
            cell, seen, young, width = (
                self._outcomes[name].to_numpy()[some]
                for name in ["cell", "seen", "n_offspring", "width"]
            )
            mean = seen * self._model.population_mean(draws, means(cell))
            yield young, repeats[some], mean, self._model.variance(draws, mean, width)

    def simulate(self, draws: Draws, rng: np.random.Generator) -> Array:
        parent, cell, seen, width = (
            self._rows[name].to_numpy() for name in ["_parent", "cell", "seen", "width"]
        )
        factor = self._model.frailties(draws, rng, (count_draws(draws), len(self.units)))
        return self._model.draw(
            draws, rng, self._cell_means(draws)(cell) * factor[:, parent], seen, width
        )

    def _binned(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
        return sum_by_age(with_exposure(rows), self.season, self.scales["min_age"])

    def rate(self, draws: Draws, ages: Array) -> Array:
        return (
            self._model.population_mean(draws, self.curve_at(draws, ages) * self.season)
            / self.season
        )

    def rate_per(self, per: str) -> Callable[[Draws, Array], Array]:
        check_choice("value of per:", per, ["time", "median_parent"])
        return (
            self.rate
            if per == "time"
            else lambda draws, ages: self.rate({**draws, "parent_sd": np.zeros(1)}, ages)
        )

    @property
    def rate_label(self) -> str:
        return "Population mean"

    def _own_means(self, draws: Draws, rows: pd.DataFrame) -> Array:
        """The means of some rows at each draw's own ages, as draws by rows."""
        shifts = self.shift_draws(draws)[:, rows["_parent"]] if "age_shift" in draws else None
        return np.asarray(self.mean_rates(draws, rows, shifts) * rows["width"].to_numpy())

    def parent_effects(self, draws: Draws, rng: np.random.Generator) -> Array | None:
        if self.likelihood != "gamma_frailty":
            return np.exp(draws["parent_effect"]) if "parent_effect" in draws else None
        rows, shape, parts = self._rows, draws["dispersion"][:, None], []
        for units in blocks(len(self.units), count_draws(draws) * len(rows) / len(self.units)):
            hers, owner, count = self._of_units(rows, units)
            expected = add_up(owner, count, self._own_means(draws, hers) * hers["seen"].to_numpy())
            parts.append(
                rng.gamma(shape + np.bincount(owner, hers["n_offspring"]), 1 / (shape + expected))
            )
        return np.hstack(parts)

    def true_counts(self, draws: Draws, rng: np.random.Generator) -> Iterator[Array]:
        """The young seen and missed in the partly observed seasons, in blocks of draws by rows."""
        partial, factor = self._rows[self._rows["seen"] < 1], self.parent_effects(draws, rng)
        for some in blocks(len(partial), count_draws(draws)):
            rows = partial.iloc[some]
            seen, width, young = (
                rows[name].to_numpy() for name in ["seen", "width", "n_offspring"]
            )
            mean = self._own_means(draws, rows) * (
                1 if factor is None else factor[:, rows["_parent"]]
            )
            yield young + self._model.missed(draws, rng, mean, seen, width, young)


def _constant(births: Array, seen: Array) -> Array:
    return np.asarray(xlogy(births, seen) - gammaln(births + 1))


def with_exposure(rows: pd.DataFrame) -> pd.DataFrame:
    """The seasons with the time that each was watched for, as `n_parents`."""
    return rows.assign(n_parents=rows["width"] * rows.get("observed_fraction", 1.0))
