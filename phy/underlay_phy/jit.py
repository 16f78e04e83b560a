"""How the hot loops are compiled.

Numba would copy each callee into its caller, and optimise it again at every level. Here a kernel is compiled
once and called through a symbol, as in C. So compiling is quick, and a changed kernel alone is renewed.
"""

# mypy: disable-error-code="attr-defined, misc"
# Numba's type stubs leave out its compiler.

import copy
import gc
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any, ParamSpec, TypeVar

from llvmlite import binding
from numba import types
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable

from underlay_phy.kernel_cache import KernelStore

P = ParamSpec("P")
R = TypeVar("R")

_OPTIONS: dict[str, Any] = {
    # Sums may be reordered onto vector lanes, in an order fixed at compilation. NaN keeps its meaning.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
# The kernel behind each symbol: its module, name, argument types and return type.
_linked: dict[str, tuple[str, str, Any, Any]] = {}
before_compiling: list[Callable[[], None]] = []  # called whenever a kernel is not in the cache


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a module's function at its first call. It runs without Python's lock."""
    return _Kernel(function, from_python=True)


def inner_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A kernel that only other kernels call, which spares compiling its interface to Python."""
    return _Kernel(function, from_python=False)


def inline(function: Callable[P, R]) -> Callable[P, R]:
    """A small function that is copied into the kernels that call it. From Python it runs as it is."""
    register_jitable(forceinline=True, **_OPTIONS)(function)
    return function


class _Kernel(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], from_python: bool) -> None:
        options = {**_OPTIONS, "nopython": True, "nogil": True, "no_cpython_wrapper": not from_python}
        super().__init__(function, targetoptions=options)
        self._from_python, self._store = from_python, KernelStore(function)

    def compile(self, sig: Any) -> Any:
        arguments = tuple(sig)
        with global_compiler_lock:
            if arguments not in self.overloads and not self._load(arguments):
                for listener in before_compiling:
                    listener()
                with self._store.locked():
                    if not self._load(arguments):
                        self._build(arguments)
            return self.overloads[arguments].entry_point

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Type a call from another kernel. Constant arguments get no version of their own."""
        folded = self._compiler.fold_argument_types(args, kws)[1]
        return super().get_call_template(tuple(types.unliteral(kind) for kind in folded), {})

    def _compile_for_args(self, *args: Any, **kws: Any) -> Any:
        if not self._from_python:
            raise TypeError(f"only a kernel can call {self.py_func.__name__}")
        return super()._compile_for_args(*args, **kws)

    def _key(self, arguments: Any) -> object:
        return repr(arguments), self._from_python, self.targetctx.codegen().magic_tuple()

    def _load(self, arguments: Any) -> bool:
        self.targetctx.refresh()
        entry = self._store.load(self._key(arguments))
        if entry is None:
            return False
        callees, reduced = entry
        for module, name, their_arguments, returned in callees:
            callee = getattr(import_module(module), name, None)
            try:
                callee.compile(their_arguments)  # type: ignore[union-attr]
            except Exception:  # it has gone, or takes other arguments now; compiling will tell
                return False
            if callee.overloads[their_arguments].signature.return_type != returned:  # type: ignore[union-attr]
                return False
        self._link(CompileResult._rebuild(self.targetctx, *reduced))
        return True

    def _build(self, arguments: Any) -> None:
        announce_compiling()
        with _without_garbage_collection():
            result = self._compiler.compile(arguments, None)
        symbols = {function.name for function in result.library._final_module.functions}
        callees = [callee for symbol, callee in _linked.items() if symbol in symbols]
        self.targetctx.remove_user_function(result.entry_point)
        self._link(result)
        if not result.library.has_dynamic_globals:
            self._store.save(self._key(arguments), (callees, result._reduce()))

    def _link(self, result: Any) -> None:
        """Offer the code to other kernels, under a symbol that is the same in every process."""
        module, name, signature = self.py_func.__module__, self.py_func.__name__, result.signature
        described = copy.copy(result.fndesc)
        described.mangled_name = self.targetctx.mangler(f"{module}.{name}", signature.args) + "_kernel"
        _linked[described.mangled_name] = module, name, signature.args, signature.return_type
        address = result.library.get_pointer_to_function(result.fndesc.mangled_name)
        binding.add_symbol(described.mangled_name, address)
        self.targetctx.insert_user_function(result.entry_point, described, [])
        if self._from_python:
            self.add_overload(result)
        else:
            self.overloads[signature.args] = result


@cache
def announce_compiling() -> None:
    logging.getLogger("underlay_phy").warning("Compiling the signal processing for this machine, once...")


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects, which the collector would search again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
