"""Stacks of states or effects in their own form: kets as kets, and counts as a table.

A `Stack` is a plain (K, d, d) array or a `Form`. The operations here take either, so that no other
module has to ask which it holds. Whatever needs the matrices themselves calls `dense`.
"""

from .kinds import Diagonals, Embedded, Form, Projectors, Stack, Vectors
from .operations import (
    PURE,
    SMALL_DIMENSION,
    are_close,
    chances,
    chances_in_batches,
    dense,
    diagonals,
    embedded,
    factored,
    fits,
    kets_of,
    moved,
    numbers_of,
    scaled,
    single,
    summed,
    total,
    traces,
    vectors_of,
)
from .stored import from_fields, on_demand

__all__ = [
    "PURE",
    "SMALL_DIMENSION",
    "Diagonals",
    "Embedded",
    "Form",
    "Projectors",
    "Stack",
    "Vectors",
    "are_close",
    "chances",
    "chances_in_batches",
    "dense",
    "diagonals",
    "embedded",
    "factored",
    "fits",
    "from_fields",
    "kets_of",
    "moved",
    "numbers_of",
    "on_demand",
    "scaled",
    "single",
    "summed",
    "total",
    "traces",
    "vectors_of",
]
