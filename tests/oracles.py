"""Slow, obvious twins of the solvers. They share no code with the package."""

from functools import cache
from itertools import permutations

import numpy as np

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


@cache
def all_numberings(count):
    return np.array(list(permutations(range(count))))


@cache
def all_places(count):
    """For each numbering, the place of each state."""
    return np.argsort(all_numberings(count))


def enumerated(vectors, cost):
    """Corollary 1 by plain enumeration."""
    vectors, cost = np.asarray(vectors, float), np.asarray(cost, float)
    sums = (cost - cost.mean()) @ vectors[all_numberings(len(cost))]
    return cost.mean() - np.linalg.norm(sums, axis=1).max() / len(cost)


def operators(ensemble, cost, numberings=None):
    """R(n) for each numbering; by default for all of them."""
    places = all_places(len(ensemble)) if numberings is None else np.argsort(numberings)
    weighted = np.ascontiguousarray(ensemble.states * ensemble.priors[:, None, None])
    # The costs are real, so the real and imaginary parts are summed alike.
    return np.tensordot(np.asarray(cost, float)[places], weighted.view(float), 1).view(complex)


def are_positive(matrices):
    """For each, whether all pivots of Gaussian elimination are. Far quicker than eigenvalues."""
    if len(matrices) > 4096:
        # Parts of this size stay in the cache.
        return np.hstack(list(map(are_positive, np.array_split(matrices, len(matrices) // 2048))))
    rest, found = np.moveaxis(matrices, 0, 2).copy(), np.ones(len(matrices), bool)
    while len(rest):
        found &= rest[0, 0].real > 1e-100
        rest = rest[1:, 1:] - rest[1:, :1] * (rest[:1, 1:] * found / np.where(found, rest[0, 0], 1))
    return found


def full_sdp(ensemble, cost):
    """The greatest trace of a Y that lies below all N! operators."""
    # With only one weight to choose, and that held at 1.
    return _greatest_trace(operators(ensemble, cost)[:, None])


def full_worst_case(states, cost):
    """The same program with the priors among its variables."""
    charges = np.asarray(cost, float)[all_places(len(states))]
    return _greatest_trace(charges[:, :, None, None] * states)


def _greatest_trace(terms):
    """By Clarabel: max Tr Y over Y and weights p, with Y <= sum_m p[m] terms[n, m] for each n."""
    import clarabel
    from scipy.sparse import csc_matrix

    constraints, count, dim, _ = terms.shape
    units = np.eye(dim * dim).reshape(-1, dim, dim)
    basis = (units + units.swapaxes(1, 2) + 1j * (units - units.swapaxes(1, 2))) / 2
    slacks = np.concatenate([terms, np.broadcast_to(-basis, (constraints, *basis.shape))], axis=1)

    # Clarabel takes real matrices, as triangles whose entries off the diagonal count twice.
    real = np.block([[slacks.real, -slacks.imag], [slacks.imag, slacks.real]])
    rows, columns = np.tril_indices(2 * dim)
    triangles = real[..., rows, columns] * np.where(rows == columns, 1, 2**0.5)

    # The weights sum to 1, none is negative, and every slack is positive.
    weights = np.eye(count, count + dim * dim)
    matrix = np.vstack([weights.sum(axis=0), -weights, *-triangles.swapaxes(1, 2)])
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(count)]
    cones += [clarabel.PSDTriangleConeT(2 * dim)] * constraints
    traces = np.append(np.zeros(count), np.eye(dim))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    program = csc_matrix((len(traces),) * 2), -traces, csc_matrix(matrix), np.eye(1, len(matrix))[0]
    found = clarabel.DefaultSolver(*program, cones, settings).solve()
    assert str(found.status) in ("Solved", "AlmostSolved")
    return -found.obj_val


def two_outcome(ensemble, cost):
    """Whether any numbering meets Theorem 1 (None if too close to call), and the best value."""
    halves = operators(ensemble, cost - np.mean(cost))
    values, vectors = np.linalg.eigh(halves)
    moduli = vectors * np.abs(values)[:, None] @ vectors.conj().swapaxes(1, 2)
    best = np.argsort(-np.abs(values).sum(axis=1))[: 120 if ensemble.dim < 10 else 2]
    # Most candidates already fail against a few of the numberings.
    hopeful = [m for m in moduli[best] if np.linalg.eigvalsh(m - halves[::50]).min() > -1e-8]
    room = max((np.linalg.eigvalsh(modulus - halves).min() for modulus in hopeful), default=-1)
    holds = None if -1e-8 < room < -1e-12 else room >= -1e-12
    return holds, np.mean(cost) - np.abs(values).sum(axis=1).max()


def least_slack_found(solution):
    """The lowest eigenvalue of R(n) - Y that sorts and eigenvectors reach in turns."""
    ensemble, dim = solution.ensemble, solution.ensemble.dim
    weighted = (ensemble.states * ensemble.priors[:, None, None]).reshape(len(ensemble), -1)
    own = np.linalg.eigh(solution.measurement.effects[:8])[1][:, :, -1]
    kets = np.vstack([own, np.random.default_rng(0).standard_normal((16, 2 * dim)).view(complex)])
    for _ in range(8):
        chances = np.einsum("ki,kj->kij", kets.conj(), kets).reshape(len(kets), -1) @ weighted.T
        costs = np.sort(solution.cost)[np.argsort(np.argsort(-chances.real))]
        values, vectors = np.linalg.eigh((costs @ weighted).reshape(-1, dim, dim) - solution.dual)
        kets = vectors[:, :, 0]
    return values[:, 0].min()


def assert_sound(solution):
    """The effects are a POVM that attains the value; and the dual is feasible.

    Beyond 8 states, only a local search tries to break the dual.
    """
    ensemble, measurement, cost = solution.ensemble, solution.measurement, solution.cost
    effects, noise = measurement.effects, 1e-13 * np.abs(cost).max()
    assert (np.sort(measurement.numberings) == np.arange(len(ensemble))).all()
    assert len({row.tobytes() for row in measurement.numberings}) == len(effects)
    assert np.abs(effects - effects.conj().swapaxes(1, 2)).max() < 1e-14
    assert np.linalg.eigvalsh(effects).min() > -1e-13
    assert np.abs(effects.sum(axis=0) - np.eye(ensemble.dim)).max() < 1e-13
    chances = np.einsum("kij,mji->km", effects, ensemble.states, optimize=True).real
    each = (chances * np.asarray(cost)[np.argsort(measurement.numberings)]).sum(axis=0)
    born = each.max() if solution.worst_priors else (each * ensemble.priors).sum()
    assert abs(born - solution.value) <= noise
    assert solution.lower_bound <= solution.value
    assert abs(np.trace(solution.dual) - solution.lower_bound) <= noise
    if len(ensemble) <= 8:
        slacks = operators(ensemble, cost) - solution.dual
        tight = slacks[~are_positive(slacks - 1e4 * noise * np.eye(ensemble.dim))]
        assert (np.linalg.eigvalsh(tight) >= -noise / 100).all()
    elif len(ensemble) <= 1000:
        assert least_slack_found(solution) >= -noise


def qap_objective(a, b, permutation):
    a, b = np.asarray(a).tolist(), np.asarray(b).tolist()
    pairs = list(enumerate(permutation))
    return sum(a[i][j] * b[k][l] for i, k in pairs for j, l in pairs)  # noqa: E741


@cache
def _pairs_of_places(size):
    """For each pair i <= j, the entry of b that each permutation brings there."""
    orders = all_numberings(size).T.astype(np.uint8)
    return {(i, j): orders[i] * size + orders[j] for j in range(size) for i in range(j + 1)}


def qap_extremes(a, b, linear=None):
    """For integers, the exact least objective and one of the worst permutations.

    Floats score all permutations, and Python's integers then score the best of them.
    """
    size, floats, orders = len(a), b.astype(float), all_numberings(len(a))
    linear = np.zeros((size, size), int) if linear is None else linear
    rough = np.zeros(len(orders))
    for (i, j), entries in _pairs_of_places(size).items():
        both = a[i, j] * floats + (a[j, i] * floats.T if i < j else np.diag(linear[i]))
        rough += both.take(entries)
    noise = 1e-12 * (float(abs(a).max()) * abs(b).max() + abs(linear).max())
    near = orders[rough <= rough.min() + noise][:3000]
    exact = (a.astype(object) * b.astype(object)[near[:, :, None], near[:, None, :]]).sum((1, 2))
    return min(exact + linear.astype(object)[range(size), near].sum(1)), orders[rough.argmax()]


def qap_optimum(a, b, best=min):
    a, b, orders = np.asarray(a), np.asarray(b), all_numberings(len(a))
    if a.dtype.kind == b.dtype.kind == "i":
        a, b = a.astype(object), b.astype(object)
    return best((a * b[orders[:, :, None], orders[:, None, :]]).sum(axis=(1, 2)))
