"""What the models of individual parents share: their units, uncertain ages and random effects."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy import sparse
from scipy.special import logsumexp

from fertzoo._graphs import Array, Tensor, blocks
from fertzoo.curves.intervals import gauss_legendre
from fertzoo.likelihoods.design import Design, Draws, Scorer, count_draws
from fertzoo.likelihoods.inputs import as_input

_MOST_TABULATED = 2e7  # numbers
Lookup = Callable[[Array], Array]  # from item numbers to values, as draws by items


def normal_quadrature(order: int = 15) -> tuple[Array, Array]:
    """Nodes and weights for the mean over a standard normal variable."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    return nodes, weights / weights.sum()


def integrate_effect(
    log_likelihood: Callable[[Array], Array], sd: Array, shape: tuple[int, int]
) -> Array:
    """Log of the likelihood averaged over a Normal(0, sd) effect, by adaptive quadrature.

    Effects and results are draws by parents. Newton's method finds where each integrand lies.
    """
    sd = sd[:, None]

    def integrand(z: Array) -> Array:
        return log_likelihood(sd * z) - z**2 / 2

    centre, h = np.zeros(shape), 1e-2
    for _ in range(40):
        before, here, after = (integrand(centre + offset) for offset in (-h, 0, h))
        scale = 1 / np.sqrt(np.maximum((2 * here - before - after) / h**2, 0.5))
        limit = 1.5 / np.maximum(sd, 0.1)
        step = np.clip((after - before) / (2 * h) * scale**2, -limit, limit)
        centre += step
        if not (np.abs(step) > 0.5 * scale).any():
            break
    total = np.zeros(shape)
    for node, weight in zip(*normal_quadrature(), strict=True):
        rise = integrand(centre + scale * node) + node**2 / 2 - here
        total += weight * np.exp(np.minimum(rise, 700))  # reached only by a hopeless draw
    return np.asarray(here + np.log(total * scale))


def fits_in_memory(count: int, draws: Draws) -> bool:
    """Whether so many values can be kept for every draw."""
    return count * count_draws(draws) <= _MOST_TABULATED


def tabulated(compute: Lookup, count: int, draws: Draws) -> Lookup:
    """The same function, answered from a table if one fits in memory."""
    if not fits_in_memory(count, draws):
        return compute
    table = np.hstack(
        [compute(np.arange(count)[some]) for some in blocks(count, count_draws(draws))]
    ).T.copy()
    return lambda items: table[items].T


def sum_by(
    owner: Array, count: int, values: Lookup, items: Array, weights: Array | float = 1.0
) -> Array:
    """For each owner, the weighted sum of the values of its rows' items, as draws by owners."""
    distinct, place = np.unique(items, return_inverse=True)
    sums = sparse.csr_array(
        (np.broadcast_to(weights, owner.shape), (owner, place)), (count, len(distinct))
    )
    return np.asarray((sums @ values(distinct).T).T)


def add_up(owner: Array, count: int, values: Array) -> Array:
    """Values as draws by rows, summed by the owner of each row."""
    return sum_by(owner, count, lambda rows: values, np.arange(len(owner)))


def distinct_rows(rows: pd.DataFrame, by: list[str]) -> tuple[pd.DataFrame, Array]:
    """The first row with each combination of values, and the number of each row's combination."""
    number = rows.groupby(by).ngroup().to_numpy()
    return rows.iloc[np.unique(number, return_index=True)[1]], number


def numbered(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its parents, whose rows must be together, numbered in `_parent`."""
    return table.assign(_parent=pd.factorize(table["parent_id"])[0])


@dataclass(frozen=True, eq=False, kw_only=True)
class ParentDesign(Design):
    """A design whose units are parents, in the column `_parent`.

    A parent with a positive `_sd` has uncertain ages, which can move from `_low` to `_high`.
    """

    unit: ClassVar[str] = "parent"

    @cached_property
    def _parents(self) -> pd.DataFrame:
        """The first row of each parent."""
        return self.table[~self.table["_parent"].duplicated().to_numpy()]

    @cached_property
    def units(self) -> pd.Index:
        return pd.Index(self._parents["parent_id"], name="parent_id")

    @cached_property
    def _uncertain(self) -> pd.DataFrame:
        return self._parents[self._parents["_sd"] > 0] if "_sd" in self.table else self._parents[:0]

    @property
    def effects(self) -> list[str]:
        return [*super().effects, "age_shift"]

    def _included(self, held_out: int | None) -> Array:
        return np.asarray(np.arange(len(self.units)) != held_out, dtype=float)

    def _shifts(self) -> Tensor | None:
        """Add the shifts of uncertain ages to the current model, and return one for every parent."""
        if self._uncertain.empty:
            return None
        pm.modelcontext(None).add_coord("uncertain_parent", self._uncertain["parent_id"].tolist())
        sigma, lower, upper = (
            as_input(f"age_shift{name}", self._uncertain[name]) for name in ["_sd", "_low", "_high"]
        )
        shift = pm.TruncatedNormal(
            "age_shift", 0, sigma, lower=lower, upper=upper, dims="uncertain_parent"
        )
        none = as_input("no_shift", np.zeros(len(self.units)))
        return pt.set_subtensor(
            none[as_input("shifted_parent", self._uncertain["_parent"].to_numpy())], shift
        )

    def start(self) -> dict[str, Array]:
        if self._uncertain.empty:
            return super().start()
        low, high, sd = self._uncertain[["_low", "_high", "_sd"]].to_numpy().T
        margin = np.minimum(sd, (high - low) / 3)
        return {**super().start(), "age_shift": np.clip(0, low + margin, high - margin)}

    @abstractmethod
    def _scorer_at_known_ages(self, draws: Draws) -> Scorer:
        """As `scorer`, taking the table's ages as true."""

    def scorer(self, draws: Draws) -> Scorer:
        """With uncertain ages, each parent is scored at a set of shifts, and those are averaged."""
        if self._uncertain.empty:
            return self._scorer_at_known_ages(draws)
        copies, owner, log_weights = self._shifted_copies
        score = copies._scorer_at_known_ages(draws)

        def averaged(units: slice) -> Array:
            ends = np.searchsorted(owner, np.arange(units.start, units.stop + 1))
            terms = score(slice(ends[0], ends[-1])) + log_weights[ends[0] : ends[-1]]
            return np.transpose(
                [logsumexp(hers, axis=1) for hers in np.split(terms, ends[1:-1] - ends[0], axis=1)]
            )

        return averaged

    @cached_property
    def _shifted_copies(self) -> tuple[ParentDesign, Array, Array]:
        """A design with a copy of each parent at each shift; whose copies they are; their log weights."""
        rules = [
            _shift_rule(*limits) for limits in self._parents[["_low", "_high", "_sd"]].to_numpy()
        ]
        owner = np.repeat(np.arange(len(rules)), [len(shifts) for shifts, _ in rules])
        shifts, weights = map(np.concatenate, zip(*rules, strict=True))
        copies = pd.DataFrame({"_parent": owner, "_shift": shifts, "_copy": np.arange(len(owner))})
        table = copies.merge(self.table, on="_parent")
        table = table.assign(age=table["age"] + table["_shift"], _parent=table["_copy"], _sd=0.0)
        return replace(self, table=table), owner, np.log(weights)

    def _cost(self, draws: Draws) -> float:
        scored = self if self._uncertain.empty else self._shifted_copies[0]
        return scored._cost_at_known_ages(draws) * len(scored.units) / len(self.units)

    def _cost_at_known_ages(self, draws: Draws) -> float:
        return len(self.table) / len(self.units)

    @staticmethod
    def _of_units(rows: pd.DataFrame, units: slice) -> tuple[pd.DataFrame, Array, int]:
        """The rows of a run of parents, the place of each row's parent in that run, and its length."""
        first, last = np.searchsorted(rows["_parent"].to_numpy(), [units.start, units.stop])
        rows = rows.iloc[first:last]
        return rows, rows["_parent"].to_numpy() - units.start, units.stop - units.start

    def parent_effects(self, draws: Draws, rng: np.random.Generator) -> Array | None:
        """Each parent's factor on the rate, as draws by parents, if the model has one."""
        return None

    def shift_draws(self, draws: Draws) -> Array:
        """Each parent's shift of age, as draws by parents."""
        shifts = np.zeros((count_draws(draws), len(self.units)))
        if "age_shift" in draws:
            shifts[:, self._uncertain["_parent"]] = draws["age_shift"]
        return shifts


def _shift_rule(low: float, high: float, sd: float) -> tuple[Array, Array]:
    """Nodes and weights for the mean over a truncated normal shift.

    The panels lie on a lattice, so that parents share ages at which the curve is evaluated.
    """
    if sd == 0:
        return np.zeros(1), np.ones(1)
    likeliest = np.clip(0, low, high)
    low, high = max(low, likeliest - 4.5 * sd), min(high, likeliest + 4.5 * sd)
    panel = 2.0 ** np.round(np.log2(min(1.2 * sd, (high - low) / 3)))
    edges = np.clip(panel * np.arange(np.floor(low / panel), np.ceil(high / panel) + 1), low, high)
    nodes, weights = gauss_legendre(3)
    shifts = (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel()
    mass = (np.diff(edges)[:, None] * weights).ravel() * np.exp(
        (likeliest**2 - shifts**2) / (2 * sd**2)
    )
    return shifts[mass > 0], mass[mass > 0] / mass.sum()
