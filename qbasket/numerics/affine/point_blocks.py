"""Complex points in blocks of eight, as the transforms' kernels take them."""

import math

import numpy as np

from qbasket.numerics.arrays import Complexes, Floats, Numbers
from qbasket.numerics.jit.tracing import WIDTH


def as_blocks(z: Numbers) -> Floats:
    """From ``(..., assets)`` to ``(assets, 16 blocks)``, where a block is a `Pair`. Zeros fill the last."""
    points = z.reshape(-1, z.shape[-1])
    padded = np.zeros((z.shape[-1], -(-len(points) // WIDTH) * WIDTH), complex)
    padded[:, : len(points)] = points.T
    blocks = padded.view(float).reshape(len(padded), -1, WIDTH, 2).swapaxes(2, 3)
    return np.ascontiguousarray(blocks).reshape(len(padded), -1)


def from_blocks(blocks: Floats, shape: tuple[int, ...]) -> Complexes:
    """One row of blocks, as complex numbers of this shape."""
    numbers = np.ascontiguousarray(blocks.reshape(-1, 2, WIDTH).swapaxes(1, 2)).view(complex)
    return numbers.ravel()[: math.prod(shape)].reshape(shape)
