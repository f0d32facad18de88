"""From LLVM code to a function in memory, by way of the cache."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache as once
from typing import Any

import numpy as np
from llvmlite import binding as llvm
from scipy import LowLevelCallable
from scipy.special import cython_special

from fertzoo._graphs import Array
from fertzoo.inference.native import cache

# nutpie's signature: status = logp(size, position, gradient, result, data). A positive status
# counts as a divergence, and a negative one stops the sampler.
LOGP = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
NOT_FINITE, WRONG_SHAPE = 4, -1

# What compiled code may call in SciPy, with the number of arguments.
_SPECIAL = {"erfcx": 1, "gammainc": 2, "gammaincc": 2}

COMPILER_LOCK = threading.RLock()  # neither PyTensor nor LLVM may be entered by two threads
_LOADED: dict[str, Routine] = {}


@dataclass(frozen=True)
class Routine:
    """A function's address, and whatever keeps it in memory."""

    address: int
    owner: Any


@dataclass(frozen=True)
class Target:
    """A compiled log density with its data: what the sampler draws from.

    Attributes:
        code: The function.
        size: The number of coordinates.
        table: Its last argument: integers, some of them addresses.
        owned: Whatever the table points at.
    """

    code: Routine
    size: int
    table: Array
    owned: Sequence[Any]

    def __call__(self, position: Array) -> tuple[float, Array]:
        """The log density and its gradient; minus infinity where either is not finite."""
        buffer = np.empty(2 * self.size + 1)
        buffer[: self.size] = position
        x, step = buffer.ctypes.data, buffer.itemsize * self.size
        status = LOGP(self.code.address)(
            self.size, x, x + step, x + 2 * step, self.table.ctypes.data
        )
        if status == WRONG_SHAPE:
            raise ValueError("The arrays in the model have shapes that do not fit together.")
        return (
            (-np.inf, np.zeros(self.size))
            if status
            else (float(buffer[-1]), buffer[self.size : -1])
        )

    def at_rows(self, positions: Array) -> Array:
        """The log density alone, at each row."""
        positions, results = np.ascontiguousarray(positions), np.empty(len(positions))
        gradient = np.empty(self.size)
        table = np.array([self.code.address, self.table.ctypes.data, len(positions)], np.int64)
        arrays = positions, gradient, results, table
        LOGP(kernel("rows").address)(self.size, *(x.ctypes.data for x in arrays))
        return results


def kernel(name: str) -> Routine:
    """One of the fixed functions in `kernels`."""

    def write_code() -> str:
        from fertzoo.inference.native.kernels import code_of

        return code_of(name)

    return routine(name, write_code)


def routine(key: str, write_code: Callable[[], str]) -> Routine:
    """The function `entry` of the LLVM code, which is only written if the key is new."""
    with COMPILER_LOCK:
        if key not in _LOADED:
            code = cache.read(key)
            if code is None:
                code = _assemble(write_code())
                cache.write(key, code)
            _LOADED[key] = _link(code)
        return _LOADED[key]


def _target_machine() -> Any:
    _initialise()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    features = llvm.get_host_cpu_features().flatten()
    return target.create_target_machine(llvm.get_host_cpu_name(), features, opt=2, jit=True)


@once
def _initialise() -> None:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    for exported, capsule in vars(cython_special)["__pyx_capi__"].items():
        name = exported.lstrip("_").removeprefix("pyx_fuse_").lstrip("0123456789_")
        signature = LowLevelCallable(capsule).signature
        if name in _SPECIAL and signature.startswith(f"double ({'double, ' * _SPECIAL[name]}int"):
            llvm.add_symbol(f"scipy_{name}", address_of(capsule, signature.encode()))


def _assemble(code: str) -> bytes:
    machine = _target_machine()
    module = llvm.parse_assembly(code)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_interleaving = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def _link(code: bytes) -> Routine:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return Routine(engine.get_function_address("entry"), engine)
