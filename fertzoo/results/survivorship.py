"""The share of newborns still alive at any age."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fertzoo._graphs import Array


@dataclass(frozen=True)
class Survivorship:
    """A constant hazard between the ages of a life table.

    Attributes:
        ages: Where the intervals start, and where the last one ends.
        alive: The share alive at those ages, as draws by ages. A table of `lx` gives one draw.
    """

    ages: Array
    alive: Array

    @classmethod
    def of(cls, table: pd.DataFrame, count: int, rng: np.random.Generator) -> Survivorship:
        """From a checked life table. Deaths and exposure give `count` draws."""
        if "lx" in table:
            table = table[table["lx"].shift(fill_value=1) > 0]
            return cls(table["age"].to_numpy(), table["lx"].to_numpy()[None])
        deaths, exposure, width = table[["n_deaths", "exposure", "width"]].to_numpy().T
        # Each hazard has a gamma prior worth half a death at the table's crude rate.
        hazard = rng.gamma(
            deaths + 0.5, 1 / (exposure + 0.5 * exposure.sum() / deaths.sum()), (count, len(table))
        )
        return cls(
            np.r_[0, width.cumsum()],
            np.exp(-np.cumsum(np.c_[np.zeros(count), hazard * width], axis=1)),
        )

    @property
    def end(self) -> float:
        """The last age of the table."""
        return float(self.ages[-1])

    @property
    def closed(self) -> bool:
        """Whether all have died by then."""
        return not self.alive[:, -1].any()

    @property
    def last_hazard(self) -> Array:
        """The hazard that goes on past the end; infinite if there is none to go on with."""
        with np.errstate(divide="ignore"):
            hazard = np.log(self.alive[:, -2] / self.alive[:, -1]) / (self.ages[-1] - self.ages[-2])
        return np.where(hazard > 0, hazard, np.inf)

    def __call__(self, ages: Array) -> Array:
        """As draws by ages. The interval in which the last one dies is a straight line."""
        i = np.clip(np.searchsorted(self.ages, ages, side="right") - 1, 0, len(self.ages) - 2)
        share = (ages - self.ages[i]) / (self.ages[i + 1] - self.ages[i])
        before, after = self.alive[:, i], self.alive[:, i + 1]
        return np.asarray(
            before * np.where(after > 0, (after / before) ** share, np.maximum(1 - share, 0))
        )
