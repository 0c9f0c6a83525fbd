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


class ReadOnlyArrays:
    """For results whose arrays stay read-only in a pickle or a copy, which NumPy's would not."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for value in state.values():
            if isinstance(value, np.ndarray):
                frozen(value)
