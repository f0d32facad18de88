"""Numbers that enter a model as data, so that changing them needs no compilation."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fertzoo._graphs import Array, Tensor

# Makes a named array into a graph: an input of the current model, or else a constant.
Source = Callable[[str, Any], Tensor]


def input_name(name: str, parameter_names: Container[str]) -> str:
    """An input gives way to a parameter of the same name, which a user's curve may have."""
    return f"data.{name}" if name in parameter_names else name


def as_input(name: str, value: Any, dims: str | None = None) -> Tensor:
    """An input of the current model, which `Design.model` has opened."""
    model = pm.modelcontext(None)
    name = input_name(name, model.parameter_names)
    return model[name] if name in model.named_vars else pm.Data(name, _typed(value), dims=dims)


def as_constant(name: str, value: Any) -> Tensor:
    """Numbers for a graph that is evaluated at once."""
    return pt.constant(_typed(value))


def _typed(value: Any) -> Array:
    """Arrays of integers stay so, to serve as indices; everything else is double precision."""
    is_index = isinstance(value, np.ndarray) and value.dtype.kind == "i"
    return value if is_index else np.asarray(value, float)


class Inputs(dict[str, Tensor]):
    """A design's data as inputs of the current model, each added when it is first used."""

    def __init__(self, data: Mapping[str, Array], dims: Mapping[str, str] | None = None) -> None:
        super().__init__()
        self._data, self._dims = data, dims or {}

    def __missing__(self, name: str) -> Tensor:
        return as_input(name, self._data[name], self._dims.get(name))
