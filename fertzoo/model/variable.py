"""A family as an observed variable of a PyMC model."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.logprob.abstract import _logprob
from pytensor.tensor.random.op import RandomVariable

from fertzoo._graphs import Array, Tensor
from fertzoo.model.families.base import Family

# Families draw with NumPy, on whole arrays, so there is nothing for Numba to speed up.
warnings.filterwarnings("ignore", "Numba will use object mode to run FamilyRV")


class FamilyRV(RandomVariable):
    """Its inputs are the family's arguments, and then a weight on the log density.

    Two of these are equal if their families are, so models of one structure share compiled code.
    """

    __props__ = (*RandomVariable.__props__, "family", "arguments")

    def __init__(self, family: Family, arguments: tuple[str, ...], **properties: Any) -> None:
        self.family, self.arguments = family, arguments
        self._print_name = (label := type(family).__name__), rf"\operatorname{{{label}}}"
        super().__init__(**properties)

    def rng_fn(self, rng: np.random.Generator, *inputs: Any) -> Array:
        *values, size = inputs
        shape = np.broadcast_shapes(*map(np.shape, values)) if size is None else size
        arrays = (np.broadcast_to(x, shape) for x in values[:-1])
        return self.family.draw(rng, **dict(zip(self.arguments, arrays, strict=True)))


@_logprob.register(FamilyRV)
def _log_density(op: FamilyRV, values: Any, rng: Any, size: Any, *inputs: Any, **_: Any) -> Tensor:
    arguments = dict(zip(op.arguments, inputs[:-1], strict=True))
    return inputs[-1] * op.family.logp(values[0].astype(float), **arguments)


def observe(
    name: str, family: Family, y: Tensor, arguments: Mapping[str, Tensor], weight: Tensor, dim: str
) -> None:
    """Add an observed variable to the current model."""
    model, signature = pm.modelcontext(None), ",".join(["()"] * (len(arguments) + 1)) + "->()"
    dtype = "int64" if "int" in y.dtype else "float64"
    op = FamilyRV(family, tuple(arguments), name="family", signature=signature, dtype=dtype)
    rng = pytensor.shared(np.random.default_rng())
    node = op.make_node(rng, [model.dim_lengths[dim]], *arguments.values(), weight)
    model.register_rv(node.outputs[1], name, observed=y, dims=(dim,))
