"""Scrambled Sobol points, any stretch of any scramble on demand, so that threads need share no state.

SciPy supplies the sequence. The scramble is a hashed form of Owen's nested one (Burley 2020). Unlike a
linear scramble it leaves errors that are close to normal, which a standard error from replicates relies on.
"""

import functools
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import compiled, inlined
from qbasket.numerics.jit.elementary import make_normal

Words = NDArray[np.uint64]

MAX_DIMENSIONS = 21_201  # as many as SciPy has direction numbers for
SOBOL_BITS = 30
# Arbitrary even multipliers: each carries a digit's value into the later digits only.
STIRS = tuple(np.uint64(word) for word in (0x9E3779B97F4A7C16, 0xBF58476D1CE4E5BA, 0x94D049BB133111EE))


def scramble_keys(replicates: int, dimensions: int, seed: int) -> Words:
    """The keys of independent scrambles, ``(replicates, dimensions, 2)``."""
    keys = np.random.default_rng(seed).integers(0, 2**64, (dimensions, replicates, 2), dtype=np.uint64)
    return np.ascontiguousarray(keys.transpose(1, 0, 2))


def sobol_points(keys: Words, start: int, count: int, normals: int) -> Floats:
    """Points `start` to `start + count` of each scramble, ``(dimensions, replicates * count)``.

    The first `normals` coordinates are standard normal, and the rest uniform on the open unit interval.
    """
    replicates, dimensions, _ = keys.shape
    points = np.empty((dimensions, replicates * count))
    # Rounded up, so that few tables serve all sizes.
    directions = _direction_numbers(-(-dimensions // 32) * 32, max((start + count).bit_length(), 12))
    _fill(directions, keys, start, np.empty(count, np.uint64), points)
    make_normal(points[:normals].reshape(-1))
    return points


@functools.lru_cache(maxsize=32)
def _direction_numbers(dimensions: int, bits: int) -> Words:
    """``(dimensions, bits)``, with the first binary digit in the lowest bit."""
    from scipy.stats import qmc

    sequence = qmc.Sobol(min(dimensions, MAX_DIMENSIONS), scramble=False, bits=SOBOL_BITS)
    numbers = np.zeros((sequence.d, bits), np.uint64)
    sequence.random(1)
    for bit in range(bits):
        # The points come in Gray-code order, so point 2ᵇ is the sum of direction numbers b and b - 1.
        sequence.fast_forward(2**bit - sequence.num_generated)
        point = (sequence.random(1)[0] * 2**SOBOL_BITS).astype(np.uint64)
        for digit in range(SOBOL_BITS):
            numbers[:, bit] |= ((point >> np.uint64(SOBOL_BITS - 1 - digit)) & np.uint64(1)) << np.uint64(digit)
        if bit:
            numbers[:, bit] ^= numbers[:, bit - 1]
    return numbers


@intrinsic  # type: ignore[untyped-decorator]
def _reverse_bits(context: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda context, builder, signature, words: builder.bitreverse(words[0])


@inlined
def _scrambled(digits: np.uint64, offset: np.uint64, multiplier: np.uint64) -> float:
    """The point with each digit flipped or not by a hash of the digits before it."""
    digits ^= digits * STIRS[0]
    digits += offset
    digits *= multiplier | np.uint64(1)
    digits ^= digits * STIRS[1]
    digits ^= digits * STIRS[2]
    return (float(np.int64(_reverse_bits(digits) >> np.uint64(12))) + 0.5) * 2.0**-52


@compiled
def _fill(directions: Words, keys: Words, start: int, digits: Words, points: Floats) -> None:
    count = len(digits)
    for dimension in range(keys.shape[1]):
        word, gray = np.uint64(0), start ^ (start >> 1)
        for bit in range(directions.shape[1]):
            if (gray >> bit) & 1:
                word ^= directions[dimension, bit]
        for i in range(count):
            digits[i] = word
            bit = 0
            while ((start + i) >> bit) & 1:
                bit += 1
            word ^= directions[dimension, bit]
        for replicate in range(len(keys)):
            offset, multiplier = keys[replicate, dimension, 0], keys[replicate, dimension, 1]
            stretch = points[dimension, replicate * count :]
            for i in range(count):
                stretch[i] = _scrambled(digits[i], offset, multiplier)
