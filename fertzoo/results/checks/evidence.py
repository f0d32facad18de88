"""What several checks need, computed once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from fertzoo._graphs import Array, compute
from fertzoo.errors import InputError
from fertzoo.model.draws import Draws, at_most
from fertzoo.model.outcome import Outcome
from fertzoo.model.prediction import moments, scaled
from fertzoo.model.spec import ModelSpec
from fertzoo.results import replicates
from fertzoo.results.scenarios import NewParents
from fertzoo.tables.direct import estimates, events_by_age

P_VALUE = 0.005  # up to nine checks must together seldom fail a right model
Z_SCORE = 3.0
_MOST_ROWS = 20_000  # of a larger table, every so many parents are replicated


class Verdict(NamedTuple):
    """Whether a check passed, what it found, and what to do if it did not."""

    passed: bool
    finding: str
    remedy: str

    @property
    def message(self) -> str:
        """The numbers, and the remedy if one is needed."""
        return self.finding if self.passed else f"{self.finding} {self.remedy}"


@dataclass(frozen=True)
class Evidence:
    """A model, its draws, and what they predict for the table's rows."""

    spec: ModelSpec
    draws: Draws
    seed: int

    @property
    def counts(self) -> Outcome | None:
        """The outcome that counts young or births, unless they are always one."""
        return self.spec.main if self.spec.main.family.discrete else None

    @property
    def is_flexible(self) -> bool:
        """Whether the curve has a smooth departure."""
        return any(term.of_age for _, term in self.spec.terms())

    def few_draws(self, rows: int) -> Draws:
        """As many draws as it is cheap to have for so many rows."""
        return at_most(self.draws, int(np.clip(1e6 / rows, 5, 100)))

    def own_arguments(self, outcome: Outcome) -> dict[str, Array]:
        """The family's for every row, given its parent's effects, as some draws by rows."""
        draws, rng = self.few_draws(len(outcome.data)), np.random.default_rng(self.seed)
        factors = replicates.parent_factors(self.spec, outcome, draws, rng)
        factor = 1.0 if factors is None else factors[:, outcome.data["unit"]]
        return scaled(replicates.own_arguments(outcome, draws, slice(None)), factor)

    @cached_property
    def fitted(self) -> tuple[Array, Array]:
        """The mean and variance of each row of the main outcome, given its parent's effects."""
        mean, variance = moments(self.spec.main.family, self.own_arguments(self.spec.main))
        return mean.mean(axis=0), variance.mean(axis=0)

    def residuals(self, outcome: Outcome) -> tuple[Array, Array]:
        """Each row's error and its variance. For a wait, those are of whether it ended in a birth."""
        if outcome.family.discrete:
            return outcome.data["y"] - self.fitted[0], self.fitted[1]
        arguments = self.own_arguments(outcome)
        hazard = -compute(outcome.family.log_survival, outcome.data["y"], **arguments).mean(axis=0)
        return outcome.data["closed"] - hazard, hazard

    @cached_property
    def expected(self) -> Array:
        """The mean of each of those rows for a new parent."""
        outcome = self.spec.main
        keys = [*outcome.predictor_columns(outcome.shared_terms), *outcome.known_columns]
        first, number = outcome.data.alike(keys)
        new = NewParents(outcome, self.few_draws(len(first)), outcome.data.take(first))
        return np.asarray(new.mean().mean(axis=0)[number])

    @cached_property
    def replicated(self) -> tuple[Array, Array]:
        """Some rows of the main outcome, and their counts: first as observed, then for new parents."""
        data = self.spec.main.data
        rows = np.flatnonzero(data["unit"] % -(-len(data) // _MOST_ROWS) == 0)
        rng = np.random.default_rng(self.seed)
        new = replicates.replicate(self.spec, self.spec.main, at_most(self.draws, 80), rng, rows)
        return rows, np.vstack([data["y"][rows], new])

    @cached_property
    def direct(self) -> pd.DataFrame | None:
        return direct_estimates(self.spec)


def direct_estimates(spec: ModelSpec) -> pd.DataFrame | None:
    """What `tables.direct` gives for the rows that were fitted, if they have rates by age."""
    if not (births := spec.find("n_offspring")):
        return None
    try:
        rows = events_by_age(spec.table) if spec.find("ibi") else births.rows
    except InputError:
        return None
    return estimates(rows[rows["age"] < spec.age_range[1]], by_parent=spec.cv_unit == "parent")
