"""What `--output` does with a file that is there already. No better result is ever lost."""

import os
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._base import atomic, storage
from .._base.types import Array
from ..errors import InputError
from ..key import KeySolution
from ..qap.instances import qaplib
from ..qap.instances.terms import Matrices
from ..solution import Solution, Status, answers, as_dual, dual_of, is_closed, load_solution
from . import shared


def save_solution(solution: Solution, path: str) -> None:
    """Write the solution, or as much of it as is better than the file's for the same problem."""
    shared.refuse_checkpoint(path)
    earlier = _solution_in(path)
    kept = solution
    problem = solution.ensemble, solution.cost, solution.claim
    if isinstance(earlier, Solution) and answers(earlier, *problem):
        kept = _better(earlier, solution)
    if kept is earlier:
        _say_kept(path)
        return
    if kept is not solution:
        name = storage.name_of(path)
        shared.say("note", f"{name} held one better bound for this problem, which it keeps")
    kept.save(path)


def save_key(key: KeySolution, path: str) -> None:
    """Write the result, unless it was cut short and the file has a narrower one for this key."""
    shared.refuse_checkpoint(path)
    earlier = _solution_in(path) if key.limited_by == "time" else None
    if isinstance(earlier, KeySolution) and earlier.signals == key.signals:
        is_narrower = earlier.bits - earlier.lower_bits < key.bits - key.lower_bits
        is_consistent = earlier.lower_bits <= key.bits and key.lower_bits <= earlier.bits
        if earlier.ensemble == key.ensemble and is_narrower and is_consistent:
            _say_kept(path)
            return
    key.save(path)


def _say_kept(path: str) -> None:
    name = storage.name_of(path)
    shared.say("note", f"{name} holds a better result for this problem, and was kept")


def _solution_in(path: str) -> Solution | KeySolution | None:
    if atomic.is_stream(path) or not os.path.isfile(path):
        return None
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        return load_solution(path)
    return None


def _better(earlier: Solution, new: Solution) -> Solution:
    """One of the two, or a bracket with the better bound of each."""
    rounding = 1e-14 * abs(new.value)
    if earlier.lower_bound > new.value + rounding or earlier.value < new.lower_bound - rounding:
        # The new result shows the earlier one to be wrong.
        return new
    is_proven = earlier.status == Status.OPTIMAL and is_closed(earlier)
    if new.status == Status.OPTIMAL:
        is_finer = is_proven and (earlier.tol or 1) < (new.tol or 1) and earlier.gap < new.gap
        return earlier if is_finer else new
    upper = earlier if earlier.value < new.value else new
    lower = earlier if earlier.lower_bound > new.lower_bound else new
    if is_proven and new.gap >= earlier.gap:
        return earlier
    if upper is lower:
        return upper
    # A bound for the worst priors comes with those priors.
    return replace(
        new,
        lower_bound=lower.lower_bound,
        dual=as_dual(dual_of(lower)),
        ensemble=lower.ensemble,
        value=upper.value,
        measurement=upper.measurement,
        povms=upper.povms,
    )


def refuse_to_replace_minimum(path: str, matrices: Matrices) -> None:
    """For a run that does not look for the plain minimum: raise if the file holds that."""
    earlier = _claim_in(path, matrices)
    if earlier is not None and earlier.is_optimum:
        raise InputError(
            f"{storage.name_of(path)} holds the minimum for these matrices, which this result "
            "would replace: choose another name"
        )


def save_permutation(
    claim: qaplib.StatedSolution, path: str, matrices: Matrices, maximize: bool, pairs: Array
) -> None:
    """Write a .sln file, unless it holds a better permutation that has the fixed `pairs`."""
    shared.refuse_checkpoint(path)
    earlier = _claim_in(path, matrices)
    if earlier is not None and np.array_equal(earlier.permutation[pairs[:, 0]], pairs[:, 1]):
        sign = -1 if maximize else 1
        ranks = [
            (sign * one.objective, not one.is_proven, not one.is_optimum)
            for one in (earlier, claim)
        ]
        if ranks[0] < ranks[1]:
            _say_kept(path)
            return
    atomic.write_text(path, qaplib.format_solution(claim))


def _claim_in(path: str, matrices: Matrices) -> qaplib.StatedSolution | None:
    """What the file states, if its permutation has that objective under these matrices."""
    if atomic.is_stream(path) or not os.path.isfile(path):
        return None
    with suppress(InputError), storage.reading(path, qaplib.MOST_BYTES) as data:
        claim = qaplib.parse_solution(storage.decode(data), matrices.size)
        # Some public files list the inverse.
        for permutation in (claim.permutation, np.argsort(claim.permutation)):
            if matrices.score(permutation) == claim.objective:
                return claim._replace(permutation=permutation)
    return None
