"""The largest weighted gap, four sources at a time: the compiler leaves such a search scalar."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from aoi_gym.core.simd.rows import WIDTH
from aoi_gym.support.compiling.jit import DISABLED, inline
from aoi_gym.support.types import Floats


@inline
def largest_gap(
    priority: Floats, high: Floats, low: Floats, allowed: Floats | None = None
) -> tuple[int, float]:
    """The first n with the largest priority · (high - low), plus 1, and that score.

    It is (0, -1.0) if no score is over -1. An n whose `allowed` is 0 is passed over. The arrays
    have equal lengths.
    """
    if _is_wide(priority, high, low, allowed):
        found: tuple[int, float] = _wide_search(priority, high, low, allowed)
        return found
    action, best = 0, -1.0
    for n in range(len(priority)):
        score = priority[n] * (high[n] - low[n])
        if allowed is not None:
            score = score if allowed[n] > 0 else -1.0
        action = n + 1 if score > best else action
        best = score if score > best else best
    return action, best


def _are_plain(*rows: Any) -> bool:
    arrays = (row for row in rows if isinstance(row, types.Array))
    return all(row.layout == "C" and row.dtype == types.float64 for row in arrays)


# In these two, `allowed` has a default since the rules in older pickles call them without it.
def _typed_is_wide(_: Any, priority: Any, high: Any, low: Any, allowed: Any = types.none) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        count = context.make_array(priority)(context, builder, arguments[0]).nitems
        enough = builder.icmp_signed(">=", count, count.type(2 * WIDTH))
        return builder.and_(enough, enough.type(_are_plain(priority, high, low, allowed)))

    return types.boolean(priority, high, low, allowed), generate


def _typed_wide_search(
    _: Any, priority: Any, high: Any, low: Any, allowed: Any = types.none
) -> Any:
    """Each of the vector's places keeps its own first best. The last block may overlap."""
    result = types.Tuple((types.int64, types.float64))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = ir.IntType(64)
        scores, actions = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(whole, WIDTH)
        pairs = zip(signature.args, arguments, strict=True)
        rows = [
            context.make_array(kind)(context, builder, row)
            for kind, row in pairs
            if isinstance(kind, types.Array)
        ]

        def moved(vector: Any, order: list[int]) -> Any:
            return builder.shuffle_vector(
                vector, vector, ir.VectorType(ir.IntType(32), WIDTH)(order)
            )

        def across(vector: Any, compare: Any, sign: str) -> Any:
            """The extreme of a vector, in all its places."""
            for step in (2, 1):
                other = moved(vector, [place ^ step for place in range(WIDTH)])
                vector = builder.select(compare(sign, other, vector), other, vector)
            return vector

        best = cgutils.alloca_once_value(builder, scores([-1.0] * WIDTH))
        action = cgutils.alloca_once_value(builder, actions([0] * WIDTH))
        count = rows[0].nitems
        last = builder.sub(count, whole(WIDTH))
        with cgutils.for_range_slice(builder, whole(0), count, whole(WIDTH)) as (start, _):
            start = builder.select(builder.icmp_signed("<", start, last), start, last)
            weight, above, below, *flags = (
                builder.load(
                    builder.bitcast(builder.gep(row.data, [start]), scores.as_pointer()), align=8
                )
                for row in rows
            )
            score = builder.fmul(weight, builder.fsub(above, below))
            for flag in flags:  # `allowed`, if it is given
                is_allowed = builder.fcmp_ordered(">", flag, scores([0.0] * WIDTH))
                score = builder.select(is_allowed, score, scores([-1.0] * WIDTH))
            starts = moved(builder.insert_element(actions(None), start, whole(0)), [0] * WIDTH)
            own = builder.add(starts, actions(list(range(1, WIDTH + 1))))
            wins = builder.fcmp_ordered(">", score, builder.load(best))
            builder.store(builder.select(wins, score, builder.load(best)), best)
            builder.store(builder.select(wins, own, builder.load(action)), action)
        top = across(builder.load(best), builder.fcmp_ordered, ">")
        tied = builder.fcmp_ordered("==", builder.load(best), top)
        entrants = builder.select(tied, builder.load(action), actions([2**62] * WIDTH))
        first = across(entrants, builder.icmp_signed, "<")
        found = [builder.extract_element(vector, whole(0)) for vector in (first, top)]
        return context.make_tuple(builder, result, found)

    return result(priority, high, low, allowed), generate


def _never(*rows: Floats | None) -> bool:
    return False


_is_wide = _never if DISABLED else intrinsic(_typed_is_wide)
_wide_search = intrinsic(_typed_wide_search)
