"""The space that some states span."""

import math
from typing import Any

import numpy as np

from . import linalg
from .run import RunContext
from .types import Array

# A part of a state this small is rounding. Whoever drops it must take it off the lower bound.
_NEGLIGIBLE = 1e-13


def span(states: Array, most: int, run: RunContext) -> Array:
    """An orthonormal basis of the joint support, or of a part with more than `most` dimensions.

    It is real if the states are.
    """
    count, dim = states.shape[:2]
    is_real = all(
        np.abs(states[batch].imag).max() <= _NEGLIGIBLE for batch in run.batches(count, 50 * dim**2)
    )
    triangle: Any = np.zeros((0, dim))
    for batch in run.batches(count, linalg.operations(dim)):
        rows = (states[batch].real if is_real else states[batch]).reshape(-1, dim)
        triangle = np.linalg.qr(np.vstack([triangle, rows]), mode="r")
        # Singular values show a small coherence that the average state's eigenvalues would square.
        _, sizes, directions = np.linalg.svd(triangle)
        if (sizes > _NEGLIGIBLE * math.sqrt(count)).sum() > most:
            break
    rank = int((sizes > _NEGLIGIBLE * sizes[0]).sum())
    return np.eye(dim, dtype=triangle.dtype) if rank == dim else linalg.adjoint(directions[:rank])
