"""A logarithm and an exponential that round alike on every system. Seeds depend on their bits."""

import numpy as np

from eh_gym._utils.compilation import lean

_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of sqrt(1/2)
_ROUNDER = 1.5 * 2.0**52  # Adding it leaves the nearest whole number in a float64's last bits.
_LOG_TWO = 0.6931471805599453


@lean
def log(x: float) -> float:
    """The natural logarithm, to 1e-12."""
    raw = np.float64(x).view(np.int64)
    exponent = (raw - _ROOT_HALF) >> 52
    mantissa = np.int64(raw - (exponent << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    q = s * s
    series = 2 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7 + q * (2 / 9 + q * (2 / 11 + q * (2 / 13))))))
    return np.int32(exponent) * _LOG_TWO + s * series  # More processors convert int32 in vectors.


@lean
def exp(x: float) -> float:
    """e to the power of x, from -700 to 700, to 1e-11."""
    rounded = x * (1 / _LOG_TWO) + _ROUNDER
    r = x - (rounded - _ROUNDER) * _LOG_TWO
    tail = 1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880))))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * tail))))
    raw = np.float64(series).view(np.int64) + (np.float64(rounded).view(np.int64) << 52)
    return np.int64(raw).view(np.float64)
