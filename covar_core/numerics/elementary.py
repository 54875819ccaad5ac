"""Exponentials and logarithms without branches or calls, for use inside kernels.

A loop over `math.exp` runs one element at a time. A loop over these compiles to vector instructions,
which makes a likelihood about five times as fast. They are accurate to a few units in the last place,
except that results and arguments below 1e-307 count as zero.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic

from .kernel import kernel

#: log 2 in two parts, the first with so few bits that its product with an exponent is exact.
_LN2_HIGH = float(np.float32(math.log(2)))
_LN2_LOW = -1.904654299957768e-09
#: Adding this rounds a number to an integer, which then sits in the low bits.
_ROUNDER = 1.5 * 2.0**52
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, 1, -1))
_ATANH_SERIES = tuple(2 / k for k in range(21, 1, -2))


@intrinsic
def _fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        function = builder.module.declare_intrinsic("llvm.fmuladd", [double], ir.FunctionType(double, [double] * 3))
        return builder.call(function, arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


#: a b + c in one instruction. Explicit, so that vector and scalar code round alike.
fma: Any = (lambda a, b, c: a * b + c) if config.DISABLE_JIT else _fused


@kernel(inline=True)
def _split_exp(x: float) -> tuple[float, float]:
    """(s, p) with exp(x) = s (1 + p), s a power of two."""
    bounded = -708.0 if x < -708.0 else (709.0 if x > 709.0 else x)
    shifted = bounded * (1 / math.log(2)) + _ROUNDER
    k = shifted - _ROUNDER
    r = fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, bounded))
    square = r * r
    odd, even = _EXP_SERIES[0], _EXP_SERIES[1]
    for i in range(2, 12, 2):
        odd = fma(odd, square, _EXP_SERIES[i])
        even = fma(even, square, _EXP_SERIES[i + 1])
    scale = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return (0.0 if x < -708.0 else scale), fma(square, fma(odd, r, even), r)


@kernel(inline=True)
def exp(x: float) -> float:
    scale, excess = _split_exp(x)
    return math.inf if x > 709.0 else fma(scale, excess, scale)


@kernel(inline=True)
def expm1(x: float) -> float:
    scale, excess = _split_exp(x)
    return math.inf if x > 709.0 else fma(scale, excess, scale - 1.0)


@kernel(inline=True)
def log(x: float) -> float:
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    square = s * s
    series = _ATANH_SERIES[0]
    for i in range(1, 10):
        series = fma(series, square, _ATANH_SERIES[i])
    k = float(np.int32(exponent))
    result = fma(k, _LN2_HIGH, fma(s, fma(series, square, 2.0), k * _LN2_LOW))
    special = math.nan if x < 0.0 else (-math.inf if x < 1e-307 else x)
    return result if (x >= 1e-307) & (x < math.inf) else special


@kernel(inline=True)
def log1p(x: float) -> float:
    rounded = 1.0 + x
    lost = (x - (rounded - 1.0)) / rounded
    return log(rounded) + (lost if abs(lost) < 1.0 else 0.0)
