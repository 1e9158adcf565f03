"""Compiles LLVM text to machine code for this processor, and finds SciPy's C functions."""

import ctypes
import re
from dataclasses import dataclass
from functools import cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm
from scipy.linalg import cython_blas, cython_lapack
from scipy.special import cython_special

from bayesgas.engine.code_cache import fetch, keep
from bayesgas.engine.once import compiling
from bayesgas.engine.scalar import CannotLowerError

_ADDRESS = re.compile(r"inttoptr \(i64 ([1-9]\d*) to ptr\)")
_CTYPES = {"i64": ctypes.c_int64, "ptr": ctypes.c_void_p}
_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class Native:
    """Compiled functions, valid for as long as this object lives.

    Scalar graphs are already shared, folded and hoisted, so only loops over arrays are worth the
    time to `optimise`.
    """

    def __init__(self, source: str, optimise: bool = False) -> None:
        self._wrappers: dict[str, Any] = {}
        source, addresses = _with_symbols(source)
        with compiling():
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            triple, cpu = (
                llvm.get_process_triple(),
                (llvm.get_host_cpu_name(), processor().features),
            )
            machine = llvm.Target.from_triple(triple).create_target_machine(*cpu, opt=2, jit=True)
            key = (
                repr((llvmlite.__version__, llvm.llvm_version_info, triple, cpu, optimise)) + source
            )
            code = fetch(key)
            module = llvm.parse_assembly("" if code else source)
            module.verify()
            if optimise and not code:
                _optimise(module, machine)
            for name, address in addresses.items():
                llvm.add_symbol(name, address)
            self._engine = llvm.create_mcjit_compiler(module, machine)
            self._engine.set_object_cache(lambda _, made: keep(key, made), lambda _: code)
            self._engine.finalize_object()

    def address(self, name: str) -> int:
        """Give a function's address."""
        with compiling():
            return int(self._engine.get_function_address(name))

    def function(self, name: str, signature: dict[str, str]) -> Any:
        """Wrap a function for Python. Calls release the GIL."""
        if name not in self._wrappers:
            prototype = ctypes.CFUNCTYPE(None, *(_CTYPES[kind] for kind in signature.values()))
            wrapper: Any = prototype(self.address(name))
            wrapper.code = self  # keeps the machine code alive
            self._wrappers[name] = wrapper
        return self._wrappers[name]


def _with_symbols(source: str) -> tuple[str, dict[str, int]]:
    """Put names in place of addresses, which differ from one process to the next."""
    names: dict[str, str] = {}

    def named(found: re.Match[str]) -> str:
        return "@" + names.setdefault(found[1], f"bayesgas_address_{len(names)}")

    source = _ADDRESS.sub(named, source)
    declared = "".join(f"@{name} = external global [0 x i8]\n" for name in names.values())
    return declared + source, {name: int(address) for address, name in names.items()}


def _optimise(module: Any, machine: Any) -> None:
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    tuning = llvm.create_pipeline_tuning_options(2)
    # Runs are short, so most of an unrolled loop's work would fall to its remainder.
    tuning.loop_unrolling = tuning.loop_interleaving = False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)


@dataclass(frozen=True)
class Processor:
    """LLVM's list of features, whether it can fuse a product and a sum, and its lanes."""

    features: str
    has_fma: bool
    width: int


@cache
def processor() -> Processor:
    """Describe this machine's processor."""
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:  # LLVM cannot ask on some systems
        features = llvm.FeatureMap()
    is_arm = llvm.get_process_triple().startswith(("aarch64", "arm64"))
    width = 8 if features.get("avx512f") else 4 if features.get("avx2") else 2
    return Processor(str(features.flatten()), is_arm or bool(features.get("fma")), width)


@cache
def special_address(name: str, arity: int) -> int:
    """Find the double-precision C entry point of a `scipy.special` function."""
    wanted = f"double ({'double, ' * arity}int __pyx_skip_dispatch)".encode()
    for key, capsule in cython_special.__pyx_capi__.items():
        # Functions with several precisions are exported as __pyx_fuse_<digits><name>.
        plain = key.removeprefix("__pyx_fuse_").lstrip("0123456789_")
        if plain == name and _capsule_name(capsule) == wanted:
            return int(_capsule_pointer(capsule, wanted))
    raise CannotLowerError(f"this SciPy does not export {name} to C")


def linear_algebra_address(name: str) -> int:
    """Find the C entry point of a BLAS or LAPACK routine."""
    capsule = cython_blas.__pyx_capi__.get(name) or cython_lapack.__pyx_capi__[name]
    return int(_capsule_pointer(capsule, _capsule_name(capsule)))
