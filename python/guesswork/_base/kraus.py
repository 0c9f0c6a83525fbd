"""Applies a channel to many states at once."""

import numpy as np

from ..errors import InputError
from . import checks, forms
from .types import Complexes

_MOST_PRODUCTS = 1e11


def after_channel(operators: Complexes, given: forms.Stack) -> Complexes:
    """The states after these Kraus operators, by the way that takes the fewest products.

    One operator keeps kets as kets, which come as plain rows.
    """
    count, after, dim = operators.shape
    if isinstance(given, forms.Vectors) and count == 1:
        checks.kets_size(len(given), after)
        return given.rows @ operators[0].T
    checks.ensemble_size(len(given), after)
    if isinstance(given, forms.Form) and not forms.fits(given):
        return np.asarray(sum(forms.dense(forms.moved(given, one)) for one in operators))
    states = forms.dense(given)
    one_by_one = count * len(states) * after * dim * (after + dim)
    as_a_matrix = (count + len(states)) * (after * dim) ** 2
    products = min(one_by_one, as_a_matrix) if after * dim <= checks.MOST_CHOI_SIZE else one_by_one
    if products > _MOST_PRODUCTS:
        raise InputError(
            f"this channel on these states takes {products:.1e} multiplications, too many: the "
            f"limit is {_MOST_PRODUCTS:.0e}"
        )
    if products == one_by_one:
        return np.asarray(sum(operator @ states @ operator.conj().T for operator in operators))
    summed = np.tensordot(operators, operators.conj(), (0, 0))
    return np.tensordot(states, summed, ((1, 2), (1, 3)))
