"""Random numbers inside kernels.

A generator's state is a one-element uint64 array that starts at a stream's key. The bits are
SplitMix64's (Steele, Lea and Flood 2014): a counter, hashed.
"""

import math

import numpy as np

from mse.core.compiler import inlined, inner, kernel

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(state: np.ndarray) -> float:
    """The next uniform number, never 0 or 1."""
    state[0] += _INCREMENT
    return (float(np.int64(_scramble(state[0]) >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def _normal_pair(state: np.ndarray) -> tuple[float, float]:
    """Two independent standard normals, by Marsaglia's polar method."""
    while True:
        x, y = 2.0 * uniform(state) - 1.0, 2.0 * uniform(state) - 1.0
        square = x * x + y * y
        if square < 1.0:
            scale = math.sqrt(-2.0 * math.log(square) / square)
            return x * scale, y * scale


@inner
def normal(state: np.ndarray) -> float:
    """The next standard normal number."""
    return _normal_pair(state)[0]


@inner
def fill_normal(state: np.ndarray, out: np.ndarray) -> None:
    """Fill a vector with standard normals. A shorter vector gets the start of a longer one."""
    for i in range(0, out.size, 2):
        out[i], second = _normal_pair(state)
        if i + 1 < out.size:
            out[i + 1] = second


@inner
def gamma(state: np.ndarray, shape: float) -> float:
    """The next gamma number with rate 1 (Marsaglia and Tsang 2000)."""
    boost = 1.0
    if shape < 1.0:
        boost = uniform(state) ** (1.0 / shape)
        shape += 1.0
    d = shape - 1.0 / 3.0
    while True:
        z = normal(state)
        v = (1.0 + z / math.sqrt(9.0 * d)) ** 3
        if v > 0.0 and math.log(uniform(state)) < 0.5 * z * z + d - d * v + d * math.log(v):
            return d * v * boost


@kernel
def derive_keys(key: np.uint64, numbers: np.ndarray) -> np.ndarray:
    keys = np.empty(numbers.size, np.uint64)
    for i in range(numbers.size):
        keys[i] = _scramble(key + _INCREMENT * np.uint64(numbers[i] + 1))
    return keys


@kernel
def normal_table(keys: np.ndarray, count: int) -> np.ndarray:
    table = np.empty((keys.size, count))
    state = np.empty(1, np.uint64)
    for i in range(keys.size):
        state[0] = keys[i]
        fill_normal(state, table[i])
    return table


@kernel
def uniform_table(keys: np.ndarray, count: int) -> np.ndarray:
    table = np.empty((keys.size, count))
    state = np.empty(1, np.uint64)
    for i in range(keys.size):
        state[0] = keys[i]
        for j in range(count):
            table[i, j] = uniform(state)
    return table
