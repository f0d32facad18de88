"""The size and timing of a table's fertility, from which default priors take their units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fertzoo.curves.curve import Curve
from fertzoo.errors import InputError


@dataclass(frozen=True)
class Scales:
    """What a default prior may read from the table, as `p.table.<name>`.

    Attributes:
        min_age: The start of the ages fitted.
        max_age: Their end.
        first_birth: An age by which the rate must have left zero, to explain the first birth.
        last_birth: An age at which it cannot yet have returned to zero.
        breeding_end: The end of the last interval with a birth.
        fertile_end: The end of the later intervals too, while they are too small to rule births out.
        total: The sum of the observed rates over age.
        mean_age: The mean age of those rates.
        sd_age: Their standard deviation.
        peak_rate: The height of a hump of that total and spread.
        births: The number of births.
    """

    min_age: float
    max_age: float
    first_birth: float
    last_birth: float
    breeding_end: float
    fertile_end: float
    total: float
    mean_age: float
    sd_age: float
    peak_rate: float
    births: float

    @classmethod
    def of(cls, rows: pd.DataFrame, min_age: float, max_age: float) -> Scales:
        """The scales of a table with `age`, `width`, `n_parents` and `n_offspring`."""
        born = rows[rows["n_offspring"] > 0]
        ends = born["age"] + born["width"]
        breeding = rows[(rows["age"] < ends.max()) & (rows["n_parents"] > 0)]
        cells = breeding.groupby(["age", "width"])[["n_offspring", "n_parents"]].sum().reset_index()
        start, width, births, exposure = cells.to_numpy(float).T
        # Half a birth at the crude rate steadies the rows that have almost no exposure.
        rates = (births + 0.5) / (exposure + 0.5 * exposure.sum() / births.sum())
        mass, middle = rates * width, start + width / 2
        mean = np.average(middle, weights=mass)
        sd = np.sqrt(np.average((middle - mean) ** 2 + width**2 / 12, weights=mass))
        return cls(
            min_age=min_age,
            max_age=max_age,
            first_birth=float(ends.min()),
            last_birth=float(born["age"].max()),
            breeding_end=float(ends.max()),
            fertile_end=_fertile_end(rows, float(ends.max()), rates[-1]),
            total=float(mass.sum()),
            mean_age=float(mean),
            sd_age=float(sd),
            peak_rate=float(mass.sum() / (3 * sd)),
            births=float(births.sum()),
        )

    def reaching(self, rows: pd.DataFrame, midpoint: bool) -> Scales:
        """With the first and last birth taken from these rows, wherever their ages may shift to."""
        born = rows[rows["n_offspring"] > 0]
        margin = born["width"] / 2 if midpoint else 0.0
        first = born["age"] + born.get("_low", 0.0) + born["width"] - margin
        last = born["age"] + born.get("_high", 0.0) + margin
        end = min(self.max_age, float((last - margin + born["width"]).max()))
        return replace(
            self,
            first_birth=float(first.min()),
            last_birth=float(last.max()),
            breeding_end=max(self.breeding_end, end),
            fertile_end=max(self.fertile_end, end),
        )


def _fertile_end(rows: pd.DataFrame, breeding_end: float, last_rate: float) -> float:
    """Where the birthless tail would have held ten births, had the last rate lasted."""
    tail = rows[rows["age"] + rows["width"] / 2 > breeding_end].sort_values("age")
    plausible = tail[last_rate * tail["n_parents"].cumsum() <= 10]
    return float(
        np.max(plausible["age"].to_numpy() + plausible["width"].to_numpy(), initial=breeding_end)
    )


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
