"""PyTensor's operations on arrays, as loops in LLVM.

An array is a `View`: a shape, and a function that emits the code for one element. Indexing and
transposing only compose such functions. Arithmetic does too while its result is read once, which
fuses it into its reader's loop; otherwise the result is stored in a buffer.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.fg import FunctionGraph
from pytensor.scalar import Second
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.math import Dot

from fertzoo._graphs import Tensor
from fertzoo.inference.native.elementary import DOUBLE, INTEGER
from fertzoo.inference.native.machine import NOT_FINITE, WRONG_SHAPE
from fertzoo.inference.native.scalars import ZERO, Unsupported, call, operation

Index = Sequence[Any]  # one LLVM integer for each axis
_DOUBLES, _INTEGERS = DOUBLE.as_pointer(), INTEGER.as_pointer()
_NEUTRAL = {"Add": 0, "OR": 0, "Mul": 1, "AND": 1, "Maximum": -np.inf, "Minimum": np.inf}


@dataclass(frozen=True)
class View:
    """An array inside the function that is being written."""

    shape: Index
    read: Callable[[Index], Any]


class Writer:
    """The function that is being written, with nutpie's signature."""

    def __init__(self) -> None:
        signature = ir.FunctionType(INTEGER, [INTEGER, _DOUBLES, _DOUBLES, _DOUBLES, _INTEGERS])
        self.function = ir.Function(ir.Module(), signature, "entry")
        self.b = ir.IRBuilder(self.function.append_basic_block())
        self.buffers: list[Any] = []

    def require(self, condition: Any) -> None:
        """Stop rather than read outside an array."""
        with self.b.if_then(self.b.not_(condition), likely=False):
            self.b.ret(INTEGER(WRONG_SHAPE))

    def cell(self, value: Any) -> Any:
        """A variable that a loop can update."""
        with self.b.goto_entry_block():
            pointer = self.b.alloca(value.type)
        self.b.store(value, pointer)
        return pointer

    @contextmanager
    def _loop(self, length: Any) -> Iterator[Any]:
        b, counter = self.b, self.cell(INTEGER(0))
        test, body, after = (self.function.append_basic_block() for _ in range(3))
        b.branch(test)
        b.position_at_end(test)
        i = b.load(counter)
        b.cbranch(b.icmp_signed("<", i, length), body, after)
        b.position_at_end(body)
        yield i
        b.store(b.add(i, INTEGER(1), flags=["nsw"]), counter)
        b.branch(test)
        b.position_at_end(after)

    @contextmanager
    def loops(self, shape: Index) -> Iterator[Index]:
        """Run the code that is written inside for each index of a shape."""
        with ExitStack() as nest:
            yield [
                INTEGER(0) if n == INTEGER(1) else nest.enter_context(self._loop(n)) for n in shape
            ]

    def size(self, shape: Index) -> Any:
        """The number of elements."""
        return reduce(self.b.mul, shape, INTEGER(1))

    def address(self, data: Any, shape: Index, index: Index) -> Any:
        """Where an element is, in row-major order."""
        offset = INTEGER(0)
        for length, i in zip(shape, index, strict=True):
            offset = self.b.add(self.b.mul(offset, length), i)
        return self.b.gep(data, [offset], inbounds=True)

    def memory(self, data: Any, shape: Index) -> View:
        """The array at an address."""
        return View(shape, lambda index: self.b.load(self.address(data, shape, index)))

    def copy(self, view: View, data: Any = None) -> Any:
        """Write an array to an address, by default of a new buffer, and return the address."""
        if data is None:
            size = self.b.mul(self.size(view.shape), INTEGER(8))
            self.buffers.append(call(self.b, "malloc", size, result=ir.IntType(8).as_pointer()))
            data = self.b.bitcast(self.buffers[-1], _DOUBLES)
        with self.loops(view.shape) as index:
            self.b.store(view.read(index), self.address(data, view.shape, index))
        return data

    def store(self, view: View) -> View:
        """Compute an array now, once."""
        if all(n == INTEGER(1) for n in view.shape):
            value = view.read([INTEGER(0)] * len(view.shape))
            return View(view.shape, lambda index: value)
        return self.memory(self.copy(view), view.shape)

    def constant(self, value: Any) -> View:
        """An array that is part of the code."""
        if value is None or isinstance(value, slice):
            raise Unsupported("indexing by slices")
        array = np.asarray(value, dtype=float)
        shape = [INTEGER(n) for n in array.shape]
        if array.size and (array == array.flat[0]).all():
            return View(shape, lambda index: DOUBLE(array.flat[0]))
        module, kind = self.function.module, ir.ArrayType(DOUBLE, array.size)
        data = ir.GlobalVariable(module, kind, module.get_unique_name("constant"))
        data.initializer, data.global_constant, data.linkage = (
            kind(array.ravel().tolist()),
            True,
            "private",
        )
        return self.memory(self.b.bitcast(data, _DOUBLES), shape)

    def broadcast(self, view: View, variable: Tensor, shape: Index) -> View:
        """An array stretched over leading axes, and those that its type says have length 1."""
        fixed, own = variable.type.broadcastable, slice(len(shape) - len(view.shape), None)
        for one, length, wanted in zip(fixed, view.shape, shape[own], strict=True):
            if not one and length is not wanted:
                self.require(self.b.icmp_signed("==", length, wanted))
        return View(
            shape,
            lambda index: view.read(
                [INTEGER(0) if one else i for one, i in zip(fixed, index[own], strict=True)]
            ),
        )

    def position(self, value: Any, length: Any) -> Any:
        """A checked index along an axis; a negative one counts from the end."""
        i = self.b.fptosi(value, INTEGER)
        i = self.b.select(self.b.icmp_signed("<", i, INTEGER(0)), self.b.add(i, length), i)
        self.require(self.b.icmp_unsigned("<", i, length))
        return i

    def vector(self, values: Sequence[Any]) -> View:
        """A short vector of values that are at hand."""

        def read(index: Index) -> Any:
            result = ZERO
            for i, value in enumerate(values):
                result = self.b.select(
                    self.b.icmp_signed("==", index[0], INTEGER(i)), value, result
                )
            return result

        return View([INTEGER(len(values))], read)


def _elemwise(w: Writer, node: Apply, *inputs: View) -> View:
    shape = [
        next(
            (
                x.shape[axis]
                for x, v in zip(inputs, node.inputs, strict=True)
                if not v.type.broadcastable[axis]
            ),
            INTEGER(1),
        )
        for axis in range(node.outputs[0].ndim)
    ]
    views = [
        w.broadcast(x, variable, shape) for x, variable in zip(inputs, node.inputs, strict=True)
    ]
    if isinstance(node.op.scalar_op, Second):
        return views[1]
    emit = operation(node.op.scalar_op, node.outputs[0].dtype)
    return View(shape, lambda index: emit(w.b, *(x.read(index) for x in views)))


def _reduce(w: Writer, node: Apply, x: View) -> View:
    axes = range(len(x.shape))
    folded = (
        list(axes) if node.op.axis is None else sorted(axis % len(axes) for axis in node.op.axis)
    )
    kept = [axis for axis in axes if axis not in folded]
    emit = operation(node.op.scalar_op, node.outputs[0].dtype)
    name = type(node.op.scalar_op).__name__.removeprefix("Scalar")
    if name not in _NEUTRAL or (name in ("AND", "OR") and node.inputs[0].dtype != "bool"):
        raise Unsupported(str(node.op))

    def read(outer: Index) -> Any:
        total = w.cell(DOUBLE(_NEUTRAL[name]))
        with w.loops([x.shape[axis] for axis in folded]) as inner:
            index = dict(zip([*kept, *folded], [*outer, *inner], strict=True))
            w.b.store(emit(w.b, w.b.load(total), x.read([index[axis] for axis in axes])), total)
        return w.b.load(total)

    return w.store(View([x.shape[axis] for axis in kept], read))


def _matrix_product(w: Writer, node: Apply, x: View, y: View) -> View:
    if (
        not isinstance(getattr(node.op, "core_op", node.op), Dot)
        or min(len(x.shape), len(y.shape)) < 2
    ):
        raise Unsupported(str(node.op))
    batch = [m if n == INTEGER(1) else n for n, m in zip(x.shape[:-2], y.shape[:-2], strict=True)]
    left = w.broadcast(x, node.inputs[0], [*batch, *x.shape[-2:]])
    right = w.broadcast(y, node.inputs[1], [*batch, x.shape[-1], y.shape[-1]])

    def read(index: Index) -> Any:
        *outer, i, j = index
        total = w.cell(ZERO)
        with w.loops(x.shape[-1:]) as (k,):
            term = w.b.fmul(left.read([*outer, i, k]), right.read([*outer, k, j]))
            w.b.store(w.b.fadd(w.b.load(total), term, flags=["reassoc"]), total)
        return w.b.load(total)

    return w.store(View([*batch, x.shape[-2], y.shape[-1]], read))


def _dimshuffle(w: Writer, node: Apply, x: View) -> View:
    order = list(node.op.new_order)
    return View(
        [INTEGER(1) if axis == "x" else x.shape[axis] for axis in order],
        lambda index: x.read(
            [index[order.index(a)] if a in order else INTEGER(0) for a in range(len(x.shape))]
        ),
    )


def _check_first_axis(node: Apply, indices: Sequence[Tensor]) -> None:
    pattern = getattr(node.op, "idx_list", [0])
    if (
        len(indices) != 1
        or len(pattern) != 1
        or isinstance(pattern[0], slice)
        or "int" not in indices[0].type.dtype
    ):
        raise Unsupported("indexing other than by whole numbers on the first axis")


def _take(w: Writer, node: Apply, x: View, *indices: View) -> View:
    _check_first_axis(node, node.inputs[1:])
    rows, n = indices[0], len(indices[0].shape)
    return View(
        [*rows.shape, *x.shape[1:]],
        lambda index: x.read([w.position(rows.read(index[:n]), x.shape[0]), *index[n:]]),
    )


def _add_at(w: Writer, node: Apply, x: View, y: View, *indices: View) -> View:
    _check_first_axis(node, node.inputs[2:])
    if getattr(node.op, "ignore_duplicates", False):
        raise Unsupported(str(node.op))
    rows, n, data = indices[0], len(indices[0].shape), w.copy(x)
    y = w.broadcast(y, node.inputs[1], [*rows.shape, *x.shape[1:]])
    with w.loops(y.shape) as index:
        place = w.address(data, x.shape, [w.position(rows.read(index[:n]), x.shape[0]), *index[n:]])
        value = y.read(index)
        w.b.store(value if node.op.set_instead_of_inc else w.b.fadd(w.b.load(place), value), place)
    return w.memory(data, x.shape)


def _alloc(w: Writer, node: Apply, x: View, *lengths: View) -> View:
    return w.broadcast(x, node.inputs[0], [w.b.fptosi(n.read([]), INTEGER) for n in lengths])


def _same(w: Writer, node: Apply, x: View, *others: View) -> View:
    return x


def _check(w: Writer, node: Apply, x: View, *conditions: View) -> View:
    for condition in conditions:
        w.require(w.b.fcmp_unordered("!=", condition.read([]), ZERO))
    return x


_RULES: dict[str, Callable[..., View]] = {
    "Elemwise": _elemwise,
    "CAReduce": _reduce,
    "DimShuffle": _dimshuffle,
    "Dot": _matrix_product,
    "Blockwise": _matrix_product,
    "Alloc": _alloc,
    "CheckAndRaise": _check,
    **dict.fromkeys(["Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1"], _take),
    **dict.fromkeys(["IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1"], _add_at),
    **dict.fromkeys(["SpecifyShape", "ViewOp", "ScalarFromTensor", "TensorFromScalar"], _same),
    "MakeVector": lambda w, node, *inputs: w.vector([x.read([]) for x in inputs]),
    "Shape": lambda w, node, x: w.vector([w.b.sitofp(n, DOUBLE) for n in x.shape]),
    "Shape_i": lambda w, node, x: View([], lambda index: w.b.sitofp(x.shape[node.op.i], DOUBLE)),
}


def _rule(node: Apply) -> Callable[..., View]:
    for kind in type(node.op).__mro__:
        if (
            kind.__name__ in _RULES
            and kind.__module__.startswith("pytensor.")
            and len(node.outputs) == 1
        ):
            return _RULES[kind.__name__]
    raise Unsupported(str(node.op))


def _is_arithmetic(op: Any) -> bool:
    return isinstance(op, Elemwise) and not isinstance(op.scalar_op, Second)


def _read_once(graph: FunctionGraph, variable: Tensor) -> bool:
    """Whether each element is read at most once, so that storing it would gain nothing."""
    readers = [
        node
        for node, position in graph.clients[variable]
        if position or not (isinstance(node.op, Elemwise) and isinstance(node.op.scalar_op, Second))
        if not type(node.op).__name__.startswith("Shape")
    ]
    return len(readers) <= 1 and all(
        isinstance(node.op, CAReduce)
        or (_is_arithmetic(node.op) and node.outputs[0].broadcastable == variable.broadcastable)
        for node in readers
    )


def lower(graph: FunctionGraph, n_variables: int) -> str:
    """LLVM code for a graph from variables and inputs to a log density and its gradients.

    The table lists each variable's shape, then each input's shape and address. The variables lie
    one after another in the position.
    """
    w = Writer()
    b, (size, position, gradient, logp, table) = w.b, w.function.args
    cells = (b.load(b.gep(table, [INTEGER(i)])) for i in itertools.count())
    views, offsets = {}, [INTEGER(0)]
    for i, variable in enumerate(graph.inputs):
        shape = [
            INTEGER(1) if one else n for one, n in zip(variable.broadcastable, cells, strict=False)
        ]
        if i < n_variables:
            data = b.gep(position, [offsets[-1]])
            offsets.append(b.add(offsets[-1], w.size(shape)))
        else:
            data = b.inttoptr(next(cells), _DOUBLES)
        views[variable] = w.memory(data, shape) if shape else w.store(w.memory(data, shape))

    def view_of(variable: Tensor) -> View:
        return w.constant(variable.data) if isinstance(variable, Constant) else views[variable]

    for node in graph.toposort():
        rule, result = _rule(node), node.outputs[0]
        view = rule(w, node, *map(view_of, node.inputs[:1] if rule is _same else node.inputs))
        keep = _is_arithmetic(node.op) and (
            all(result.broadcastable) or not _read_once(graph, result)
        )
        views[result] = w.store(view) if keep else view

    total = w.cell(b.load(w.copy(view_of(graph.outputs[0]), logp)))
    for variable, output, offset in zip(graph.inputs, graph.outputs[1:], offsets, strict=False):
        w.copy(
            w.broadcast(view_of(output), output, views[variable].shape), b.gep(gradient, [offset])
        )
    for buffer in w.buffers:
        call(b, "free", buffer, result=ir.VoidType())
    with w.loops([size]) as index:
        b.store(b.fadd(b.load(total), b.load(b.gep(gradient, index))), total)
    finite = b.fcmp_ordered("<", call(b, "llvm.fabs.f64", b.load(total)), DOUBLE(np.inf))
    b.ret(b.select(finite, INTEGER(0), INTEGER(NOT_FINITE)))
    return str(w.function.module)
