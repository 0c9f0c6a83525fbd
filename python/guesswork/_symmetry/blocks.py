"""Splits states that are block diagonal in some basis.

Random combinations of the states, the *samples*, have the same blocks as the states. Their right
singular vectors each lie in one block, and two belong together if a sample connects them. Equal
blocks give equal singular values, and are told apart as in Murota, Kanno, Kojima and Kojima (2010).

Nothing here is exact. A split says how far it misses each state, which is taken off the bound.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Self, cast

import numpy as np

from .._base import forms, linalg
from .._base.run import RunContext
from .._base.types import EPSILON, Array, Floats, Indices
from . import fitting

# Two samples nearly always have the states' own blocks. More make that clear beside noise.
_SAMPLES = 4
# Directions are joined if their coupling is above a threshold. These are tried in turn.
_THRESHOLDS = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12)
# Singular values are taken as equal if they agree to this share of the threshold.
_EQUAL = 1e-2
# Near-equal singular values magnify a coupling by at most about this much, until it is refined.
_MOST_MAGNIFIED = 1e5
_MOST_REFINEMENTS = 30
# The samples may overstate how far a split misses the states by this factor.
_MOST_OVERSTATED = 10.0
# A direction whose coupling to a large block is this share of its whole size is a tail of it.
_TAIL = 1e-3
# Below this share of the largest, a size is rounding. A lighter block is no reason to split.
_ROUNDING = 1e-13
_LIGHTEST = 1e-11
# A weight this large is plainly there, and so is an overlap of its square. Up to so many kets are
# compared with each other.
_PLAIN = 1e-3
_MOST_FOR_A_CHAIN = 2000


class Block(NamedTuple):
    """Weighted states in one block, summed over its copies.

    Copy c holds `shares[c]` of each state, in the columns of `bases[c]`.
    """

    states: Array
    bases: Array
    shares: Floats

    def is_whole(self) -> bool:
        """Whether it is the whole space, in the given basis."""
        return bool(self.bases.shape[1] == self.bases.shape[2])

    def lifted(self, matrices: Array, is_shared_out: bool = False) -> Array:
        """The matrices in the whole space: whole in each copy, or shared out like the states."""
        if self.is_whole():
            return matrices
        shares = self.shares if is_shared_out else np.ones(len(self.shares))
        copies = zip(shares, self.bases, strict=True)
        parts = (share * basis @ matrices @ linalg.adjoint(basis) for share, basis in copies)
        return linalg.hermitian(sum(parts, np.zeros(1)))

    def in_copies(self, matrix: Array) -> Array:
        """The part of a matrix that lies in each copy."""
        return np.asarray(linalg.adjoint(self.bases) @ matrix @ self.bases)

    def compressed(self, matrices: Array) -> Array:
        """The part of each matrix that lies in this block, as a mean over its copies."""
        if self.is_whole():
            return matrices
        copies = zip(self.shares, self.bases, strict=True)
        parts = (share * linalg.adjoint(basis) @ matrices @ basis for share, basis in copies)
        return linalg.hermitian(sum(parts, np.zeros(1)))


class Split(NamedTuple):
    """Weighted states as a direct sum of lines and larger blocks.

    Attributes:
        axes: A column for each block of one dimension.
        chances: Each weighted state along each axis: (axes, N).
        errors: For each weighted state, a bound on its distance from the direct sum.
        is_exact: Whether the blocks stand in the given basis, so that nothing was rounded.
    """

    axes: Array
    chances: Floats
    blocks: list[Block]
    errors: Floats
    is_exact: bool

    @classmethod
    def into_one(cls, weighted: forms.Stack) -> Self:
        """The states as a single block. Only such a block may hold them in a form."""
        count, dim = weighted.shape[:2]
        whole = Block(cast(Array, weighted), np.eye(dim)[None], np.ones(1))
        return cls(np.zeros((dim, 0)), np.zeros((0, count)), [whole], np.zeros(count), True)

    def is_one_span(self) -> bool:
        """Whether a single block holds all but a trace of the states."""
        shares = [linalg.traces(block.states).sum() * block.shares for block in self.blocks]
        return bool((np.concatenate([self.chances.sum(axis=1), *shares]) > _LIGHTEST).sum() <= 1)

    def is_whole(self) -> bool:
        """Whether the states were left as a single block."""
        return any(block.is_whole() for block in self.blocks)

    def shift(self, levels: Floats) -> float:
        """How far any R(n) may be from the direct sum's: the largest error in the dearest place."""
        return float(np.sort(self.errors) @ levels)


def splits(states: Array, priors: Floats, most_error: float, run: RunContext) -> Iterator[Split]:
    """The ways to split the weighted states, the finest and roughest first.

    Those whose typical error is far above `most_error` are left out.
    """
    dim = states.shape[1]
    pattern = np.zeros((dim, dim), dtype=bool)
    for batch in run.batches(len(states), 50 * dim**2):
        pattern |= (states[batch] != 0)[priors[batch] > 0].any(axis=0)
    given = _components(pattern)
    if len(given) == dim:
        chances = np.einsum("mii->im", states).real * priors
        yield Split(np.eye(dim), chances, [], np.zeros(len(states)), True)
        return

    # What the given basis splits already is kept as it is, free of rounding.
    samples = _samples(states, priors, run)
    parts = [_Component(samples, indices) for indices in given]
    most_error = max(most_error, _ROUNDING * float(linalg.norms(samples).max()))
    tried = []
    for threshold in _THRESHOLDS:
        bases = [basis for part in parts for basis in part.bases(threshold, most_error, run)]
        sizes = [basis.shape[1] for basis in bases]
        if sizes not in tried:
            tried.append(sizes)
            if _is_worthwhile(bases, states, priors):
                yield _measured(_with_copies(bases, samples, most_error), states, priors, run)
        if all(part.is_whole for part in parts):
            return


def may_split(states: forms.Stack, priors: Floats) -> bool:
    """False for states too large to split, and for kets that overlap in one plain chain."""
    if not forms.fits(states):
        return False
    if not isinstance(states, forms.Vectors):
        return True
    kets = states.rows[priors > _PLAIN * priors.max() / len(priors)]
    if len(kets) < len(priors) or len(kets) > _MOST_FOR_A_CHAIN:
        return True
    gram = kets.conj() @ kets.T
    sample = gram[:: -(-len(gram) // 32)]
    spans_more_than_a_qubit = len(kets) > 2 and np.linalg.svd(sample, compute_uv=False)[2] > _PLAIN
    return not (spans_more_than_a_qubit and len(_components(np.abs(gram) > _PLAIN**2)) == 1)


def first_split(
    states: Array,
    priors: Floats,
    most_error: float,
    is_good: Callable[[Split], bool],
    run: RunContext,
) -> Split | None:
    """The first of the `splits` that is good enough, if there is one."""
    return next(filter(is_good, splits(states, priors, most_error, run)), None)


def product_rounding(dim: int) -> float:
    """The error of B A B* for a unitary B, relative to the sum of A's absolute eigenvalues.

    A complex inner product of length d errs by sqrt(2) (d + 2) roundings of EPSILON / 2.
    """
    return (0.75 * dim + 4) * EPSILON


def _samples(states: Array, priors: Floats, run: RunContext) -> Array:
    """Random combinations at the size of a typical weighted state, and last their positive mean."""
    count, dim = states.shape[:2]
    mixing = np.random.default_rng(0).standard_normal((_SAMPLES + 1, count)) / np.sqrt(count)
    mixing[-1] = 1 / count
    mixing *= priors
    batches = run.batches(count, 50 * dim**2)
    samples = sum((np.tensordot(mixing[:, b], states[b], 1) for b in batches), np.zeros(1))
    return samples if samples.imag.any() else samples.real


def _components(is_joined: Array) -> list[Indices]:
    """The sets of indices that a symmetric table of pairs connects."""
    is_joined = is_joined | is_joined.T | np.eye(len(is_joined), dtype=bool)
    labels = np.arange(len(is_joined))
    while not np.array_equal(lowest := np.where(is_joined, labels, len(labels)).min(1), labels):
        labels = lowest[lowest]
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


class _Component:
    """The samples on some of the given basis vectors, which no state connects to the others.

    Attributes:
        is_whole: Whether a threshold has left it in one piece, as any lower one then would.
    """

    def __init__(self, samples: Array, indices: Indices) -> None:
        self._given = np.eye(samples.shape[1])[:, indices]
        own = samples[:, indices[:, None], indices]
        self._scale = float(linalg.norms(own).max())
        self._samples = own / max(self._scale, 1e-300)
        self.is_whole = len(indices) == 1 or not self._scale > 1e-300
        if not self.is_whole:
            # Unlike eigenvalues, singular values keep the digits of the faintest directions.
            stack = np.linalg.qr(self._samples.reshape(-1, len(indices)), mode="r")
            _, self._sizes, right = np.linalg.svd(stack)
            self._basis = linalg.adjoint(right)

    def bases(self, threshold: float, most_error: float, run: RunContext) -> list[Array]:
        """The basis of each block at this threshold. One block, if the coupling is too strong."""
        if self.is_whole:
            return [self._given]
        run.check()
        # A block may be copies of a smaller one, whose vectors have equal singular values.
        basis = self._basis.copy()
        for group in _components(self._couplings(basis) > threshold):
            gaps = -np.diff(self._sizes[group])
            equals = np.split(group, np.flatnonzero(gaps > _EQUAL * threshold) + 1)
            _align(basis, equals, self._samples)
        couplings = self._couplings(basis)
        groups = _with_tails(_components(couplings > threshold), couplings, self._sizes)
        self.is_whole = len(groups) == 1

        is_across = np.ones_like(couplings, dtype=bool)
        for group in groups:
            is_across[group[:, None], group] = False
        allowed = _MOST_OVERSTATED * most_error / self._scale
        if self.is_whole or not np.linalg.norm(couplings[is_across]) <= _MOST_MAGNIFIED * allowed:
            return [self._given]
        basis, left = _refined(basis, self._samples, is_across, run)
        return [self._given @ basis[:, g] for g in groups] if left <= allowed else [self._given]

    def _couplings(self, basis: Array) -> Floats:
        return np.asarray(np.linalg.norm(linalg.adjoint(basis) @ self._samples @ basis, axis=0))


def _align(basis: Array, sets: list[Indices], samples: Array) -> None:
    """Turn `sets` of vectors in place, so that the k-th vector of each lies in the k-th copy.

    Between two such sets of vectors a sample is a number times a unitary, which the turn undoes.
    """
    for count in {len(one) for one in sets} - {1}:
        members = np.array([one for one in sets if len(one) == count])
        vectors = basis[:, members.ravel()]
        inner = (linalg.adjoint(vectors) @ samples @ vectors).reshape(-1, *members.shape * 2)
        strengths = np.linalg.norm(inner, axis=(2, 4)).max(axis=0)
        is_done = np.arange(len(members)) == 0
        while not is_done.all():
            # The strongest link to a set that is done has the least noise.
            links = np.where(is_done[:, None] & ~is_done, strengths, -1.0)
            done, new = np.unravel_index(links.argmax(), links.shape)
            between = linalg.adjoint(basis[:, members[new]]) @ samples @ basis[:, members[done]]
            turn = linalg.orthonormal(between[linalg.norms(between).argmax()])
            basis[:, members[new]] = basis[:, members[new]] @ turn
            is_done[new] = True


def _with_tails(groups: list[Indices], couplings: Floats, sizes: Floats) -> list[Indices]:
    """Give a large block back its faint tail, such as the far Fock levels of a state of light."""
    labels = np.empty(len(sizes), dtype=np.int64)
    for label, group in enumerate(groups):
        labels[group] = label
    for line in (group[0] for group in groups if len(group) == 1 and group[0] > 0):
        partner = couplings[line, :line].argmax()
        is_tail = couplings[line, partner] > _TAIL * sizes[line] and sizes[line] > _ROUNDING
        if is_tail and np.count_nonzero(labels == labels[partner]) > 2:
            labels[line] = labels[partner]
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _refined(
    basis: Array, samples: Array, is_across: Array, run: RunContext
) -> tuple[Array, float]:
    """Turn the basis to lower the coupling across the blocks, and say how much is left.

    Each pair of vectors turns by about the angle that would be best if no other pair turned.
    """
    best = basis, np.inf
    for _ in range(_MOST_REFINEMENTS):
        turned = linalg.adjoint(basis) @ samples @ basis
        across = turned * is_across
        left = float(np.linalg.norm(across)) / np.sqrt(len(samples))
        if not left < 0.95 * best[1]:
            break
        best = basis, left
        if left <= 4 * EPSILON:
            break
        run.check()
        inner = turned - across
        diagonals = np.einsum("sii->si", inner).real
        # The entries beside the diagonal count twice, since their other ends turn too.
        beside = 2 * (np.abs(inner * (1 - np.eye(len(basis)))) ** 2).sum(axis=(0, 2))
        gaps = diagonals[:, :, None] - diagonals[:, None]
        curvature = (gaps**2).sum(axis=0) + beside + beside[:, None]
        # No pair turns far, even where the samples do not tell its two vectors apart.
        curvature += 4 * (np.abs(across) ** 2).sum(axis=0) + EPSILON**2
        slope = (inner @ across - across @ inner).sum(axis=0)
        basis = linalg.orthonormal(basis - basis @ (slope / curvature))
    return best


def _is_worthwhile(bases: list[Array], states: Array, priors: Floats) -> bool:
    """Whether no block is larger than a qubit, or more than one holds something of the states."""
    if len(bases) == 1:
        return bool(bases[0].shape[1] == 1)
    if all(basis.shape[1] <= 2 for basis in bases):
        return True
    average = np.tensordot(priors, states, 1)
    weights = [np.vdot(basis, average @ basis).real for basis in bases]
    return bool(sorted(weights)[-2] > _LIGHTEST)


def _with_copies(bases: list[Array], samples: Array, most_error: float) -> list[list[Array]]:
    """Gather the blocks that are multiples of each other, each in the basis that shows it."""
    kinds: list[tuple[Array, list[Array]]] = []
    for basis in bases:
        own = linalg.adjoint(basis) @ samples @ basis
        weight = float(linalg.traces(own[-1]))
        is_comparable = basis.shape[1] > 1 and weight > _LIGHTEST * linalg.traces(samples[-1])
        own = own / weight if is_comparable else own[:0]
        for first, copies in kinds if is_comparable else []:
            turn = _turn_between(first, own, most_error / weight)
            if turn is not None:
                copies.append(basis @ turn)
                break
        else:
            kinds.append((own, [basis]))
    return [copies for _, copies in kinds]


def _turn_between(first: Array, other: Array, most_error: float) -> Array | None:
    """The unitary that takes the samples of one block to those of another, if there is one."""
    if first.shape != other.shape:
        return None
    if not np.abs(linalg.norms(first) - linalg.norms(other)).max() <= most_error:
        return None
    sources, images = (fitting.whitened(one, one[-1]) for one in (first, other))
    turn = fitting.unitary_between(sources, images)
    is_near = turn is not None and linalg.norms(turn @ first - other @ turn).max() <= most_error
    return turn if is_near else None


def _measured(kinds: list[list[Array]], states: Array, priors: Floats, run: RunContext) -> Split:
    """The split into these blocks, each given by the bases of its copies."""
    count, dim = states.shape[:2]
    lines = [copies[0] for copies in kinds if copies[0].shape[1] == 1]
    axes = np.hstack([np.zeros((dim, 0)), *lines])
    average = np.tensordot(priors, states, 1)
    blocks = []
    for bases in (np.array(copies) for copies in kinds if copies[0].shape[1] > 1):
        weights = np.maximum(linalg.traces(linalg.adjoint(bases) @ average @ bases), 1e-300)
        own = np.empty((count, bases.shape[2], bases.shape[2]), dtype=complex)
        blocks.append(Block(own, bases, weights / weights.sum()))
    columns = [axes, *(basis for block in blocks for basis in block.bases)]
    is_exact = np.count_nonzero(np.hstack(columns) == 1) == np.count_nonzero(np.hstack(columns))
    is_exact &= all(len(block.bases) == 1 for block in blocks)

    # Take each block out of the states, and measure what is left.
    chances = np.empty((len(lines), count))
    errors = np.empty(count)
    for batch in run.batches(count, linalg.operations(dim)):
        weighted = states[batch] * priors[batch, None, None]
        along = np.einsum("ji,mji->mi", axes.conj(), weighted @ axes).real
        chances[:, batch] = along.T
        rest = weighted - axes * along[:, None] @ linalg.adjoint(axes)
        for block in blocks:
            parts = (linalg.adjoint(basis) @ weighted @ basis for basis in block.bases)
            block.states[batch] = linalg.hermitian(sum(parts, np.zeros(1)))
            rest -= block.lifted(block.states[batch], is_shared_out=True)
        rounding = (1 + bool(blocks)) * product_rounding(dim) * priors[batch]
        errors[batch] = linalg.norms(rest) * (1 + 1e-9) + (not is_exact) * rounding
    return Split(axes, chances, blocks, errors, bool(is_exact))
