"""Helpers that are compiled only as far as a kernel needs them.

Numba optimises every function and makes machine code for it, with all that it calls inlined. A
helper is never called by itself, so that work would be thrown away at each level of nesting. These
classes stop at LLVM's intermediate code, and the kernel then optimises all of it once.

They build on private parts of Numba. So they are tried on a small kernel before their first use,
and if that fails, Numba compiles in its own way, which is only slower.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from llvmlite import binding as llvm
from numba.extending import models, register_model, typeof_impl

from aoi_gym.support.compiling.internals import Missing, has_all, internal, known_flags

T = TypeVar("T", bound=type)

JITCodeLibrary = internal("numba.core.codegen:JITCodeLibrary")
Compiler = internal("numba.core.compiler:Compiler")

_PASSES = ("add_sroa_pass", "add_instruction_combine_pass", "add_simplify_cfg_pass")
# What our libraries replace or set. If Numba renamed one of these, no error would show it.
_REPLACED = (
    "_optimize_functions",
    "_optimize_final_module",
    "_finalize_final_module",
    "_finalized",
    "codegen",
    "get_pointer_to_function",
)


class _NoMachineCode:
    def set_env(self, name: str, environment: object) -> None:
        """Only Python objects need an environment, and helpers use none."""


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc, valid-type]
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


class _HelperCompiler(Compiler):  # type: ignore[misc, valid-type]
    def compile_extra(self, function: Any) -> Any:
        if function is _trial_helper or libraries_work():
            codegen = self.state.targetctx.codegen()
            self.state.library = _UnfinishedLibrary(codegen, function.__name__)
        return super().compile_extra(function)


class _KernelCompiler(Compiler):  # type: ignore[misc, valid-type]
    def compile_extra(self, function: Any) -> Any:
        if function is _trial_kernel or libraries_work():
            self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__name__)
            self.state.library.enable_object_caching()
        return super().compile_extra(function)


# For Numba's option `pipeline_class`, where None is its own.
HELPER_COMPILER = None if Compiler is Missing else _HelperCompiler
KERNEL_COMPILER = None if Compiler is Missing else _KernelCompiler
HELPER_FLAGS = known_flags(forceinline=True, no_cpython_wrapper=True)


def _trial_helper(number: int) -> int:
    return number + 1


_compiled_trial_helper = numba.njit(pipeline_class=HELPER_COMPILER, **HELPER_FLAGS)(_trial_helper)


def _trial_kernel(number: int) -> int:
    return 2 * _compiled_trial_helper(number)  # type: ignore[no-any-return]


@functools.cache
def libraries_work() -> bool:
    """Whether this Numba compiles a kernel and its helper correctly with our libraries."""
    if not has_all(JITCodeLibrary, _REPLACED):
        return False
    try:
        return bool(numba.njit(pipeline_class=KERNEL_COMPILER)(_trial_kernel)(20) == 42)
    except Exception:  # a name that is gone, or a method with other arguments
        return False


class _WholeTuple(numba.types.NamedTuple):  # type: ignore[misc]
    pass


@register_model(_WholeTuple)
class _WholeTupleModel(models.TupleModel):  # type: ignore[misc]
    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    def from_argument(self, builder: Any, value: Any) -> Any:
        return value


# The model above must replace all three methods, or caller and callee would disagree.
_CAN_PASS_WHOLE = has_all(models.TupleModel, ("get_argument_type", "as_argument", "from_argument"))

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
    if _CAN_PASS_WHOLE and kind in _PASSED_WHOLE:
        only_if_nested = _PASSED_WHOLE[kind]
        is_nested = any(isinstance(member, numba.types.BaseTuple) for member in members)
        if is_nested or not only_if_nested:
            return _WholeTuple(members, kind)
    return numba.types.BaseTuple.from_types(members, kind)
