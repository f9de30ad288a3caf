"""Helpers that are compiled only as far as a kernel needs them.

Numba optimises every function and makes machine code for it, with all that it calls inlined. A
helper is never called by itself, so that work would be thrown away at each level of nesting. These
classes stop at LLVM's intermediate code, and the kernel then optimises all of it once.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.datamodel.models import TupleModel
from numba.extending import register_model, typeof_impl

T = TypeVar("T", bound=type)

_PASSES = ("add_sroa_pass", "add_instruction_combine_pass", "add_simplify_cfg_pass")
_REPLACED = ("_optimize_functions", "_optimize_final_module", "_finalize_final_module")


class _NoMachineCode:
    def set_env(self, name: str, environment: object) -> None:
        """Only Python objects need an environment, and helpers use none."""


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """Once. Numba's own first round prepares for pruning reference counts, and we have none."""
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)

    def _optimize_functions(self, module: Any) -> None:
        """Only what shrinks the code, which each kernel then need not do again."""
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        for name in _PASSES:
            getattr(passes, name)()
        tuning = llvm.create_pipeline_tuning_options(0)
        passes.run(module, llvm.create_pass_builder(self._codegen._tm, tuning))


class _UnfinishedLibrary(_KernelLibrary):
    @property
    def codegen(self) -> Any:
        return _NoMachineCode() if self._finalized else self._codegen

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _HelperCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _UnfinishedLibrary(self.state.targetctx.codegen(), function.__name__)
        return super().compile_extra(function)


class _KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


# A Numba that is built otherwise compiles helpers in its own way, which is only slower.
_IS_KNOWN = all(hasattr(JITCodeLibrary, name) for name in _REPLACED) and all(
    hasattr(getattr(llvm, "ModulePassManager", None), name) for name in _PASSES
)
HELPER_COMPILER = _HelperCompiler if _IS_KNOWN else Compiler
KERNEL_COMPILER = _KernelCompiler if _IS_KNOWN else Compiler


class _WholeTuple(numba.types.NamedTuple):  # type: ignore[misc]
    pass


@register_model(_WholeTuple)
class _WholeTupleModel(TupleModel):  # type: ignore[misc]
    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    def from_argument(self, builder: Any, value: Any) -> Any:
        return value


# The named tuples that are passed whole. The value is their `only_if_nested`.
_PASSED_WHOLE: dict[type, bool] = {}


def passed_whole(*, only_if_nested: bool = False) -> Callable[[T], T]:
    """Decorates a large named tuple of arrays, which Numba would pass as hundreds of arguments.

    Passing a tuple whole compiles faster, but slows each call from Python. With `only_if_nested`,
    it is done only where the tuple holds other tuples, and so is at its largest.
    """

    def register(kind: T) -> T:
        def type_of(value: Any, _context: Any) -> Any:
            return tuple_type(kind, [numba.typeof(member) for member in value])

        _PASSED_WHOLE[kind] = only_if_nested
        typeof_impl.register(kind)(type_of)
        return kind

    return register


def tuple_type(kind: type, members: list[Any]) -> Any:
    """Numba's type for a tuple of this class, whose members have these types."""
    if kind in _PASSED_WHOLE:
        only_if_nested = _PASSED_WHOLE[kind]
        is_nested = any(isinstance(member, numba.types.BaseTuple) for member in members)
        if is_nested or not only_if_nested:
            return _WholeTuple(members, kind)
    return numba.types.BaseTuple.from_types(members, kind)
