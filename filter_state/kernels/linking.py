"""Shortens compiling, by making machine code only for the kernels that Python calls.

Left alone, numba optimises every function and makes machine code and wrappers for it, and then does it all
again in each of its callers. This uses numba's internals, which is why its version is pinned.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import _OverloadFunctionTemplate


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A compiled function. Python calls this object, which has machine code. Other kernels call its
    `_callee`, which has only LLVM code to be linked into theirs."""

    def __init__(self, function: Any, local_types: Any, options: dict[str, Any]) -> None:
        """numba calls it with these arguments when it unpickles one."""
        super().__init__(function, local_types, options, _Compiler)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, _compiling():
            return super().compile(signature)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)

    @cached_property
    def _callee(self) -> "_Callee":
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Callee(self.py_func, targetoptions=options, pipeline_class=_Compiler)


@contextmanager
def _compiling() -> Iterator[None]:
    """numba writes its own `min`, `np.zeros` and the like as overloads, which need no machine code either.
    And the compiler makes millions of objects: looking among them for garbage takes a tenth of its time."""
    was_collecting, usual = gc.isenabled(), _OverloadFunctionTemplate._get_jit_decorator

    def jit(**options: Any) -> Any:
        options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        return lambda function: _Overload(function, targetoptions=options, pipeline_class=_Compiler)

    gc.disable()
    _OverloadFunctionTemplate._get_jit_decorator = lambda _: jit
    try:
        yield
    finally:
        _OverloadFunctionTemplate._get_jit_decorator = usual
        if was_collecting:
            gc.enable()


class _Overload(CPUDispatcher):  # type: ignore[misc]
    def add_overload(self, compiled: Any) -> None:
        compiled = compiled._replace(entry_point=object())  # It has none, but is looked up by one.
        self.targetctx.insert_user_function(compiled.entry_point, compiled.fndesc, [compiled.library])
        self.overloads[tuple(compiled.signature.args)] = compiled


class _Callee(_Overload):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Otherwise fold(key, 0) and fold(key, 1) would be compiled apart.
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module do all of this again."""
        module.data_layout = self._codegen._data_layout


class _CalleeLibrary(_Library):
    """LLVM code that is left for its callers to optimise."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Compiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        state = self.state
        state.flags.no_compile = is_callee = state.flags.no_cpython_wrapper
        library = _CalleeLibrary if is_callee else _Library
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()
