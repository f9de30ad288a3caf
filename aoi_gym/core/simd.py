"""A vector instruction for short rows, which the compiler's own vectoriser leaves scalar."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from aoi_gym.support.jit import DISABLED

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
