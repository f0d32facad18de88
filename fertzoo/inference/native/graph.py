"""From the graph of a log density to something that the sampler can call."""

from __future__ import annotations

import ctypes
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.graph.basic import Constant
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import MergeOptimizer, in2out
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import toposort
from pytensor.tensor.sharedvar import TensorSharedVariable

from fertzoo._graphs import Array, Tensor, dependents
from fertzoo.inference.native.lowering import lower
from fertzoo.inference.native.machine import LOGP, NOT_FINITE, Routine, Target, routine
from fertzoo.inference.native.scalars import Unsupported

# Given the shapes of the variables and the values of the inputs, the density to sample.
Binder = Callable[[Sequence[tuple[int, ...]], Sequence[Array]], Target]


def shared_inputs(outputs: Sequence[Tensor]) -> list[Tensor]:
    """The data and settings that a graph reads, in an order that its structure decides."""
    values = [*(value for node in toposort(outputs) for value in node.inputs), *outputs]
    return list(dict.fromkeys(value for value in values if isinstance(value, TensorSharedVariable)))


def split(logp: Tensor, variables: Sequence[Tensor]) -> tuple[Tensor, list[Tensor], list[Tensor]]:
    """Separate what depends on the variables from what the data alone decide.

    Returns the density as a function of the variables and of new inputs, those inputs, and the
    graphs that compute them. The latter are run once per table, and never compiled.
    """
    moving = dependents([logp], variables)
    for node in reversed(list(toposort([logp]))):  # only arrays can be passed in
        if node.outputs[0] in moving:
            moving.update(x for x in node.inputs if not isinstance(x.type, pt.TensorType))
    fixed = dict.fromkeys(
        value
        for node in toposort([logp])
        if node.outputs[0] in moving
        for value in node.inputs
        if value not in moving and not _is_literal(value)
    )
    inputs = [value.type() for value in fixed]
    return clone_replace(logp, dict(zip(fixed, inputs, strict=True))), inputs, list(fixed)


def _is_literal(value: Tensor) -> bool:
    """Whether a value is a constant, at most given more axes, for the compiler to make use of."""
    if value.owner and isinstance(value.owner.op, pt.elemwise.DimShuffle):
        return _is_literal(value.owner.inputs[0])
    return isinstance(value, Constant)


def outline(
    outputs: Sequence[Tensor], name_op: Callable[[Any], Any], inputs: Sequence[Tensor]
) -> tuple[Any, ...]:
    """The structure of a graph, constants included, without the values of its inputs."""
    number = {value: i for i, value in enumerate(inputs)}

    def refer(value: Tensor) -> Any:
        kind = getattr(value.type, "dtype", None), getattr(value.type, "shape", None)
        if isinstance(value, Constant):
            data = value.data
            return kind, data.tobytes() if isinstance(data, np.ndarray) else repr(data)
        return kind, number.setdefault(value, len(number))

    steps = [
        (name_op(node.op), *map(refer, [*node.inputs, *node.outputs])) for node in toposort(outputs)
    ]
    return (*steps, *map(refer, [*inputs, *outputs]))


def _lasting_name(op: Any) -> str:
    """A name that means the same operation in every process."""
    if isinstance(op, pt.elemwise.Elemwise):
        return f"Elemwise {_lasting_name(op.scalar_op)}"
    kind = type(op)
    if not kind.__module__.startswith(("pytensor.", "pymc.", "fertzoo.")) or hasattr(op, "fgraph"):
        raise Unsupported(str(op))
    properties = [str(getattr(op, name)) for name in getattr(op, "__props__", ())]
    return f"{kind.__module__}.{kind.__qualname__} {op} {properties}"


def compile_density(logp: Tensor, variables: Sequence[Tensor], inputs: Sequence[Tensor]) -> Binder:
    """Compile a density and its gradient, unless the cache has seen its graph."""
    try:
        key = repr((outline([logp], _lasting_name, [*variables, *inputs]), len(variables)))
        code = routine(key, lambda: lower(_with_gradient(logp, variables, inputs), len(variables)))
    except Unsupported:
        return _through_pytensor(_with_gradient(logp, variables, inputs))

    def bind(shapes: Sequence[tuple[int, ...]], values: Sequence[Array]) -> Target:
        arrays = [np.array(value, dtype=float, order="C") for value in values]
        rows = [*shapes, *((*array.shape, array.ctypes.data) for array in arrays)]
        table = np.array([number for row in rows for number in row], dtype=np.int64)
        return Target(code, sum(int(np.prod(shape)) for shape in shapes), table, arrays)

    return bind


def _with_gradient(
    logp: Tensor, variables: Sequence[Tensor], inputs: Sequence[Tensor]
) -> FunctionGraph:
    forward = FunctionGraph([*variables, *inputs], [logp], clone=True)
    in2out(local_check_parameter_to_ninf_switch).rewrite(forward)
    # The two that are left out reorder arithmetic, at a cost in both time and precision.
    rewrite_graph(
        forward,
        include=["canonicalize", "stabilize"],
        exclude=["local_mul_canonizer", "local_greedy_distributor"],
    )
    gradients = pt.grad(
        forward.outputs[0], forward.inputs[: len(variables)], disconnected_inputs="ignore"
    )
    graph = FunctionGraph(forward.inputs, [*forward.outputs, *gradients], clone=True)
    MergeOptimizer().rewrite(graph)
    return graph


def _through_pytensor(graph: FunctionGraph) -> Binder:
    """The general route: slow to compile and on one core, but open to every operation."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS|Numba will use object")
        function = pytensor.function(
            graph.inputs, graph.outputs, mode="NUMBA", on_unused_input="ignore"
        )
    busy = threading.Lock()

    def bind(shapes: Sequence[tuple[int, ...]], values: Sequence[Array]) -> Target:
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])

        def run(position: Array) -> Array:
            parts = map(np.reshape, np.split(position.copy(), ends[:-1]), shapes)
            with busy:
                return np.concatenate([np.ravel(x) for x in function(*parts, *values)])

        def entry(size: int, position: int, gradient: int, logp: int, table: int) -> int:
            try:
                result = run(_doubles(position, size))
            except Exception:  # it cannot pass through the sampler
                return NOT_FINITE
            _doubles(logp, 1)[:], _doubles(gradient, size)[:] = result[0], result[1:]
            return 0 if np.isfinite(result).all() else NOT_FINITE

        run(np.zeros(ends[-1]))  # compile now, and let any error be seen
        callback = LOGP(entry)
        address = ctypes.cast(callback, ctypes.c_void_p).value or 0
        return Target(Routine(address, callback), int(ends[-1]), np.zeros(1, np.int64), [])

    return bind


def _doubles(address: int, count: int) -> Array:
    return np.ctypeslib.as_array((ctypes.c_double * count).from_address(address))
