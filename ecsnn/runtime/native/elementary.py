"""Elementary functions of all lanes at once, good to a few roundings. The C library takes one at a time."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Sequence

from ecsnn.runtime.native.lanes import Lanes

# ln 2 in two parts. The first has few enough bits for its product with any exponent to be exact.
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2**52  # adding it rounds to a whole number, which is left in the lowest bits
_EXPONENT_BIAS = 1023
_EXP_SERIES = [1 / math.factorial(k) for k in range(1, 14)]
# exp(r) = P(r)/P(-r), Pade's approximant of order six.
_EXP_PADE = [math.comb(6, k) / math.perm(12, k) for k in range(7)]


def _polynomial(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    total = x.like(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total.times_plus(x, coefficient)
    return total


def _long_polynomial(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    """The even and the odd terms apart, which the processor works on side by side."""
    square = x * x
    return _polynomial(square, coefficients[1::2]).times_plus(x, _polynomial(square, coefficients[::2]))


def _on_bits(x: Lanes, *steps: tuple[str, int]) -> str:
    code, whole = x.code, x.code.vector("i64")
    bits = code.value(f"bitcast {x} to {whole}")
    for instruction, operand in steps:
        bits = code.value(f"{instruction} {whole} {bits}, splat (i64 {operand})")
    return f"{whole} {bits}"


def _as_float(like: Lanes, bits: str) -> Lanes:
    return like.code.lanes(float, f"bitcast {bits} to {like.code.vector(float)}")


def _reduced(x: Lanes, halvings: int = 0) -> tuple[Lanes, Lanes]:
    """r and 2**(k - halvings), where x = r + k ln 2 and r is as small as can be."""
    offset = _ROUNDER + _EXPONENT_BIAS - halvings
    rounded = x.times_plus(1 / math.log(2), offset)
    k = rounded - offset
    return k.times_plus(-_LN2_LOW, k.times_plus(-_LN2_HIGH, x)), _as_float(x, _on_bits(rounded, ("shl", 52)))


def exp(x: Lanes) -> Lanes:
    """Results near the smallest normal number become zero, as XLA's do."""
    # Half the power of two goes into the series, so that the largest results overflow only when they must.
    r, half_scale = _reduced((x > 710).select(710, x), halvings=1)
    series = _long_polynomial(r, [2 * coefficient for coefficient in _EXP_SERIES]).times_plus(r, 2)
    return (x < -707.5).select(0, series * half_scale)


def expm1(x: Lanes) -> Lanes:
    return (abs(x) < 0.35).select(_long_polynomial(x, _EXP_SERIES) * x, exp(x) - 1)


def tanh(x: Lanes) -> Lanes:
    """(e^2x - 1)/(e^2x + 1). With a rational exponential the two quotients share one division."""
    x = (x > 20).select(20, x)
    x = (x < -20).select(-20, x)
    r, scale = _reduced(x + x)
    square, below, above = r * r, scale - 1, scale + 1
    even, odd = _polynomial(square, _EXP_PADE[::2]), _polynomial(square, _EXP_PADE[1::2]) * r
    return below.times_plus(even, above * odd) / above.times_plus(even, below * odd)


def log(x: Lanes) -> Lanes:
    """With x = 2**k (1 + f) and s = f/(2 + f), ln(1 + f) is 2 atanh(s)."""
    code, subnormal = x.code, x < 2.0**-1022
    normal = subnormal.select(x * 2.0**54, x)
    (lowest,) = struct.unpack("q", struct.pack("d", math.sqrt(0.5)))
    f = _as_float(x, _on_bits(normal, ("sub", lowest), ("and", 2**52 - 1), ("add", lowest))) - 1
    k = code.lanes(int, f"trunc {_on_bits(normal, ('sub', lowest), ('ashr', 52))} to {code.vector(int)}")
    k = k.converted(float) - subnormal.select(54, 0)
    s = f / (f + 2)
    square = s * s
    rest = _long_polynomial(square, [2 / n for n in range(3, 23, 2)]).times_plus(square, -f)
    found = k.times_plus(_LN2_HIGH, s.times_plus(rest, k * _LN2_LOW) + f)
    beyond = x.binary("eq", 0).select(-math.inf, (x > 0).select(x, math.nan))
    return ((x > 0) & (x < math.inf)).select(found, beyond)


def log1p(x: Lanes) -> Lanes:
    whole = x + 1
    lost = (x - (whole - 1)) / whole
    return log(whole) + (abs(lost) < 1).select(lost, 0)


def atan(x: Lanes) -> Lanes:
    """The series, about whichever multiple of 45 degrees is nearest."""
    size = abs(x)
    low, high = size < math.tan(math.pi / 8), size > math.tan(3 * math.pi / 8)
    t = low.select(size, high.select(-1, size - 1)) / low.select(1, high.select(size, size + 1))
    series = _long_polynomial(t * t, [(-1) ** n / (2 * n + 1) for n in range(21)])
    return series.times_plus(t, low.select(0, high.select(math.pi / 2, math.pi / 4))).intrinsic("copysign", x)


def asinh(x: Lanes) -> Lanes:
    size, square = abs(x), x * x
    huge = size > 1e100
    excess = huge.select(size, size + square / ((square + 1).intrinsic("sqrt") + 1))
    return (log1p(excess) + huge.select(math.log(2), 0)).intrinsic("copysign", x)


def cbrt(x: Lanes) -> Lanes:
    rough = exp(log(abs(x)) / 3).intrinsic("copysign", x)
    # One Newton step mends the rounding of a large logarithm. It is NaN at zero and at infinity.
    step = (x / (rough * rough) - rough) / 3
    return (abs(step) < math.inf).select(rough + step, rough)


def power(base: Lanes, exponent: Lanes) -> Lanes:
    """The error is a rounding of the result's logarithm."""

    def is_whole(value: Lanes) -> Lanes:
        return ((value + _ROUNDER) - _ROUNDER).binary("eq", value)

    sign = is_whole(exponent * 0.5).select(1, is_whole(exponent).select(-1, math.nan))
    found = exp(exponent * log(abs(base))) * (base < 0).select(sign, 1)
    return (exponent.binary("eq", 0) | base.binary("eq", 1)).select(1, found)


FUNCTIONS: dict[str, Callable[..., Lanes]] = {
    **{function.__name__: function for function in (exp, expm1, tanh, log, log1p, atan, asinh, cbrt)},
    "pow": power,
    "abs": abs,
    "sqrt": lambda x: x.intrinsic("sqrt"),
    "neg": lambda x: -x,
    "not": lambda x: ~x,
    "is_finite": lambda x: abs(x) < math.inf,
    # As in JAX, a NaN on either side is passed on.
    "max": lambda a, b: ((a > b) | a.binary("ne", a)).select(a, b),
    "min": lambda a, b: ((a < b) | a.binary("ne", a)).select(a, b),
    "select": Lanes.select,
}
