"""Adding to four sums in one vector instruction, which the compiler would not find by itself."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from aoi_gym.core.simd import WIDTH
from aoi_gym.support.jit import DISABLED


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
