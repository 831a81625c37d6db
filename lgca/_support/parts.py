"""Kernels that other kernels call, compiled only as far as their callers need.

Numba optimises each function, wraps it for Python and makes its machine code. It then links a copy into each caller,
and does it all again. For a part of a kernel the first round is wasted, and it is half of the wait after an install.

This relies on private parts of Numba. Where they are missing, kernels are left as Numba makes them.
"""

from __future__ import annotations

import gc
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

_RELIED_ON = {
    JITCodeLibrary: ("_optimize_final_module", "_get_module_for_linking"),
    CPUDispatcher: ("_numba_type_",),
    Flags: ("_values", "nrt"),
}
# They look for comprehensions and array expressions, which a kernel that allocates nothing cannot hold.
_FOR_NEW_ARRAYS = ("InlineClosureLikes", "NopythonRewrites")


class _Flags(Flags):
    """Numba's options for one function, quick to compare. They are part of the key by which it finds each operator."""

    def __hash__(self) -> int:
        return len(self._values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and self._values == other._values


class _KernelCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.flags = _Flags(self.state.flags)
        return super().compile_extra(func)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        if not self.state.flags.nrt:
            pipeline.passes = [step for step in pipeline.passes if step[0].__name__ not in _FOR_NEW_ARRAYS]
            pipeline.finalize()
        return [pipeline]


class _PartLibrary(JITCodeLibrary):
    """Keeps its code as it is for its callers, and makes none for the processor."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout  # noqa: SLF001

    def _optimize_final_module(self) -> None:
        self._for_callers = self._final_module.clone()
        for function in self._for_callers.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"  # so that it is dropped once it has been inlined
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_callers


class _PartCompiler(_KernelCompiler):
    def define_pipelines(self) -> Any:
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


class _Part(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile it anew for each constant that it is given."""
        return super().get_call_template([numba.types.unliteral(kind) for kind in args], kws)


class _Kernel(CPUDispatcher):
    """Python calls it as usual. Compiled code is handed its `part` in its place."""

    part: Any = None

    def compile(self, sig: Any) -> Any:
        """With the garbage collector paused, which would go through all of Numba's short-lived objects many times."""
        with global_compiler_lock:
            was_on = gc.isenabled()
            gc.disable()
            try:
                return super().compile(sig)
            finally:
                if was_on:
                    gc.enable()

    @property
    def _numba_type_(self) -> Any:
        return numba.types.Dispatcher(self.part or self)


def give_part(kernel: Any, options: dict[str, Any]) -> None:
    """To a kernel that has been made with these options."""
    is_known = all(hasattr(kind, name) for kind, names in _RELIED_ON.items() for name in names)
    if is_known and type(kernel) is CPUDispatcher:
        part = numba.njit(kernel.py_func, pipeline_class=_PartCompiler, no_cpython_wrapper=True, **options)
        part.__class__, kernel.__class__, kernel.part = _Part, _Kernel, part
        kernel._compiler.pipeline_class = _KernelCompiler  # noqa: SLF001
