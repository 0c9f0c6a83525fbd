"""Theorem 1: when two outcomes suffice."""

import math
from dataclasses import dataclass
from itertools import combinations, permutations, product

import numpy as np

from .._base import blas, linalg
from .._base.progress import ProgressOption
from .._base.run import RunContext
from .._base.text import abridged, aligned, factorial_size
from .._base.types import Array, Floats, Indices, ReadOnlyArrays, frozen
from .._runner.driver import driven
from .._runner.steps import PAUSE, Counting, Steps
from .._values.sorted_cost import Cost, SortedCost, sort_balanced_cost
from ..ensemble import Ensemble, check_ensemble, weighted_states
from ..errors import NotApplicableError
from ..measurement import Measurement, found_for
from ..solution import QUBIT_TOLERANCE
from . import tuning
from .bracket import Problem, measurement_of, merged
from .operators import family
from .preparation import prepared
from .qubit import uniform
from .sdp.tree import TreeProver
from .setting import Setting

# Where the condition holds, it holds with equality somewhere, so rounding needs this much room.
_TOLERANCE = 1e-10
# Beyond this, `solve` is the better tool.
_MOST_CORE_SECONDS = 3600


@dataclass(frozen=True, eq=False, repr=False)
class TwoOutcome(ReadOnlyArrays):
    """The verdict on Theorem 1. It is true if the condition holds.

    Attributes:
        holds: Whether some numbering n* has `|E(n*)| >= E(n)` for every n.
        value: What `measurement` attains: the minimum guesswork if `holds`, else an upper bound.
        measurement: The paper's measurement for the n* of greatest trace norm.
        counterexample: A numbering n that breaks the condition for that n*; None if it holds.

    Example:
        >>> verdict = gw.two_outcome(gw.ensembles.bb84())
        >>> bool(verdict), round(verdict.value, 6)
        (True, 1.709431)
    """

    holds: bool
    value: float
    measurement: Measurement
    counterexample: Indices | None

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        if self.counterexample is None:
            return aligned([("Theorem 1", "holds"), ("guesswork", f"{self.value:.14g}")])
        verdict = f"fails for the numbering {abridged(self.counterexample)}"
        return aligned([("Theorem 1", verdict), ("upper bound", f"{self.value:.14g}")])


def two_outcome(
    ensemble: Ensemble,
    cost: Cost = None,
    *,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> TwoOutcome:
    """Decide the condition of Theorem 1 for a balanced cost, in any dimension.

    If the condition holds for any numbering it holds for each one of greatest trace norm, so an
    enumeration finds n*, and the solver's tree tests it, to about 1e-9 d of the cost's range.
    That reaches about 12 states. Uniform qubits of any size satisfy it by Corollary 1.

    Args:
        ensemble: The states and their priors.
        cost: A balanced cost: one whose values are symmetric about their mean. None means 1..N.
        threads: As in `guesswork.solve`.
        progress: As in `guesswork.solve`.

    Returns:
        The verdict, with the paper's measurement and any counterexample.

    Raises:
        InputError: If the cost is not balanced.
        NotApplicableError: If there are too many numberings.

    Example:
        >>> gw.two_outcome(gw.Ensemble.from_kets([[1, 0, 0], [0, 1, 0], [0, 0, 1]])).holds
        False
    """
    check_ensemble(ensemble)
    sorted_cost = sort_balanced_cost(cost, len(ensemble), "Theorem 1")
    run = RunContext(threads, None, progress)
    with run, blas.limited_for(ensemble.dim, len(ensemble), run.threads):
        if uniform.obstacle(ensemble, sorted_cost) is not None:
            return driven(_search(ensemble, sorted_cost), run)
        problem = Problem(ensemble, sorted_cost, QUBIT_TOLERANCE)
        bracket = driven(uniform.solve(problem, "auto"), run)
    measurement = measurement_of(bracket.numberings, bracket.effects, sorted_cost)
    value = sorted_cost.to_cost(bracket.value)
    return TwoOutcome(True, value, found_for(ensemble, measurement), None)


def _search(ensemble: Ensemble, sorted_cost: SortedCost) -> Steps[TwoOutcome]:
    weighted = weighted_states(ensemble)
    setting = (yield from prepared(Setting(weighted, sorted_cost))).setting
    count, dim = setting.weighted.shape[:2]
    if math.lgamma(count + 1) > math.log(_MOST_CORE_SECONDS / tuning.trace_norm_seconds(dim)):
        raise NotApplicableError(
            f"deciding Theorem 1 takes all {factorial_size(count)} numberings, which is too many: "
            "use solve(), which does not need the condition"
        )
    best = yield from _of_greatest_trace_norm(setting.weighted, sorted_cost.weights)
    counterexample = yield from _counterexample(setting, best)

    half: Array = np.tensordot(sorted_cost.weights, weighted[best], 1)
    noise = family(0 * half, weighted, sorted_cost.weights).rounding()
    negative = linalg.spectral(half, lambda values: (values < -noise) + (abs(values) <= noise) / 2)
    outcomes = merged(
        np.array([best, best[::-1]]), np.array([negative, np.eye(len(half)) - negative])
    )
    advantage = float(_trace_norms(half))
    value = sorted_cost.to_cost(sorted_cost.spread / 2 - advantage)
    measurement = found_for(ensemble, measurement_of(*outcomes, sorted_cost))
    return TwoOutcome(counterexample is None, value, measurement, counterexample)


def _of_greatest_trace_norm(states: Array, weights: Floats) -> Steps[Indices]:
    """The n* of the theorem, from the sums over the cheap and over the dear half of the places.

    A trace norm is at most the sum of those of the halves, and sqrt(d) times the Frobenius norm.
    """
    count, dim = states.shape[:2]
    # The weights sum to zero, so the mean state adds only rounding.
    states = states - states.mean(axis=0)
    cut = count // 2
    orders = [np.array(list(permutations(range(size))), dtype=int) for size in (cut, count - cut)]
    # Each set of states for the cheap places. Its complement only reverses the numberings.
    sets = [own for own in combinations(range(count), cut) if count % 2 or 0 in own]
    best = -1.0, np.arange(count)
    # A first pass scores only the likeliest numbering of each set, which spares most of the rest.
    for done, (is_first, own) in enumerate(product((True, False), sets)):
        members = np.array(own, dtype=int), np.setdiff1d(range(count), own)
        halves = [some[order] for some, order in zip(members, orders, strict=True)]
        cheap = np.tensordot(weights[:cut], states[halves[0]], (0, 1))
        dear = np.tensordot(weights[cut:], states[halves[1]], (0, 1))
        squares = (linalg.norms(cheap)[:, None] ** 2 + linalg.norms(dear) ** 2) * (1 + 1e-9)
        squares += 2 * linalg.overlaps(cheap, dear)
        if is_first:
            pairs = np.argwhere(squares == squares.max())[:1]
        else:
            sums = _trace_norms(cheap)[:, None] + _trace_norms(dear)
            pairs = np.argwhere((dim * squares > best[0] ** 2) & (sums > best[0]))
        for some in linalg.batches(len(pairs), linalg.operations(dim)):
            rows, columns = pairs[some].T
            norms = _trace_norms(cheap[rows] + dear[columns])
            if norms[top := norms.argmax()] > best[0]:
                best = norms[top], np.append(halves[0][rows[top]], halves[1][columns[top]])
        yield Counting("sets", done, 2 * len(sets))
        yield PAUSE
    return best[1]


def _trace_norms(matrices: Array) -> Floats:
    return np.abs(np.linalg.eigvalsh(matrices)).sum(axis=-1)


def _counterexample(setting: Setting, best: Indices) -> Steps[Indices | None]:
    """A numbering n, by query, for which |E(best)| >= E(n) fails."""
    # By Lemma 4 the condition is |E(n*)| + E(n) >= 0 for every n, which makes this Y feasible.
    states, cost = setting.weighted, setting.sorted_cost
    modulus = linalg.spectral(np.tensordot(cost.weights, states[best], 1), np.abs)
    dual = cost.spread / 2 * linalg.total(states) - modulus
    margin = _TOLERANCE * (cost.spread or 1.0)
    prover = TreeProver(setting)
    prover.aim_at(dual, margin)
    yield Counting("steps")
    proof = yield from prover.proof(margin, math.inf)
    attempt = yield from proof.carry_out()
    # The tree also reports numberings that only its allowance for rounding fails to cover.
    suspects = np.array([best, *attempt.violated])
    depths = linalg.least_eigenvalues(setting.operators(suspects) - dual)
    slack = margin + setting.slack(dual).rounding()
    if depths.min() < -slack:
        return frozen(cost.by_query(suspects[depths.argmin()][::-1]))
    if attempt.dual is None or not linalg.lowest(attempt.dual - dual) >= -8 * len(dual) * slack:
        raise FloatingPointError("rounding kept the tree from deciding the condition")
    return None
