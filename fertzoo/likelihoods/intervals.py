"""The time from one birth to the next."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from fertzoo._graphs import Array, Tensor, compute
from fertzoo.curves.parameter import Parameter, around, positive
from fertzoo.curves.prior import Prior
from fertzoo.errors import InputError, check_choice
from fertzoo.likelihoods.design import Draws, Scorer, count_draws
from fertzoo.likelihoods.inputs import Inputs
from fertzoo.likelihoods.parents import (
    ParentDesign,
    add_up,
    integrate_effect,
    normal_quadrature,
    numbered,
)
from fertzoo.likelihoods.pooling import pooled
from fertzoo.likelihoods.priors import Priors, Resolver
from fertzoo.likelihoods.waiting import WAITING, Waiting
from fertzoo.tables.checks import refuse
from fertzoo.tables.events import check_intervals

_RATE = positive(
    "1 over the mean wait after gestation, for the median parent",
    lambda p: around(1 / p.table.mean_wait, 1),
)
_SD = positive(
    "SD of the log of that rate between parents", lambda p: Prior("HalfNormal", sigma=0.5)
)


@dataclass(frozen=True, eq=False, kw_only=True)
class IntervalDesign(ParentDesign):
    """Birth intervals, closed or censored: gestation, then a wait.

    Attributes:
        waiting: The distribution of the wait.
        gestation: The shortest possible interval.
    """

    waiting: str
    gestation: float

    kind: ClassVar[str] = "intervals"
    outcome: ClassVar[str] = "ibi"

    @property
    def name(self) -> str:
        return self.waiting

    @property
    def _waiting(self) -> Waiting:
        return WAITING[self.waiting]

    @cached_property
    def spells(self) -> pd.DataFrame:
        """The intervals: `_parent`, `ibi` and `closed`."""
        return self.table[["_parent", "ibi"]].assign(closed=self.table["censored"] == 0)

    @property
    def parameters(self) -> dict[str, Parameter]:
        return self._timing_parameters()

    def _timing_parameters(self) -> dict[str, Parameter]:
        repeated = (
            self.spells["_parent"].duplicated().any()
        )  # or parents cannot be told from chance
        optional = {"interval_shape": self._waiting.shape, "interval_sd": _SD if repeated else None}
        return {"interval_rate": _RATE, **{name: x for name, x in optional.items() if x}}

    @property
    def effects(self) -> list[str]:
        return [*super().effects, "interval_sd", "interval_effect", "interval_effect_raw"]

    @property
    def outcomes(self) -> Array:
        return self.spells.to_numpy(float)

    def _sums(self, spells: pd.DataFrame, owner: Array, count: int) -> tuple[Array, Array]:
        """Each parent's closed intervals and total wait, which are all that an exponential needs."""
        waits = np.maximum(spells["ibi"] - self.gestation, 0)
        return np.bincount(owner, spells["closed"], count), np.bincount(owner, waits, count)

    def data(self, held_out: int | None = None) -> dict[str, Array]:
        included, parent = self._included(held_out), self.spells["_parent"].to_numpy()
        closed, waited = self._sums(self.spells, parent, len(included))
        return {
            "intervals": self.spells["ibi"].to_numpy(),
            "interval_closed": self.spells["closed"].to_numpy(float),
            "interval_parent": parent,
            "gestation": np.array(self.gestation),
            "included": included,
            "parent_closed": closed * included,
            "parent_waited": waited * included,
        }

    def _observe(self, p: Resolver, collapsed: bool) -> None:
        self._observe_intervals(p.made, Inputs(self.data(), {"intervals": "interval"}), collapsed)

    def _observe_intervals(
        self, values: Mapping[str, Tensor], data: Inputs, collapsed: bool
    ) -> None:
        model = pm.modelcontext(None)
        model.add_coord("parent", self.units.tolist())
        log_rate = pt.log(values["interval_rate"]) + pt.zeros_like(data["included"])
        if "interval_sd" in values:
            information = data["parent_closed"] * (1 if self.waiting == "exponential" else 2)
            effect = pooled("interval_effect", values["interval_sd"], information, "parent")
            log_rate += pm.Deterministic("interval_effect", effect, dims="parent")
        if collapsed and self.waiting == "exponential":
            terms = data["parent_closed"] * log_rate - pt.exp(log_rate) * data["parent_waited"]
            pm.Potential("interval_likelihood", terms.sum())
            return
        model.add_coord("interval", np.arange(len(self.spells)))
        parent, shape = data["interval_parent"], values.get("interval_shape", 1.0)
        arguments = (
            data["gestation"],
            pt.exp(log_rate)[parent],
            shape,
            data["interval_closed"],
            data["included"][parent],
        )
        self._waiting.family.observe("ibi", data["intervals"], *arguments, dims="interval")

    def _scorer_at_known_ages(self, draws: Draws) -> Scorer:
        rate, shape, sd = _timing(draws)

        def score(units: slice) -> Array:
            spells, owner, count = self._of_units(self.spells, units)
            closed, waited = self._sums(spells, owner, count)

            def given(effect: Array) -> Array:
                hers = rate * np.exp(effect)
                if self.waiting == "exponential":
                    return np.asarray(closed * (np.log(rate) + effect) - hers * waited)
                terms = compute(
                    self._waiting.logp,
                    spells["ibi"],
                    self.gestation,
                    hers[:, owner],
                    shape,
                    spells["closed"],
                )
                return add_up(owner, count, terms)

            size = count_draws(draws), count
            return integrate_effect(given, sd[:, 0], size) if sd.any() else given(np.zeros(size))

        return score

    def predictions(self, draws: Draws) -> Iterator[tuple[Array, Array, Array, Array]]:
        rate, shape, sd = _timing(draws)
        lengths = self.spells["ibi"][self.spells["closed"]].to_numpy()
        mean = np.exp(sd**2 / 2) / rate
        variance = mean**2 * (np.exp(sd**2) * (1 + self._waiting.variance(shape)) - 1)
        yield lengths, np.ones_like(lengths), self.gestation + mean, variance

    def own_traits(self, draws: Draws) -> dict[str, Array]:
        rate, _, sd = _timing(draws)
        return {
            "expected_ibi": (self.gestation + np.exp(sd**2 / 2) / rate)[:, 0],
            "event_rate": self.event_rate(draws)[:, 0],
        }

    def event_rate(self, draws: Draws) -> Array:
        """Births per unit of time, averaged over parents, as a column of draws."""
        rate, _, sd = _timing(draws)
        nodes, weights = normal_quadrature()
        return np.asarray(
            (weights / (self.gestation + np.exp(-sd * nodes) / rate)).sum(axis=1, keepdims=True)
        )

    def still_waiting(self, draws: Draws, times: Array) -> Array:
        """The share of the table's intervals that should outlast each time, as draws by times.

        A parent who breeds quickly contributes more intervals, and is weighted so.
        """
        rate, shape, sd = _timing(draws)
        total, shares = 0.0, 0.0
        for node, weight in zip(*normal_quadrature(9), strict=True):
            hers = rate * np.exp(sd * node)
            share = weight / (self.gestation + 1 / hers)
            total += share * np.exp(
                compute(self._waiting.logp, times, self.gestation, hers, shape, 0)
            )
            shares += share
        return np.asarray(total / shares)

    def parent_effects(self, draws: Draws, rng: np.random.Generator) -> Array | None:
        return np.exp(draws["interval_effect"]) if "interval_effect" in draws else None


def _timing(draws: Draws) -> tuple[Array, Array, Array]:
    """The rate, shape and SD between parents, as columns."""
    shape, sd = draws.get("interval_shape", np.ones(1)), draws.get("interval_sd", np.zeros(1))
    return draws["interval_rate"][:, None], shape[:, None], sd[:, None]


def choose_gestation(
    rows: pd.DataFrame, closed: pd.Series, gestation: float | None, waiting: str
) -> tuple[float, list[str]]:
    """The user's gestation, checked against the closed intervals, or else an estimate and a note."""
    check_choice("waiting time:", waiting, WAITING)
    lengths = rows["ibi"][closed]
    if gestation is None:
        # The shortest of n exponential waits is a 1/n of their mean. Regular waits start more
        # slowly.
        gap = (lengths.mean() - lengths.min()) / len(lengths) ** (
            1 if waiting == "exponential" else 0.5
        )
        gestation = float(lengths.min() - np.clip(gap, 1e-6 * lengths.min(), lengths.min() / 2))
        return gestation, [
            f"Gestation was taken as {gestation:.4g}, just under the shortest interval."
        ]
    if not (isinstance(gestation, int | float | np.number) and 0 <= gestation < np.inf):
        raise InputError(f"gestation must be a number, zero or more, not {gestation!r}.")
    remedy = "Correct the record, or give a shorter gestation=."
    refuse(
        rows,
        closed & (rows["ibi"] < gestation - 1e-9),
        "ibi",
        f"is shorter than gestation={gestation:g}",
        remedy,
    )
    if waiting != "exponential":
        refuse(
            rows,
            closed & (rows["ibi"] <= gestation),
            "ibi",
            f"equals gestation, which a {waiting} wait rules out",
            remedy,
        )
    return float(gestation), []


def mean_wait(lengths: pd.Series, closed: pd.Series, start: float) -> float:
    """The time waited in all, for each wait that ended."""
    return float(max(np.maximum(lengths - start, 0).sum() / closed.sum(), 1e-6 * lengths.max()))


def bare_interval_design(
    frame: pd.DataFrame, waiting: str, gestation: float | None, priors: Priors | None
) -> IntervalDesign:
    """The design for a table of intervals alone."""
    rows = check_intervals(frame)
    closed = rows["censored"] == 0
    gestation, notes = choose_gestation(rows, closed, gestation, waiting)
    scales = {"mean_wait": mean_wait(rows["ibi"], closed, gestation)}
    if "parent_id" in rows:
        rows = rows.sort_values("parent_id", kind="stable")
    else:
        rows = rows.assign(parent_id=np.arange(len(rows)).astype(str))
    return IntervalDesign(
        table=numbered(rows),
        likelihood="intervals",
        waiting=waiting,
        gestation=gestation,
        scales=scales,
        notes=(*frame.attrs["notes"], *notes),
    ).with_priors(priors)
