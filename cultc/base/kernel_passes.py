"""numba's compiler, less the work that kernels do not need. That takes a third off the time to compile them.

Kernels hold no reference counts, closures or array expressions, and do little else than index arrays. numba would copy
an array's whole description at each use, only for LLVM to remove the copy.

One rule differs from Python's: an index into an array inside a record must not be negative. The search keeps all its
state in such arrays, and testing each index would slow it.
"""

import functools
from collections import Counter
from typing import Any, cast

from numba.core import codegen, compiler, compiler_machinery, ir, lowering, typed_passes, types, untyped_passes
from numba.core.registry import cpu_target

_UNNEEDED = (untyped_passes.InlineClosureLikes, typed_passes.NopythonRewrites, typed_passes.IRLegalization)
"""The last only marks where each variable ends, for its reference count."""
_WRAPPER = "_ZN7cpython"
"""Starts the name of the code that unpacks Python's arguments. It is long, and runs once a call."""


def _parts(index: Any) -> list[Any]:
    return list(cast(Any, index).types) if isinstance(index, types.BaseTuple) else [index]


def _without_wrap(signature: Any) -> Any:
    """A record's array takes whole numbers as unsigned, so that a check of bounds refuses a negative one."""
    array, index, *value = signature.args
    if not isinstance(array, types.NestedArray) or not all(isinstance(part, types.Integer) for part in _parts(index)):
        return signature
    index = types.UniTuple(types.uintp, len(index)) if isinstance(index, types.BaseTuple) else types.uintp
    return signature.replace(args=(array, index, *value))


class _Lower(lowering.Lower):
    def init(self) -> None:
        super().init()
        names = {label: [one.target.name for one in own.find_insts(ir.Assign)] for label, own in self.blocks.items()}
        counts = Counter(name for own in names.values() for name in own)
        self._fixed: dict[str, Any] = {name: None for name in names[self.firstblk] if counts[name] == 1}
        """The values that are set once and before any branch, as arguments are. They need no place on the stack."""

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._fixed:
            self._fixed[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._fixed[name] if name in self._fixed else super().loadvar(name)

    def _element(self, array: Any, index: Any) -> Any:
        """The address of a number in a contiguous array, or None for any other indexing."""
        kind, index_kind, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        parts, is_tuple = _parts(index_kind), isinstance(index_kind, types.BaseTuple)
        if self.context.enable_boundscheck or not (
            parts
            and isinstance(kind, types.Array)
            and (kind.layout, kind.ndim, kind.aligned) == ("C", len(parts), True)
            and isinstance(kind.dtype, types.Number)
            and all(isinstance(part, types.Integer) for part in parts)
        ):
            return None
        value, places = self.loadvar(array.name), self.loadvar(index.name)
        field, offset = self.context.data_model_manager[kind].get_field_position, None
        for axis, part in enumerate(parts):
            place = builder.extract_value(places, axis) if is_tuple else places
            place = self.context.cast(builder, place, part, types.intp if part.signed else types.uintp)
            size = builder.extract_value(value, [field("shape"), axis])
            if part.signed and not isinstance(kind, types.NestedArray):
                place = builder.select(builder.icmp_signed("<", place, place.type(0)), builder.add(place, size), place)
            offset = place if offset is None else builder.add(builder.mul(offset, size), place)
        return builder.gep(builder.extract_value(value, field("data")), [offset])

    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if (address := self._element(array, index)) is None:
            return super().lower_getitem(result, expression, array, index, _without_wrap(signature))
        return self.context.cast(self.builder, self.builder.load(address), self.typeof(array.name).dtype, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (address := self._element(array, index)) is None:
            return super().lower_setitem(array, index, value, _without_wrap(signature))
        kinds = self.typeof(value.name), self.typeof(array.name).dtype
        return self.builder.store(self.context.cast(self.builder, self.loadvar(value.name), *kinds), address)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name, lowering_class = "cultc_lowering", _Lower


@functools.cache
def _resolved(function: Any, arguments: tuple[Any, ...]) -> Any:
    return cpu_target.typing_context.resolve_function_type(function, arguments, {})


class _Typing:
    """numba tries every template of an operator again at each use, and in each sweep of its inference."""

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return cpu_target.typing_context.resolve_function_type(function, arguments, keywords)
        return _resolved(function, tuple(arguments))


class _OptimisedOnce(codegen.JITCodeLibrary):
    """numba optimises each function and then twice the whole, to prune reference counts in between."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith(_WRAPPER):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()  # noqa: SLF001
        passes.run(self._final_module, builder)


class Passes(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        state = self.state
        if state.func_id.code.co_cellvars:
            raise TypeError(f"the kernel {state.func_id.func_qualname} shares variables with an inner function")
        state.typingctx = _Typing()
        if state.library is None:  # Python calls this one. Any other is a helper, compiled on its behalf.
            _resolved.cache_clear()  # Resolving also chooses an overload's code, which others may since have changed.
            state.library = _OptimisedOnce(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        kept = [(own, text) for own, text in manager.passes if own not in _UNNEEDED]
        manager.passes = [(_Lowering if own is typed_passes.NativeLowering else own, text) for own, text in kept]
        manager.finalize()
        return [manager]
