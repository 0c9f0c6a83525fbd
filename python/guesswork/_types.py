"""Names for the types that pass between modules."""

from os import PathLike
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]
Array = NDArray[Any]
FilePath = str | PathLike[str]

EPSILON = 2.0**-52

_A = TypeVar("_A", bound=Array)


def frozen(array: _A) -> _A:
    """Make `array` read-only and return it."""
    array.setflags(write=False)
    return array
