"""A fit in ArviZ's terms."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pymc as pm
import xarray as xr

from fertzoo._graphs import Array, evaluate
from fertzoo.likelihoods.aggregate import AggregateDesign
from fertzoo.likelihoods.design import Design, Draws, count_draws

_MOST_POINTWISE = 2e7  # numbers; a larger table's log likelihood is only ever held in blocks
SAMPLE_DIMS = ("chain", "draw")


def dataset(
    arrays: Mapping[str, Array], model: pm.Model | None, leading: tuple[str, ...] = ()
) -> xr.Dataset:
    """Arrays with the dimensions and labels that the model gives to variables of their names."""
    named, labels = ({}, {}) if model is None else (model.named_vars_to_dims, model.coords)
    variables, coords = {}, {}
    for name, values in arrays.items():
        own = named.get(name) or [None] * (values.ndim - len(leading))
        dims = [*leading, *(dim or f"{name}_dim_{i}" for i, dim in enumerate(own))]
        variables[name] = dims, values
        for dim, length in zip(dims, values.shape, strict=True):
            coords[dim] = np.arange(length) if labels.get(dim) is None else np.array(labels[dim])
    return xr.Dataset(variables, coords)


def data_groups(model: pm.Model) -> dict[str, xr.Dataset]:
    """The model's data. By these PyMC tells that the draws belong to the model as it stands."""
    observed = {x.name: model.rvs_to_values[x] for x in model.observed_RVs}
    return {
        "constant_data": dataset({x.name: x.get_value() for x in model.data_vars}, model),
        "observed_data": dataset(
            {name: evaluate([x])[0].copy() for name, x in observed.items()}, model
        ),
    }


def predictive_groups(
    design: Design, posterior: xr.Dataset, draws: Draws, seed: int
) -> dict[str, xr.Dataset]:
    """The pointwise log likelihood if it fits in memory, and for births by age, replicates."""
    coords = {
        **{dim: posterior[dim] for dim in SAMPLE_DIMS},
        design.unit: np.array(design.units.tolist()),
    }

    def by_unit(values: Array) -> xr.Dataset:
        shaped = values.reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1)
        return xr.Dataset({design.outcome: (list(coords), shaped)}, coords)

    groups = {}
    if count_draws(draws) * len(design.units) <= _MOST_POINTWISE:
        groups["log_likelihood"] = by_unit(np.hstack(list(design.pointwise(draws))))
    if isinstance(design, AggregateDesign):
        groups["posterior_predictive"] = by_unit(
            design.simulate(draws, np.random.default_rng(seed))
        )
    return groups
