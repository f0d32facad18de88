"""Numbers that enter a model as data, so that changing them needs no compilation."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fertzoo._graphs import Array, Source, Tensor, as_constant, index_or_double

WEIGHTS = "weights"  # the input that multiplies each unit's log likelihood


def input_name(name: str, taken: Container[str]) -> str:
    """An input gives way to a parameter or a dimension of the same name."""
    return f"data.{name}" if name in taken else name


class Inputs:
    """The inputs of one model. Each is added when it is first asked for.

    Attributes:
        of_rows: Those that hold the table's rows, by their names in the model.
        unit_count: The number of units of cross-validation.
    """

    def __init__(self, model: pm.Model, taken: Container[str], unit_weights: Array) -> None:
        self._model, self._taken, self._unit_weights = model, taken, unit_weights
        self.of_rows: dict[str, Array] = {}
        self.unit_count = len(unit_weights)

    def __call__(self, name: str, value: Any, dims: str | None = None) -> Tensor:
        name = input_name(name, self._taken)
        if name not in self._model.named_vars:
            pm.Data(name, index_or_double(value), dims=dims)
        return self._model[name]

    def rows(self, name: str, value: Any, dims: str | None = None) -> Tensor:
        """An input that comes from the table's rows."""
        variable = self(name, value, dims)
        self.of_rows[variable.name] = np.asarray(value)
        return variable

    @property
    def weights(self) -> Tensor:
        """By unit of cross-validation. Zero holds a unit out."""
        return self.rows(WEIGHTS, self._unit_weights)


@dataclass(frozen=True)
class Data:
    """What a formula reads: `data[column]` by row, and `data.constant(name, value)` otherwise."""

    column: Callable[[str], Tensor]
    constant: Source = as_constant

    def __getitem__(self, name: str) -> Tensor:
        return self.column(name)

    @classmethod
    def of(cls, columns: Mapping[str, Array], prefix: str, inputs: Inputs) -> Data:
        """Columns as inputs of a model."""
        return cls(lambda name: inputs.rows(f"{prefix}.{name}", columns[name]), inputs)


def at_rows(values: Tensor, index: Tensor) -> Tensor:
    """The value for each row, from those on the last axis, unless one serves them all."""
    return values if values.type.broadcastable[-1] else pt.take(values, index, axis=values.ndim - 1)


def sum_at(index: Tensor, values: Tensor, length: Tensor) -> Tensor:
    """A vector with the values added up at their indices."""
    return pt.inc_subtensor(pt.zeros([length], dtype="float64")[index], values)
