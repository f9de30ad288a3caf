"""How Numba turns the functions of `vectors` into the CPU's vector instructions.

A `Vector` is one register of `VECTOR_WIDTH` float32 values. It is an LLVM vector, so the same code
serves AVX-512, AVX2, SSE and NEON.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import lower_builtin, models, register_model, type_callable

F = TypeVar("F", bound=Callable[..., Any])


def _native_width() -> int:
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    offered = features.split(",")
    if "+avx512f" in offered:
        return 16
    return 8 if "+avx" in offered else 4


VECTOR_WIDTH = _native_width()
INT = ir.IntType(32)
FLOATS, INTS = ir.VectorType(ir.FloatType(), VECTOR_WIDTH), ir.VectorType(INT, VECTOR_WIDTH)


class Vector(types.Type):  # type: ignore[misc]
    """Numba's type for one register."""


VECTOR = Vector("float32_vector")
register_model(Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, FLOATS))


class Call:
    """One call of a primitive, while its instructions are being written."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder, self.values = context, builder, values
        self.kinds, self.result = signature.args, signature.return_type

    def vectors(self, position: int) -> list[Any]:
        """An argument as registers: a tuple's own, or just one. A number fills a register."""
        kind, value = self.kinds[position], self.values[position]
        if isinstance(kind, types.UniTuple):
            return list(cgutils.unpack_tuple(self.builder, value))
        return [value if kind == VECTOR else self.splat(self.number(position, types.float32))]

    def number(self, position: int, kind: Any) -> Any:
        return self.context.cast(self.builder, self.values[position], self.kinds[position], kind)

    def pack(self, vectors: list[Any]) -> Any:
        return vectors[0] if self.result == VECTOR else cgutils.pack_array(self.builder, vectors)

    def splat(self, value: Any) -> Any:
        blank = ir.Constant(ir.VectorType(value.type, VECTOR_WIDTH), None)
        return self.shuffle(self.builder.insert_element(blank, value, INT(0)), [0] * VECTOR_WIDTH)

    def shuffle(self, vector: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(vector, vector, ir.Constant(INTS, order))

    def mask_below(self, count: Any) -> Any:
        limit = self.splat(self.builder.trunc(count, INT))
        return self.builder.icmp_signed("<", ir.Constant(INTS, list(range(VECTOR_WIDTH))), limit)

    def llvm(self, name: str, *arguments: Any, result: Any = FLOATS) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}")
        return self.builder.call(function, arguments)

    def addresses(self, pointer: Any, count: int) -> list[Any]:
        first = self.builder.bitcast(pointer, FLOATS.as_pointer())
        return [self.builder.gep(first, [INT(position)]) for position in range(count)]

    def on_stack(self, registers: int, shape: list[int]) -> Any:
        """The result, an array, in that much of the caller's stack."""
        context, builder, kind = self.context, self.builder, self.result
        element = context.get_data_type(kind.dtype)
        size = context.get_abi_sizeof(element)
        strides = [size * shape[1], size] if len(shape) == 2 else [size]
        space = cgutils.alloca_once(builder, FLOATS, size=registers, zfill=False)
        array = context.make_array(kind)(context, builder)
        context.populate_array(
            array,
            data=builder.bitcast(space, element.as_pointer()),
            shape=list(map(cgutils.intp_t, shape)),
            strides=list(map(cgutils.intp_t, strides)),
            itemsize=size,
            meminfo=None,
        )
        return array


def primitive(
    result: Callable[..., Any], emit: Callable[[Call], Any], *accepted: Any
) -> Callable[[F], F]:
    """Have compiled code run `emit`'s instructions for a function, whose body then only documents
    them, and serves outside compiled code. `result` maps the arguments' types to the result's.
    """

    def register(function: F) -> F:
        type_callable(function)(lambda _: functools.wraps(function)(lambda *kinds: result(*kinds)))
        for kinds in accepted or [[types.VarArg(types.Any)]]:
            lower_builtin(function, *kinds)(lambda *arguments: emit(Call(*arguments)))
        return function

    return register


def elementwise(emit: Callable[..., Any], *accepted: Any) -> Callable[[F], F]:
    """A primitive on vectors, tuples of vectors and numbers, which broadcast as in NumPy."""

    def widest(*kinds: Any) -> Any:
        tuples = [k for k in kinds if isinstance(k, types.UniTuple) and k.dtype == VECTOR]
        return tuples[0] if tuples else VECTOR

    def result(*kinds: Any) -> Any:
        fitting = all(k in (VECTOR, widest(*kinds)) or isinstance(k, types.Number) for k in kinds)
        # An operator must keep its meaning for other types.
        return widest(*kinds) if fitting and (not accepted or VECTOR in kinds) else None

    def emit_all(call: Call) -> Any:
        columns = [call.vectors(position) for position in range(len(call.kinds))]
        rows = range(max(map(len, columns)))
        return call.pack([emit(call, *(c[row % len(c)] for c in columns)) for row in rows])

    return primitive(result, emit_all, *accepted)
