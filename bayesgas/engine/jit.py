"""Compiles LLVM text to machine code for this processor."""

import ctypes
from functools import cache
from typing import Any

import llvmlite.binding as llvm
from scipy.special import cython_special

from bayesgas.engine.once import COMPILING
from bayesgas.engine.scalar import CannotLowerError

_CTYPES = {"i64": ctypes.c_int64, "ptr": ctypes.c_void_p}


class Native:
    """Compiled functions, valid for as long as this object lives."""

    def __init__(self, source: str) -> None:
        with COMPILING:
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
                cpu=llvm.get_host_cpu_name(), features=_host_features(), opt=2, jit=True
            )
            module = llvm.parse_assembly(source)
            module.verify()
            # No optimisation passes: the scalar graph is already shared, folded and hoisted.
            self._engine = llvm.create_mcjit_compiler(module, machine)
            self._engine.finalize_object()

    def address(self, name: str) -> int:
        """Give a function's address."""
        return int(self._engine.get_function_address(name))

    def function(self, name: str, signature: dict[str, str]) -> Any:
        """Wrap a function for Python. Calls release the GIL."""
        prototype = ctypes.CFUNCTYPE(None, *(_CTYPES[kind] for kind in signature.values()))
        wrapper: Any = prototype(self.address(name))
        wrapper.code = self  # keeps the machine code alive
        return wrapper


def _host_features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


@cache
def special_address(name: str, arity: int) -> int:
    """Find the double-precision C entry point of a `scipy.special` function."""
    capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )
    capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    wanted = f"double ({'double, ' * arity}int __pyx_skip_dispatch)".encode()
    for key, capsule in cython_special.__pyx_capi__.items():
        # Functions with several precisions are exported as __pyx_fuse_<digits><name>.
        plain = key.removeprefix("__pyx_fuse_").lstrip("0123456789_")
        if plain == name and capsule_name(capsule) == wanted:
            return int(capsule_pointer(capsule, wanted))
    raise CannotLowerError(f"this SciPy does not export {name} to C")
