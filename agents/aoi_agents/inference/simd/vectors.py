"""Arithmetic on whole registers, for compiled code. The compiler leaves such short rows scalar.

Each function's body says what it does, and runs outside compiled code, as under
`NUMBA_DISABLE_JIT`. Its decorator gives the instructions.
"""

import functools
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from aoi_agents.inference.simd.lowering import (
    FLOATS,
    INT,
    INTS,
    VECTOR,
    VECTOR_WIDTH,
    Call,
    elementwise,
    primitive,
)

_MANTISSA_BITS, _EXPONENT_BIAS = INTS([23] * VECTOR_WIDTH), INTS([127] * VECTOR_WIDTH)
_PAIRS = ((VECTOR, VECTOR), (VECTOR, types.Number), (types.Number, VECTOR))


def _add(call: Call, a: Any, b: Any) -> Any:
    return call.builder.fadd(a, b)


elementwise(_add, *_PAIRS)(operator.add)
elementwise(lambda call, a, b: call.builder.fsub(a, b), *_PAIRS)(operator.sub)
elementwise(lambda call, a, b: call.builder.fmul(a, b), *_PAIRS)(operator.mul)
elementwise(lambda call, a, b: call.builder.fdiv(a, b), *_PAIRS)(operator.truediv)
elementwise(lambda call, a: call.builder.fneg(a), (VECTOR,))(operator.neg)
# LLVM knows the powers 0.5 and 2 as single instructions.
elementwise(lambda call, a, b: call.llvm(f"pow.v{VECTOR_WIDTH}f32", a, b), *_PAIRS)(operator.pow)


def _multiply_add(call: Call, *terms: Any) -> Any:
    return call.llvm(f"fmuladd.v{VECTOR_WIDTH}f32", *terms)


def _pick(comparison: str, call: Call, a: Any, b: Any) -> Any:
    return call.builder.select(call.builder.fcmp_ordered(comparison, a, b), a, b)


_smaller, _larger = functools.partial(_pick, "<"), functools.partial(_pick, ">")


def _horizontal(combine: Any, call: Call, vector: Any) -> Any:
    """Combine all of a vector's elements, in pairs that are ever closer (a butterfly)."""
    distance = VECTOR_WIDTH // 2
    while distance:
        partners = call.shuffle(vector, [i ^ distance for i in range(VECTOR_WIDTH)])
        vector = combine(call, vector, partners)
        distance //= 2
    return vector


@elementwise(lambda call, vector: vector)
def splat(number: Any) -> Any:
    return np.full(VECTOR_WIDTH, number, np.float32)


@elementwise(_multiply_add)
def multiply_add(a: Any, b: Any, c: Any) -> Any:
    return np.multiply(a, b) + c


@elementwise(_smaller)
def minimum(a: Any, b: Any) -> Any:
    return a.clip(max=b) if hasattr(a, "clip") else np.minimum(a, b)


@elementwise(_larger)
def maximum(a: Any, b: Any) -> Any:
    return a.clip(min=b) if hasattr(a, "clip") else np.maximum(a, b)


def _exponent(call: Call, x: Any) -> Any:
    builder = call.builder
    biased = builder.lshr(builder.bitcast(x, INTS), _MANTISSA_BITS)
    return builder.sitofp(builder.sub(biased, _EXPONENT_BIAS), FLOATS)


@elementwise(_exponent)
def exponent(positive: Any) -> Any:
    return np.floor(np.log2(positive))


def _power_of_two(call: Call, whole: Any) -> Any:
    builder = call.builder
    biased = builder.add(builder.fptosi(whole, INTS), _EXPONENT_BIAS)
    return builder.bitcast(builder.shl(biased, _MANTISSA_BITS), FLOATS)


@elementwise(_power_of_two)
def power_of_two(whole: Any) -> Any:
    return np.exp2(whole)


@elementwise(functools.partial(_horizontal, _add))
def horizontal_sum(vectors: Any) -> Any:
    """Each vector's sum, in all its elements."""
    return np.sum(vectors, axis=-1, keepdims=True).repeat(VECTOR_WIDTH, axis=-1)


@elementwise(functools.partial(_horizontal, _larger))
def horizontal_max(vectors: Any) -> Any:
    return np.max(vectors, axis=-1, keepdims=True).repeat(VECTOR_WIDTH, axis=-1)


def _total(call: Call) -> Any:
    summed = functools.reduce(call.builder.fadd, call.vectors(0))
    return call.builder.extract_element(_horizontal(_add, call, summed), INT(0))


@primitive(lambda _: types.float32, _total)
def total(vectors: Any) -> Any:
    return np.sum(vectors)


def _dot(call: Call) -> Any:
    builder, summed = call.builder, call.values[2]
    weights = call.context.make_array(call.kinds[1])(call.context, builder, call.values[1]).data
    for position, vector in enumerate(call.vectors(0)):
        weight = builder.load(builder.gep(weights, [INT(position)]))
        summed = _multiply_add(call, vector, call.splat(weight), summed)
    return summed


@primitive(lambda _, weights, start: start if weights == types.float32[::1] else None, _dot)
def dot(vectors: Any, weights: Any, start: Any) -> Any:
    """`start`, plus each vector times its weight."""
    return start + weights @ np.array(vectors)


def _positive_bits(call: Call) -> Any:
    builder, word = call.builder, ir.IntType(64)
    bits = word(0)
    for position, vector in enumerate(call.vectors(0)):
        flags = builder.bitcast(
            builder.fcmp_ordered(">", vector, FLOATS(None)), ir.IntType(VECTOR_WIDTH)
        )
        bits = builder.or_(
            bits, builder.shl(builder.zext(flags, word), word(position * VECTOR_WIDTH))
        )
    return bits


@primitive(lambda _: types.int64, _positive_bits)
def positive_bits(vectors: Any) -> int:
    """Bit i is set if value i is positive, for up to 63 values."""
    return sum(1 << position for position in np.flatnonzero(np.asarray(vectors) > 0).tolist())


def _lowest_bit(call: Call) -> Any:
    return call.llvm("cttz.i64", call.values[0], ir.IntType(1)(1), result=ir.IntType(64))


@primitive(lambda _: types.int64, _lowest_bit)
def lowest_bit(bits: int) -> int:
    return (bits & -bits).bit_length() - 1
