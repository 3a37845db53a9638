"""Numba's dispatcher, changed so that a kernel which another calls is compiled only as its part.

By itself Numba optimises every function, wraps it for Python and turns it into machine code. Then
it does the same again with the copy inside each caller. A part stops at LLVM's own language, and
is finished once, within the kernel that Python calls.

This leans on Numba's internals. So under any version that it was not tried with, kernels are
compiled the usual way.
"""

import gc
from collections.abc import Callable
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any

import numba
from numba.core import caching, codegen, compiler, registry
from numba.core.runtime import rtsys
from numba.core.types.misc import unliteral
from numba.core.typing import templates

from halodb.compute.turns import Timed

TRIED_VERSIONS = ((0, 68),)  # Add one once the tests pass with it.
MAKES_PARTS = numba.version_info.short in TRIED_VERSIONS and not numba.config.DISABLE_JIT

_WRAPPER = "wrapper"


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Numba would also set up an optimiser for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        defined = [function for function in module.functions if not function.is_declaration]
        if module.name != _WRAPPER:
            super()._optimize_functions(SimpleNamespace(functions=defined))

    def add_ir_module(self, module: Any) -> None:
        """The code that unpacks Python's arguments is long, and gains nothing from optimising."""
        for function in module.functions if module.name == _WRAPPER else ():
            if not (function.is_declaration or "alwaysinline" in function.attributes):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)


class _PartLibrary(_Library):
    """Code that is only ever linked into other code, and so has no address."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """Numba would note the function's Python objects at its address. Kernels use none."""
        return SimpleNamespace(
            set_env=lambda name, objects: None, create_library=self._codegen.create_library
        )


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    library = _Library

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return _in_haste(super().compile_extra, function)


def _in_haste(compile_function: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """Numba holds its global lock meanwhile, so no other compilation sees these changes.

    Its own versions of `min`, `np.empty` and the like become parts too. Garbage is not collected,
    since the compiler makes so many objects that this would take a tenth of its time.
    """
    overloads = templates._OverloadFunctionTemplate
    usual, was_collecting = overloads._get_jit_decorator, gc.isenabled()
    overloads._get_jit_decorator = lambda _: partial(numba.jit, pipeline_class=_PartCompiler)
    gc.disable()
    try:
        return compile_function(function)
    finally:
        overloads._get_jit_decorator = usual
        if was_collecting:
            gc.enable()


# Python keeps its calls in blocks of 16 kB, and asks the system for one each time that a call
# crosses a block's end. That takes an eighth of the compiler's time. A call which claims just over
# half a megabyte gets a block of a whole one, and the calls within it use the rest.
_in_haste.__code__ = _in_haste.__code__.replace(co_stacksize=1 << 16)


class _PartCompiler(_Compiler):
    library = _PartLibrary


class _Part(registry.CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Numba would compile it anew for each constant that it is given."""
        return super().get_call_template(tuple(map(unliteral, arguments)), keywords)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import all that it can compile, and SciPy too. Loading needs none."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


class _Kernel(registry.CPUDispatcher):  # type: ignore[misc]
    @cached_property
    def _timed(self) -> Timed:
        return Timed()

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._timed.call(super().__call__, *arguments, **keywords)

    @cached_property
    def _part(self) -> _Part:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Part(self.py_func, targetoptions=options, pipeline_class=_PartCompiler)

    @property
    def _numba_type_(self) -> Any:
        """What another kernel sees under this one's name."""
        return self._part._numba_type_


def dispatcher(function: Callable[..., Any], cache: bool, **options: Any) -> Any:
    """As `numba.njit`."""
    if not MAKES_PARTS:
        return numba.njit(cache=cache, **options)(function)
    kernel = _Kernel(function, targetoptions=options | {"nopython": True}, pipeline_class=_Compiler)
    if cache:
        kernel._cache = _Cache(function)
    return kernel
