"""Elementary functions of lanes, made of arithmetic and shifts of bits so that they run on all lanes at once."""

import math

import numpy as np

from xr_scores.compute.simd.jit import inlined, stand_in
from xr_scores.compute.simd.lane_operations import WIDTH, Lanes, lane, set_bits, shift_bits, spread, where

# A double is its sign and its exponent, to which a bias is added, and then its mantissa.
_SIGN_AND_EXPONENT_BITS = 12
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023.0
_SMALLEST_NORMAL = 2.3e-308  # rounded up

# The last bit of this double is worth 1. So a sum with it is rounded to an integer, which stands in the low bits.
_INTEGER_SHIFT = 2.0**_MANTISSA_BITS
_EXPONENT_SHIFT = _INTEGER_SHIFT + _EXPONENT_BIAS

_LOG_2 = 0.6931471805599453
_INVERSE_LOG_2 = 1.4426950408889634
# log(2) as a sum of two parts. The first has so few bits that its multiples are exact (Cody and Waite, 1980).
_LOG_2_HEAD = 0.6931471803691238
_LOG_2_TAIL = 1.9082149292705877e-10

_TAYLOR = np.array([1 / math.factorial(k) for k in range(14)])  # the coefficients of the exponential
_EXP_LIMIT = 300.0  # on the size of the argument, so that the square of an exponential stays a normal number


@inlined
def maximum(left: Lanes, right: Lanes) -> Lanes:
    return where(left > right, left, right)


@inlined
def minimum(left: Lanes, right: Lanes) -> Lanes:
    return where(left < right, left, right)


@inlined
def is_number(value: Lanes) -> Lanes:
    """False for NaN, which marks a gap."""
    return value == value


@inlined
def or_zero(value: Lanes) -> Lanes:
    """With 0 in place of NaN."""
    return where(is_number(value), value, 0.0)


@inlined
def largest(value: Lanes) -> float:
    """The largest number of all lanes."""
    result = lane(value, 0)
    for j in range(1, WIDTH):
        result = max(result, lane(value, j))
    return result


@inlined
def log(value: Lanes) -> Lanes:
    """The logarithm of positive normal numbers, to rounding; NaN for any other."""
    # value = 2^exponent * mantissa. A high mantissa is halved, to bring it nearer to 1.
    exponent_bits = shift_bits(value, 0, _MANTISSA_BITS)
    exponent = set_bits(exponent_bits, spread(_INTEGER_SHIFT)) - _EXPONENT_SHIFT
    mantissa_bits = shift_bits(value, _SIGN_AND_EXPONENT_BITS, _SIGN_AND_EXPONENT_BITS)
    mantissa = set_bits(mantissa_bits, spread(1.0))
    is_high = mantissa > 2.0**0.5
    mantissa = where(is_high, 0.5 * mantissa, mantissa)

    # log(mantissa) = 2 atanh(s) = s (2/1 + 2/3 s^2 + ... + 2/19 s^18). Since |s| < 0.172, these ten terms reach 1e-16.
    # Odd and even terms are summed side by side, since each step must wait for the one before.
    s = (mantissa - 1.0) / (mantissa + 1.0)
    square = s * s
    even = spread(2.0 / 17)
    odd = spread(2.0 / 19)
    for k in range(13, 0, -4):
        even = even * (square * square) + 2.0 / k
        odd = odd * (square * square) + 2.0 / (k + 2)
    series = even + square * odd

    result = where(is_high, exponent + 1.0, exponent) * _LOG_2 + s * series
    return where((value > _SMALLEST_NORMAL) & (value < np.inf), result, np.nan)


@inlined
def exp(value: Lanes) -> Lanes:
    """The exponential to rounding, with the argument clipped to +-300."""
    value = maximum(minimum(value, _EXP_LIMIT), -_EXP_LIMIT)

    # exp(value) = 2^power * exp(rest), with a whole power and a small rest.
    shifted_power = value * _INVERSE_LOG_2 + _EXPONENT_SHIFT
    power = shifted_power - _EXPONENT_SHIFT
    rest = value - power * _LOG_2_HEAD - power * _LOG_2_TAIL

    # exp = cosh + sinh, each by Taylor's series, up to the 12th and the 13th power.
    cosh = spread(_TAYLOR[12])
    sinh_over_rest = spread(_TAYLOR[13])
    for k in range(10, -1, -2):
        cosh = cosh * (rest * rest) + _TAYLOR[k]
        sinh_over_rest = sinh_over_rest * (rest * rest) + _TAYLOR[k + 1]
    exp_of_rest = cosh + rest * sinh_over_rest

    # The low bits hold the power with the exponent's bias. Moved to the exponent's place, they make 2^power.
    return exp_of_rest * shift_bits(shifted_power, _MANTISSA_BITS, 0)


@inlined
def tanh(value: Lanes) -> Lanes:
    return 1.0 - 2.0 / (exp(2.0 * value) + 1.0)


def _interpreted_is_number(value: Lanes) -> Lanes:
    """Without any gap, one flag for all lanes, so that what follows from it is done once."""
    if isinstance(value, np.ndarray) and not math.isnan(value.dot(value)):  # the quickest search for a NaN
        return True
    return value == value


def _interpreted_log(value: Lanes) -> Lanes:
    is_normal = (value > _SMALLEST_NORMAL) & (value < np.inf)
    return np.log(where(is_normal, value, np.nan))


def _interpreted_exp(value: Lanes) -> Lanes:
    return np.exp(np.fmax(np.fmin(value, _EXP_LIMIT), -_EXP_LIMIT))


stand_in(is_number, _interpreted_is_number)
stand_in(largest, np.max)
stand_in(log, _interpreted_log)
stand_in(exp, _interpreted_exp)
