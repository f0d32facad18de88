"""Birth events: when the first comes, how long until the next, and how many young each brings."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from fertzoo._graphs import Array, Tensor, blocks, compute
from fertzoo.curves.curve import Curve
from fertzoo.curves.parameter import Parameter, around, positive
from fertzoo.curves.prior import Prior
from fertzoo.errors import check_choice
from fertzoo.likelihoods.design import Draws, Scorer, count_draws
from fertzoo.likelihoods.families import log_rising
from fertzoo.likelihoods.inputs import Inputs
from fertzoo.likelihoods.intervals import IntervalDesign
from fertzoo.likelihoods.litters import LITTERS
from fertzoo.likelihoods.parents import add_up
from fertzoo.likelihoods.priors import Resolver
from fertzoo.likelihoods.schedule import DISPERSION, ScheduleDesign, sum_by_age
from fertzoo.likelihoods.waiting import WAITING

SINGLE = "single_young"
ONE_YOUNG = Curve(SINGLE, lambda age: pt.ones_like(age), {})  # stands in where no curve is fitted

_FIRST = WAITING["exponential"]
_FIRST_RATE = positive(
    "1 over the mean time from min_age to the first birth",
    lambda p: around(1 / p.table.mean_first_wait, 1),
)
_ZEROS = Parameter(
    "share of events that fail outright", "unit", lambda p: Prior("Beta", alpha=1.5, beta=3)
)


@dataclass(frozen=True, eq=False, kw_only=True)
class EventDesign(ScheduleDesign, IntervalDesign):
    """One row per birth event. The curve gives the size of a litter, and `likelihood` its form.

    The table's `_first_wait` ends the wait for a parent's first birth, at its age or at her exit, and
    `_open` is the interval from her last event to her exit.
    """

    kind: ClassVar[str] = "events"
    outcome: ClassVar[str] = "history"

    @cached_property
    def counted(self) -> pd.DataFrame:
        return self.table[self.table["age"].notna()].assign(width=0.0, n_parents=1.0)

    @cached_property
    def spells(self) -> pd.DataFrame:
        kinds = [
            pd.DataFrame(
                {"_parent": self.table["_parent"], "ibi": self.table[column], "closed": closed}
            ).dropna()
            for column, closed in [("ibi", True), ("_open", False)]
        ]
        return pd.concat(kinds).sort_values("_parent", kind="stable")

    @cached_property
    def _firsts(self) -> pd.DataFrame:
        rows = self.table[self.table["_first_wait"].notna()]
        return rows[["_parent"]].assign(
            age=rows["_first_wait"] + rows.get("_shift", 0.0), closed=rows["age"].notna()
        )

    @property
    def name(self) -> str:
        return self.waiting if self.likelihood == SINGLE else self.curve.name

    @property
    def _taken_names(self) -> set[str]:
        first = ["first_birth", "first_age"] if len(self._firsts) else []
        return super()._taken_names | {"event", "interval", "ibi", *first}

    def _own_parameters(self) -> dict[str, Parameter]:
        optional = {
            "dispersion": self.likelihood != SINGLE and DISPERSION,
            "zero_inflation": self.likelihood == "zero_inflated" and _ZEROS,
            "first_birth_rate": len(self._firsts) > 0 and _FIRST_RATE,
        }
        return {**{name: x for name, x in optional.items() if x}, **self._timing_parameters()}

    @property
    def outcomes(self) -> Array:
        return self.table[
            ["_parent", "age", "n_offspring", "ibi", "_open", "_first_wait"]
        ].to_numpy(float)

    def data(self, held_out: int | None = None) -> dict[str, Array]:
        events, firsts = self.counted, self._firsts
        sizes, size = np.unique(events["n_offspring"], return_inverse=True)
        data = {
            "litters": events["n_offspring"].astype(np.int64),
            "event_age": events["age"],
            "event_setting": events["_setting"],
            "event_parent": events["_parent"],
            "litter_size": sizes,
            "litter_repeats": np.bincount(size, self._included(held_out)[events["_parent"]]),
            "first_ages": firsts["age"],
            "first_closed": firsts["closed"].astype(float),
            "first_parent": firsts["_parent"],
        }
        return {**super().data(held_out), **{name: np.asarray(x) for name, x in data.items()}}

    def _observe(self, p: Resolver, collapsed: bool) -> None:
        data = Inputs(
            self.data(), {"intervals": "interval", "litters": "event", "first_ages": "first_birth"}
        )
        values, shifts = self._values(p), self._shifts()

        def shift(parent: str) -> Tensor:
            return 0.0 if shifts is None else shifts[data[parent]]

        self._observe_intervals(values, data, collapsed)
        if len(self._firsts):
            pm.modelcontext(None).add_coord(
                "first_birth", self.units[self._firsts["_parent"]].tolist()
            )
            start = p.table.min_age - shift("first_parent")
            arguments = (
                start,
                values["first_birth_rate"],
                1.0,
                data["first_closed"],
                data["included"][data["first_parent"]],
            )
            _FIRST.family.observe("first_age", data["first_ages"], *arguments, dims="first_birth")
        if self.likelihood != SINGLE:
            pm.modelcontext(None).add_coord("event", np.arange(len(self.counted)))
            mean = self._mean_rate(
                values, data["event_age"] + shift("event_parent"), 0.0, data["event_setting"]
            )
            self._observe_litters(values, data, mean, collapsed)

    def _observe_litters(
        self, values: Mapping[str, Tensor], data: Inputs, mean: Tensor, collapsed: bool
    ) -> None:
        litter, included = LITTERS[self.likelihood], data["included"][data["event_parent"]]
        arguments = mean, values["dispersion"], values.get("zero_inflation", 0.0)
        if collapsed:
            rising = data["litter_repeats"] * log_rising(values["dispersion"], data["litter_size"])
            pm.Potential(
                "litter_likelihood",
                rising.sum()
                + (included * litter.kernel(data["litters"].astype(float), *arguments)).sum(),
            )
        else:
            litter.family.observe(
                "n_offspring", data["litters"], *arguments, included, dims="event"
            )

    def _scorer_at_known_ages(self, draws: Draws) -> Scorer:
        of_intervals = super()._scorer_at_known_ages(draws)

        def score(units: slice) -> Array:
            total = of_intervals(units)
            firsts, owner, count = self._of_units(self._firsts, units)
            if len(firsts):
                rate = draws["first_birth_rate"][:, None]
                total[:, owner] += compute(
                    _FIRST.logp, firsts["age"], self.scales["min_age"], rate, 1, firsts["closed"]
                )
            events, owner, count = self._of_units(self.counted, units)
            if len(events) and self.likelihood != SINGLE:
                young, (size, zeros) = events["n_offspring"].to_numpy(), _litter_parameters(draws)
                sizes, which = np.unique(young, return_inverse=True)
                terms = compute(
                    LITTERS[self.likelihood].kernel,
                    young,
                    self.mean_rates(draws, events),
                    size,
                    zeros,
                )
                total += add_up(owner, count, terms + compute(log_rising, size, sizes)[:, which])
            return total

        return score

    def _moments(self, draws: Draws, mean: Array) -> tuple[Array, Array]:
        if self.likelihood == SINGLE:
            return mean, np.zeros_like(mean)
        return LITTERS[self.likelihood].moments(mean, *_litter_parameters(draws))

    def predictions(self, draws: Draws) -> Iterator[tuple[Array, Array, Array, Array]]:
        """Of the litters, as in BaFTA; of the intervals where every litter is one."""
        if self.likelihood == SINGLE:
            yield from super().predictions(draws)
            return
        for some in blocks(len(self.counted), count_draws(draws)):
            events = self.counted.iloc[some]
            young = events["n_offspring"].to_numpy()
            yield young, np.ones_like(young), *self._moments(draws, self.mean_rates(draws, events))

    def simulate(self, draws: Draws, rng: np.random.Generator) -> Array:
        mean = self.mean_rates(draws, self.counted)
        return (
            mean
            if self.likelihood == SINGLE
            else LITTERS[self.likelihood].draw(rng, mean, *_litter_parameters(draws))
        )

    def _binned(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
        return bin_events(rows, *self.age_range)

    def litter_size(self, draws: Draws, ages: Array) -> Array:
        """The mean number of young in an event, as draws by ages."""
        return np.asarray(
            self._moments(draws, self.curve_at(draws, ages))[0] * (ages >= self.scales["min_age"])
        )

    def rate(self, draws: Draws, ages: Array) -> Array:
        return self.litter_size(draws, ages) * self.event_rate(draws)

    def rate_per(self, per: str) -> Callable[[Draws, Array], Array]:
        check_choice("value of per:", per, ["time", "event"])
        return self.rate if per == "time" else self.litter_size

    def own_traits(self, draws: Draws) -> dict[str, Array]:
        traits = super().own_traits(draws)
        if "first_birth_rate" in draws:
            traits["age_at_first_birth"] = self.scales["min_age"] + 1 / draws["first_birth_rate"]
        return traits


def _litter_parameters(draws: Draws) -> tuple[Any, Any]:
    return draws["dispersion"][:, None], draws.get("zero_inflation", np.zeros(1))[:, None]


def bin_events(events: pd.DataFrame, min_age: float, max_age: float) -> tuple[pd.DataFrame, Array]:
    """Events in twenty intervals of age, with their number as `n_parents`."""
    return sum_by_age(
        events.assign(width=0.0, n_parents=1.0), (max_age - min_age) / 19.999999, min_age
    )
