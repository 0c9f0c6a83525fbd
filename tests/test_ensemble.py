"""Ensembles from the objects and measured numbers that people have."""

import pickle
import warnings

import numpy as np
import pytest

import guesswork as gw

import oracles
import samples

KETS = samples.unit(np.random.default_rng(0).standard_normal((4, 4)).view(complex))
STATES = np.einsum("mi,mj->mij", KETS, KETS.conj())
VECTORS = np.einsum("mij,kji->mk", STATES, oracles.PAULI).real


def assert_states(ensemble, expected=STATES, tolerance=1e-14):
    assert np.abs(ensemble.states - expected).max() < tolerance


def test_the_three_forms_agree():
    for ensemble in (
        gw.Ensemble(STATES),
        gw.Ensemble.from_kets(KETS),
        gw.Ensemble.from_bloch(VECTORS),
    ):
        assert_states(ensemble)
        assert ensemble.bloch_vectors == pytest.approx(VECTORS)
        assert (len(ensemble), ensemble.dim, ensemble.labels) == (4, 2, ("0", "1", "2", "3"))


def test_traces_that_sum_to_one_are_the_priors():
    priors = np.array([0.5, 0.3, 0.2, 0])
    assert gw.Ensemble(STATES * priors[:, None, None]).priors == pytest.approx(priors)
    for uniform in (STATES[:3] / 3, (STATES[:3] / 3).astype(np.complex64)):
        assert gw.solve(gw.Ensemble(uniform), method="exhaustive").status == "optimal"


def test_qutip_objects():
    import qutip

    kets = [qutip.Qobj(ket) for ket in KETS]
    mixed = [kets[0], kets[1].dag(), kets[2].proj(), KETS[3]]
    for given in (kets, [ket.dag() for ket in kets], [ket.proj() for ket in kets], mixed):
        assert_states(gw.Ensemble(given))
    assert_states(gw.Ensemble.from_kets([ket.dag() for ket in kets]))
    assert gw.Ensemble([qutip.basis(3, k) for k in range(3)]).dim == 3
    for wrong in (kets[0], [qutip.to_super(qutip.sigmax())]):
        with pytest.raises(gw.InputError, match=r"list|super"):
            gw.Ensemble(wrong)


def test_qiskit_objects():
    from qiskit.quantum_info import DensityMatrix, Statevector

    for kinds in ([Statevector] * 4, [DensityMatrix] * 4, [Statevector, DensityMatrix] * 2):
        assert_states(gw.Ensemble([kind(ket) for kind, ket in zip(kinds, KETS, strict=True)]))
    with pytest.raises(gw.InputError, match="list"):
        gw.Ensemble(DensityMatrix(KETS[0]))


def test_columns_mixed_lists_and_single_precision():
    for given in (list(KETS[:, :, None]), KETS[:, :, None], [KETS[0], *STATES[1:]], iter(STATES)):
        assert_states(gw.Ensemble(given))
    for given in (list(KETS.astype(np.complex64)), STATES.astype(np.complex64)):
        assert_states(gw.Ensemble(given), tolerance=1e-6)


def test_any_memory_layout_gives_the_same_answer():
    clean = np.array([[1, 0, 0], [0, 1, 0], [0, 0, -1], [0, 0, 0], [-1, 0, 0.0]])
    strided = np.repeat(np.repeat(clean, 2, axis=0), 2, axis=1)[::2, ::2]
    locked = np.frombuffer(clean.tobytes()).reshape(5, 3)
    expected = gw.solve(gw.Ensemble.from_bloch(clean)).value
    for given in (
        np.asfortranarray(clean),
        strided,
        locked,
        *(clean.astype(t) for t in ("i1", "f4", ">f8")),
    ):
        assert gw.solve(gw.Ensemble.from_bloch(given), np.arange(5, 0, -1)[::-1]).value == expected
    for given in (np.asfortranarray(STATES), STATES.transpose(0, 2, 1).conj()):
        for cost in (None, [1, 4, 9, 16]):
            assert (
                gw.solve(gw.Ensemble(given), cost).value
                == gw.solve(gw.Ensemble(STATES), cost).value
            )


def test_it_is_immutable_and_owns_its_data():
    given = VECTORS.copy()
    ensemble = pickle.loads(pickle.dumps(gw.Ensemble.from_bloch(given)))
    given[:] = 0
    assert ensemble == gw.Ensemble.from_bloch(VECTORS)
    for name in ("states", "priors", "bloch_vectors"):
        with pytest.raises(ValueError, match="read-only"):
            getattr(ensemble, name)[0] = 0
        with pytest.raises(AttributeError, match="immutable"):
            setattr(ensemble, name, None)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: gw.Ensemble.from_bloch([[0, 0, 1.0004], [1, 0, 0], [0, 1, 0]], [0.333] * 3),
            "0.0004.*0.999",
        ),
        (lambda: gw.Ensemble([np.diag([1.0001, -1e-4]), np.eye(2) / 2]), "1 of 2 states.*0.0001"),
        (lambda: gw.Ensemble(STATES.round(3) + 1e-3 * np.eye(2, k=1)), "4 of 4 states"),
        (lambda: gw.Ensemble.from_kets([[0.707, 0.707], [1, 0]]), "0.00015"),
        (lambda: gw.Ensemble(STATES, [10, 20, 30, 7]), "summed to 67"),
        (lambda: gw.Ensemble(STATES, [12.5, 37.5, 25, 24.9]), "summed to 99.9"),
        (lambda: gw.Ensemble.from_bloch([[0, 0, 3]], project=True), "largest fault was 2"),
        (lambda: gw.Ensemble([np.diag([1.5, 0.1, -0.6])], project=True), "0.6"),
    ],
)
def test_measured_data_is_repaired_with_one_warning(make, message):
    with pytest.warns(gw.InputWarning, match=message) as caught:
        ensemble = make()
    assert [warning.filename for warning in caught] == [__file__]
    assert np.linalg.eigvalsh(ensemble.states).min() > -1e-14
    assert np.einsum("mii->m", ensemble.states) == pytest.approx(1, abs=1e-14)
    assert ensemble.priors.sum() == pytest.approx(1, abs=1e-14)


def test_projection_gives_the_nearest_state():
    with warnings.catch_warnings(action="ignore"):
        ensemble = gw.Ensemble([np.diag([0.7, 0.5, -0.2])], project=True)
    assert_states(ensemble, np.diag([0.6, 0.4, 0]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gw.Ensemble([]), "empty"),
        (lambda: gw.Ensemble(np.zeros((0, 2, 2))), "empty"),
        (lambda: gw.Ensemble.from_bloch([]), "empty"),
        (lambda: gw.Ensemble.from_bloch([[0, 0, 1], [0, np.nan, 0]]), "state 1 holds NaN"),
        (lambda: gw.Ensemble([np.eye(2) * np.nan]), "state 0 holds NaN"),
        (
            lambda: gw.Ensemble.from_bloch([[0, 0, 1], [0, 1.1, 0]]),
            "state 1 is outside.*project=True",
        ),
        (lambda: gw.Ensemble([np.diag([1.2, -0.2])]), "not positive.*-0.2.*project=True"),
        (lambda: gw.Ensemble([[[0.5, 0.4], [0, 0.5]]]), "not Hermitian"),
        (lambda: gw.Ensemble([np.eye(2), np.eye(2)]), "trace 2"),
        (lambda: gw.Ensemble.from_kets([[1, 1]]), "not normalised"),
        (lambda: gw.Ensemble.from_kets([[0, 0]], project=True), "zero vector"),
        (lambda: gw.Ensemble([[1, 0], [0, 1, 0]]), "state 1 has dimension 3"),
        (lambda: gw.Ensemble(np.eye(3)), "ambiguous"),
        (lambda: gw.Ensemble(VECTORS.tolist()), "ambiguous"),
        (lambda: gw.Ensemble(np.eye(2) / 2), "ambiguous"),
        (lambda: gw.Ensemble("bb84"), "list or array"),
        (lambda: gw.Ensemble.from_bloch([[0, 1j, 0]]), "real"),
        (lambda: gw.Ensemble.from_bloch([[0, None, 0]]), "not a number"),
        (lambda: gw.Ensemble.from_bloch(VECTORS.T), r"shape \(N, 3\)"),
        (lambda: gw.Ensemble(STATES, [0.5, 0.5]), "priors has length 2"),
        (lambda: gw.Ensemble(STATES, [0.5, 0.6, 0, -0.1]), "negative prior"),
        (lambda: gw.Ensemble(STATES, [0.2] * 4), "sum to 0.8"),
        (lambda: gw.Ensemble(STATES, [0] * 4), "all be zero"),
        (lambda: gw.Ensemble(STATES / 4, [0.25] * 4), "priors already"),
        (lambda: gw.Ensemble(STATES, labels=["a"]), "labels has length 1"),
        (lambda: gw.Ensemble.from_bloch(np.broadcast_to(0.0, (10_000_001, 3))), "10,000,000"),
        (lambda: gw.ensembles.random(10**12), "10,000,000"),
        (lambda: gw.ensembles.mub(6), "prime"),
        (lambda: gw.ensembles.solid("cub"), "did you mean 'cube'"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(gw.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cost": [1, 2, 3]}, "cost has length 3"),
        ({"cost": [1, 2, 3, np.inf]}, r"cost\[3\]"),
        ({"method": "exaustive"}, "did you mean 'exhaustive'"),
        ({"tol": 0}, "tol"),
        ({"tol": np.nan}, "tol"),
        ({"time_limit": -1}, "time_limit"),
        ({"threads": 0}, "threads"),
        ({"progress": "yes"}, "progress"),
    ],
)
def test_bad_arguments_name_their_cause(options, message):
    with pytest.raises(gw.InputError, match=message):
        gw.solve(gw.ensembles.bb84(), **options)


def test_tensor_product():
    left, right = gw.Ensemble(STATES, [0.1, 0.2, 0.3, 0.4]), gw.ensembles.sic(3)
    product = left.tensor(right)
    assert product.states[2 * 9 + 5] == pytest.approx(np.kron(STATES[2], right.states[5]))
    assert (product.priors[2 * 9 + 5], product.labels[2 * 9 + 5]) == (pytest.approx(0.3 / 9), "2⊗5")


def test_solids_have_the_right_vertices_and_edges():
    sizes = (
        "4/6 6/12 8/12 12/30 20/30 12/18 12/24 24/36 24/36 24/48 48/72 24/60 30/60 60/90 60/90 "
        "60/120 120/180 60/150"
    )
    for name, size in zip(gw.ensembles.SOLIDS, sizes.split(), strict=True):
        vectors = gw.ensembles.solid(name).bloch_vectors
        assert np.linalg.norm(vectors, axis=1) == pytest.approx(1, abs=1e-14)
        distances = np.linalg.norm(vectors[:, None] - vectors, axis=2)[
            np.triu_indices(len(vectors), 1)
        ]
        assert f"{len(vectors)}/{(distances < distances.min() + 1e-12).sum()}" == size


@pytest.mark.parametrize("dim", [2, 3, 5, 7])
def test_sic_and_mub_overlaps(dim):
    def overlaps(ensemble):
        return np.einsum("mij,nji->mn", ensemble.states, ensemble.states).real

    same_basis = np.kron(np.eye(dim + 1), np.ones((dim, dim)))
    expected = np.eye(dim * (dim + 1)) + (1 - same_basis) / dim
    assert overlaps(gw.ensembles.mub(dim)) == pytest.approx(expected)
    if dim <= 3:
        assert overlaps(gw.ensembles.sic(dim)) == pytest.approx(
            (dim * np.eye(dim**2) + 1) / (dim + 1)
        )


def test_random_ensembles_follow_their_seed():
    assert gw.ensembles.random(5, 3, seed=1) == gw.ensembles.random(5, 3, seed=1)
    assert gw.ensembles.random(5, 3, seed=1) != gw.ensembles.random(5, 3, seed=2)
