"""Kernels that call kernels, with machine code made only for those that Python calls.

numba would optimise and assemble every helper by itself, again inside each caller, and once for each constant that it
is given. Here a helper is typed once, and its unoptimised code is linked into its callers. That makes a first run
several times shorter.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
from numba.core import codegen, compiler, imputils, types
from numba.core.registry import cpu_target
from numba.core.typing import templates

from cultc.base.collector import uncollected
from cultc.base.kernel_passes import Passes
from cultc.base.machine_code import keep_on_disk

_OPTIONS: dict[str, Any] = {"nopython": True, "error_model": "numpy", "_nrt": False}
"""A kernel allocates nothing, which spares it the reference counts of its arrays."""


class _Unassembled(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _helper(function: Callable[..., Any], arguments: tuple[Any, ...], always_inline: bool) -> Any:
    flags: Any = compiler.Flags()
    context = cpu_target.target_context
    options = {"forceinline": always_inline, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    cpu_target.options.parse_as_flags(flags, _OPTIONS | options)
    flags.no_compile = True
    library = _Unassembled(context.codegen(), function.__qualname__)
    typing = cpu_target.typing_context
    return compiler.compile_extra(typing, context, function, arguments, None, flags, {}, library, Passes)


def linked(function: Callable[..., Any], always_inline: bool) -> Callable[..., Any]:
    """A function that both Python and other kernels can call."""
    as_helper = functools.cache(lambda arguments: _helper(function, arguments, always_inline))

    @functools.cache
    def as_entry() -> Any:
        options: dict[str, Any] = _OPTIONS | {"nogil": True, "no_cfunc_wrapper": True, "pipeline_class": Passes}
        dispatcher: Any = numba.jit(**options)(function)
        dispatcher.compile = uncollected()(dispatcher.compile)
        keep_on_disk(dispatcher)
        return dispatcher

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return as_entry()(*arguments)

    class Typing(templates.AbstractTemplate):
        key = call

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return as_helper(tuple(map(types.unliteral, arguments))).signature

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        helper = as_helper(signature.args)
        context.add_linking_libs([helper.library])
        return context.call_internal(builder, helper.fndesc, signature, arguments)

    templates.infer_global(call, types.Function(Typing))
    imputils.lower_builtin(call, types.VarArg(types.Any))(lower)
    return call
