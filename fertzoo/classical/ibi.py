"""The expected birth interval from a table of probabilities."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fertzoo.errors import InputError
from fertzoo.results.calving import first_success, interval_traits


def expected_ibi(probabilities: ArrayLike, *, normalise: bool = True) -> pd.Series:
    """`expected_ibi`, `fecundity_rate` and `mass`, from the probability of a birth 1, 2, ... years after one.

    Each is conditional on no birth so far. `normalise=False` does not divide by the mass, as
    in Arso Civil et al. (2017).
    """
    hazards = np.asarray(probabilities, dtype=float)
    if hazards.ndim != 1 or not ((hazards >= 0) & (hazards <= 1)).all() or not hazards.any():
        raise InputError("probabilities must be a list of numbers from 0 to 1, not all of them 0.")
    return pd.Series(interval_traits(first_success(hazards), normalise), dtype=float)
