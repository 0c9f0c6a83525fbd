"""The Kronecker product of each state of one ensemble with each state of another."""

import numpy as np

from . import checks, forms

# Products with fewer entries than this are matrices, even if they are pure.
_FEWEST_FOR_KETS = 1_000_000


def of_pairs(first: forms.Stack, second: forms.Stack) -> forms.Stack:
    """The products in the form of their factors. Kets come as plain rows, to be normalised.

    Raises:
        InputError: If they would be too large.
    """
    count, dim = len(first) * len(second), first.shape[1] * second.shape[1]
    if isinstance(first, forms.Diagonals) and isinstance(second, forms.Diagonals):
        checks.table_size(count, dim)
        return forms.Diagonals(np.asarray(np.kron(first.entries, second.entries), float))
    if dim > forms.SMALL_DIMENSION and count * dim**2 >= _FEWEST_FOR_KETS:
        left, right = (forms.kets_of(one, forms.PURE) for one in (first, second))
        if left and right:
            checks.kets_size(count, dim)
            return np.kron(left[0], right[0])
    checks.ensemble_size(count, dim)
    pairs = np.einsum("iab,jcd->ijacbd", forms.dense(first), forms.dense(second))
    return np.asarray(pairs.reshape(count, dim, dim))
