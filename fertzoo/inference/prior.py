"""Draws from a model's priors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pymc as pm
from pytensor.compile.mode import Mode

from fertzoo._graphs import Array
from fertzoo.errors import InputError


def prior_draws(model: pm.Model, names: Sequence[str], count: int, seed: int) -> dict[str, Array]:
    """Draws of the named variables. So few are needed that compiling would not pay."""
    try:
        values = pm.draw([model[name] for name in names], count + 1, seed, mode=Mode("py", None))
    except NotImplementedError as error:
        raise InputError(
            "A flat prior cannot be drawn from. Give every parameter a proper one."
        ) from error
    return {name: np.asarray(x)[:count] for name, x in zip(names, values, strict=True)}
