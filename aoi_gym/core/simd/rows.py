"""Arithmetic on four numbers of a row at once, and fetching a record ahead of its use."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from aoi_gym.support.compiling.jit import DISABLED

WIDTH = 4


def _affine(_: Any, out: Any, at: Any, values: Any, start: Any, scale: Any, shift: Any) -> Any:
    """out[at + i] = values[start + i] * scale[at + i] + shift[at + i], for i below WIDTH.

    The arrays are contiguous and one-dimensional, and all but `out` are float64.
    """
    signature = types.void(out, at, values, start, scale, shift)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        def address(array: int, offset: int) -> Any:
            kind = signature.args[array]
            data = context.make_array(kind)(context, builder, arguments[array]).data
            vector = ir.VectorType(context.get_data_type(kind.dtype), WIDTH)
            return builder.bitcast(builder.gep(data, [arguments[offset]]), vector.as_pointer())

        def load(array: int, offset: int) -> Any:
            return builder.load(address(array, offset), align=8)

        OUT, AT, VALUES, START, SCALE, SHIFT = range(6)
        result = builder.fadd(builder.fmul(load(VALUES, START), load(SCALE, AT)), load(SHIFT, AT))
        if out.dtype == types.float32:
            result = builder.fptrunc(result, ir.VectorType(ir.FloatType(), WIDTH))
        builder.store(result, address(OUT, AT), align=4)

    return signature, generate


def _plain_affine(out: Any, at: int, values: Any, start: int, scale: Any, shift: Any) -> None:
    part = slice(at, at + WIDTH)
    out[part] = values[start : start + WIDTH] * scale[part] + shift[part]


affine = _plain_affine if DISABLED else intrinsic(_affine)


def _add_scaled(_: Any, sums: Any, values: Any, factor: Any) -> Any:
    """sums[i] += values[i] * factor, for i below WIDTH. Both are contiguous rows of float64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), WIDTH)
        out, terms = (
            builder.bitcast(
                context.make_array(kind)(context, builder, row).data, vector.as_pointer()
            )
            for kind, row in zip(signature.args[:2], arguments[:2], strict=True)
        )
        factors = vector(None)
        for position in range(WIDTH):
            factors = builder.insert_element(factors, arguments[2], ir.IntType(32)(position))
        product = builder.fmul(builder.load(terms, align=8), factors)
        builder.store(builder.fadd(builder.load(out, align=8), product), out, align=8)

    return types.void(sums, values, types.float64), generate


def _plain_add_scaled(sums: Any, values: Any, factor: float) -> None:
    sums[:WIDTH] += values[:WIDTH] * factor


add_scaled = _plain_add_scaled if DISABLED else intrinsic(_add_scaled)


def _prefetch(_: Any, table: Any, row: Any, column: Any) -> Any:
    """Ask for the cache line of table[row, column], without waiting for it."""
    signature = types.void(table, types.intp, types.intp)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        array = context.make_array(table)(context, builder, arguments[0])
        cell = cgutils.get_item_pointer(context, builder, table, array, arguments[1:])
        flags = [ir.IntType(32)(value) for value in (1, 3, 1)]  # to write, keep, and as data
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *(flag.type for flag in flags)])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(cell, cgutils.voidptr_t), *flags])

    return signature, generate


prefetch = (lambda *_: None) if DISABLED else intrinsic(_prefetch)
