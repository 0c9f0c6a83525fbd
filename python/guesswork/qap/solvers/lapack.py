"""Two routines of SciPy's LAPACK, called so that other threads can run meanwhile.

SciPy's own wrappers hold the interpreter lock. Its Cython interface gives the routines' addresses,
and `ctypes` releases the lock for a call.
"""

import ctypes
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cython_lapack

from ..._base.types import Array

# LAPACK works on blocks of at most so many columns.
_BLOCK = 64


class Tridiagonal(NamedTuple):
    """A symmetric matrix as Q T Q^T, with Q kept as LAPACK's reflections. All is of float32."""

    diagonal: Array
    beside: Array
    reflections: Array
    scales: Array

    @classmethod
    def of(cls, matrix: Array) -> "Tridiagonal":
        """The form of a symmetric matrix, which is overwritten."""
        order = len(matrix)
        matrix = np.ascontiguousarray(matrix, np.float32).reshape(order, order)
        diagonal, beside, scales = np.zeros((3, order), np.float32)
        work = np.empty(_BLOCK * order, np.float32)
        _call("ssytrd", b"L", order, matrix, order, diagonal, beside, scales, work, len(work))
        return cls(diagonal, beside[:-1], matrix, scales)

    def turned_back(self, rows: Array) -> Array:
        """Q times each row of a flat array, which is overwritten."""
        order = len(self.diagonal)
        rows = np.ascontiguousarray(rows, np.float32).reshape(-1, order)
        work = np.empty(_BLOCK * (len(rows) + 2 * _BLOCK), np.float32)
        own = self.reflections, order, self.scales
        _call("sormtr", b"L", b"L", b"N", order, len(rows), *own, rows, order, work, len(work))
        return rows


def _call(name: str, *arguments: bytes | int | Array) -> None:
    """Fortran takes each argument by its address, and reports a fault in one more."""
    # On the little-endian machines that are supported, these also serve as integers of 32 bits.
    fault = np.zeros(1, np.int64)
    kinds: dict[type, Any] = {bytes: "S1", int: np.int64}
    arrays = [np.asarray(one, kinds.get(type(one))) for one in (*arguments, fault)]
    _routine(name, len(arrays))(*(array.ctypes.data for array in arrays))
    if fault[0]:
        raise FloatingPointError(f"LAPACK's {name} failed")


@cache
def _routine(name: str, count: int) -> Any:
    capsule = vars(cython_lapack)["__pyx_capi__"][name]
    text = ctypes.c_char_p
    name_of = ctypes.PYFUNCTYPE(text, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    reader = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, text)
    address = reader(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name_of(capsule))
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(address)
