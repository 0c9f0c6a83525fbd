"""States that share a secret, and what the guesser is told about them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base import checks, forms, linalg
from .._base.types import Floats, Indices
from .contents import checked_labels


def numbered(given: Any, labels: tuple[str, ...], what: str) -> tuple[list[str], Indices]:
    """The distinct names in `given`, and for each of the states with these `labels`, its number."""
    if hasattr(given, "keys"):
        by_label = {str(label): value for label, value in given.items()}
        if by_label.keys() == set(labels) and len(by_label) == len(labels):
            given = [by_label[label] for label in labels]
    listed = list(given) if isinstance(given, Iterator) else given

    # Equal values share the name of the first, even if they print unlike, as 0.0 and -0.0 do.
    names = []
    firsts: dict[object, str] = {}
    for name, value in zip(checked_labels(listed, len(labels), what), listed, strict=True):
        try:
            key = tuple(value) if isinstance(value, list | np.ndarray) else value
            names.append(firsts.setdefault(key, name))
        except TypeError:
            names.append(name)
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    return list(numbers), np.array([numbers[name] for name in names])


def mixtures(states: forms.Stack, weights: Floats, groups: Indices, flags: Indices) -> forms.Stack:
    """For each group, the weighted sum of its states. Each lies in the block of its flag."""
    count, blocks, dim = int(groups.max()) + 1, int(flags.max()) + 1, states.shape[1]
    if isinstance(states, forms.Diagonals):
        checks.table_size(count, blocks * dim)
        table = np.zeros((count, blocks, dim))
        np.add.at(table, (groups, flags), states.entries * weights[:, None])
        return forms.Diagonals(table.reshape(count, -1))
    checks.ensemble_size(count, blocks * dim)
    sums = np.zeros((count, blocks, dim, blocks, dim), complex)
    for some in linalg.batches(len(states), 300 * dim**2):
        weighted = forms.dense(states[some]) * weights[some, None, None]
        np.add.at(sums.transpose(0, 1, 3, 2, 4), (groups[some], flags[some], flags[some]), weighted)
    return sums.reshape(count, blocks * dim, blocks * dim)
