"""Kets and tables are held as they are. Each must behave like the same states as matrices."""

import json
import pickle
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import guesswork as gw
from guesswork._base import forms
from guesswork.ensemble import unchecked_ensemble
from guesswork.ensembles import psk, random

import oracles
import samples


def kets(count, dim, seed=0, span=None):
    """Simulated kets, whose overlaps stay large if they have a small `span`."""
    rng = np.random.default_rng(seed)
    own = rng.standard_normal((count, 2 * (span or dim))).view(complex)
    return samples.unit(own @ rng.standard_normal((span or dim, 2 * dim)).view(complex))


def table(count, outcomes, seed=0):
    return np.random.default_rng(seed).integers(1, 30, (count, outcomes))


def twins(name):
    """An ensemble in its own form, and as plain matrices in which nothing is recognised."""
    priors = np.random.default_rng(1).dirichlet(np.full(6, 5.0))
    own = {
        "narrow kets": lambda: gw.Ensemble.from_kets(kets(6, 3), priors),
        "kets": lambda: gw.Ensemble.from_kets(kets(6, 40, span=4), priors),
        "table": lambda: gw.Ensemble.from_counts(table(6, 40), priors),
    }[name]()
    return own, unchecked_ensemble(np.array(own.states), own.priors)


FORMS = ["narrow kets", "kets", "table"]


def stacks(rng):
    """One stack of four positive matrices of size 7 in each form."""
    vectors = forms.Vectors(rng.standard_normal((9, 14)).view(complex), np.array([2, 1, 5, 1]))
    basis = np.linalg.qr(rng.standard_normal((7, 6)).view(complex))[0]
    inner = forms.Vectors(rng.standard_normal((5, 6)).view(complex), np.array([1, 2, 1, 1]))
    return [
        vectors,
        forms.Diagonals(rng.random((4, 7))),
        forms.Projectors(rng.permutation(7), np.array([1, 3, 2, 1]), 7),
        forms.Embedded(basis, inner, 1.0),
        forms.Embedded(basis, inner.written_out(), 1.0),
        vectors.written_out(),
    ]


@pytest.mark.parametrize("which", range(6))
def test_each_operation_agrees_with_the_matrices(which):
    rng = np.random.default_rng(which)
    stack, others = stacks(rng)[which], stacks(rng)
    matrices = forms.dense(stack)
    weights, turn = rng.random(4), rng.standard_normal((5, 14)).view(complex)
    assert np.allclose(forms.traces(stack), np.einsum("kii->k", matrices))
    assert np.allclose(forms.diagonals(stack), np.einsum("kii->ki", matrices))
    total = forms.dense(forms.single(forms.total(stack, weights)))[0]
    assert np.allclose(total, np.tensordot(weights, matrices, 1))
    assert np.allclose(forms.dense(forms.scaled(stack, weights)), matrices * weights[:, None, None])
    assert np.allclose(forms.dense(forms.moved(stack, turn)), turn @ matrices @ turn.conj().T)
    summed = forms.dense(forms.summed(stack, [[0, 2], [3, 1]]))
    assert np.allclose(summed, [matrices[0] + matrices[2], matrices[1] + matrices[3]])
    assert np.allclose(forms.dense(stack[1:3]), matrices[1:3])
    rows, owners = forms.vectors_of(stack)
    assert np.allclose(forms.Vectors(rows, np.bincount(owners)).written_out(), matrices)
    for states in (others[0], others[1], others[-1]):
        expected = np.einsum("kij,mji->km", matrices, forms.dense(states))
        assert np.allclose(forms.chances(stack, states), expected)
    assert forms.are_close(stack, matrices)
    assert not forms.are_close(stack, matrices + 1e-9)
    assert forms.are_close(pickle.loads(pickle.dumps(stack)), stack)


@pytest.mark.parametrize("name", FORMS)
def test_solve_verify_and_evaluate(name):
    own, dense = twins(name)
    cost = [1, 3, 3, 4, 9, 20]
    solution = gw.solve(own, cost)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(gw.solve(dense, cost).value, rel=1e-6)
    oracles.assert_sound(solution)
    assert gw.verify(solution).confirmed
    assert gw.verify(replace(solution, ensemble=dense)).confirmed
    wrong = replace(solution, dual=solution.dual + 1e-3 * np.diag(np.arange(own.dim) == 0))
    assert not gw.verify(replace(wrong, lower_bound=wrong.lower_bound + 1e-3)).bounds_confirmed
    for measurement in (solution.measurement, solution.measurement.effects, np.eye(own.dim), None):
        expected = gw.evaluate(dense, measurement, cost)
        assert gw.evaluate(own, measurement, cost) == pytest.approx(expected, rel=1e-12)
    assert np.allclose(*(solution.measurement.probabilities(one) for one in (own, dense)))
    assert gw.solve(own, cost, start=solution).stats.evaluated == 0


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize("options", [{"outcomes": 2}, {"outcomes": 1}, {"projective": True}])
def test_restrictions(name, options):
    own, dense = twins(name)
    solution = gw.solve(own, time_limit=0.3, **options)
    assert gw.evaluate(dense, solution.measurement) == pytest.approx(solution.value, rel=1e-9)
    assert solution.value >= gw.solve(dense).lower_bound


@pytest.mark.parametrize("name", FORMS)
def test_through_tensor_and_grouped(name):
    own, dense = twins(name)
    unitary = np.linalg.qr(kets(own.dim, own.dim, 3))[0]
    for channel in (unitary, [0.6 * unitary, 0.8 * np.eye(own.dim)]):
        operators = np.reshape(channel, (-1, 1, own.dim, own.dim))
        expected = (operators @ dense.states @ operators.conj().swapaxes(2, 3)).sum(axis=0)
        assert np.allclose(own.through(channel).states, expected)
    other = gw.Ensemble.from_counts(table(3, 6)) if name == "table" else random(3, 6, seed=1)
    expected = [np.kron(a, b) for a in dense.states for b in other.states]
    assert np.allclose(own.tensor(other).states, expected)
    secrets, known = [0, 1, 0, 1, 2, 2], [0, 0, 1, 1, 0, 1]
    assert np.allclose(own.grouped(secrets, known).states, dense.grouped(secrets, known).states)


@pytest.mark.parametrize("name", FORMS)
def test_saving_and_plots(name, tmp_path):
    own, dense = twins(name)
    solution = gw.solve(own)
    solution.save(path := tmp_path / "s.json")
    assert gw.load_solution(path) == solution
    assert np.array_equal(gw.load(path).states, own.states)
    assert json.loads(path.read_text())["ensemble"]["states"]["form"] in ("vectors", "diagonals")
    script = samples.ROOT / "examples" / "check_any_solution.py"
    assert subprocess.run([sys.executable, script, path], check=False).returncode == 0
    shown = [gw.plot.probabilities(one) for one in (solution, replace(solution, ensemble=dense))]
    assert np.allclose(*(ax.images[0].get_array() for ax in shown))
    assert len(gw.plot.queries(solution).patches) == 6


def test_diagonal_matrices_become_a_table_and_pure_ones_are_solved_as_kets(tmp_path):
    shares = table(3, 50) / table(3, 50).sum(axis=1, keepdims=True)
    gw.Ensemble([np.diag(row) for row in shares]).save(path := tmp_path / "e.json")
    assert np.allclose(json.loads(path.read_text())["states"]["entries"], shares)
    light = psk(96, 100)
    solution = gw.solve(gw.Ensemble(light.states))
    assert isinstance(vars(solution.measurement)["effects"], forms.Form)
    assert solution.value == pytest.approx(gw.solve(light).value, rel=1e-6)
    assert gw.verify(solution).confirmed


@pytest.mark.slow
def test_a_few_kets_in_4096_dimensions(tmp_path):
    narrow = kets(7, 4)
    isometry = np.linalg.qr(kets(4, 4096, 1).T)[0]
    wide = gw.Ensemble.from_kets(narrow @ isometry.T)
    tracemalloc.start()
    solution = gw.solve(wide, checkpoint=tmp_path / "run")
    assert gw.verify(solution).confirmed
    solution.save(path := tmp_path / "s.json")
    assert tracemalloc.get_traced_memory()[1] < 16 * 4096**2 / 4
    tracemalloc.stop()
    assert solution.value == pytest.approx(gw.solve(gw.Ensemble.from_kets(narrow)).value, rel=1e-6)
    assert gw.load_solution(path) == solution == gw.solve(wide, checkpoint=tmp_path / "run")
    assert gw.evaluate(wide, solution.measurement) == pytest.approx(solution.value, rel=1e-12)
    assert gw.solve(wide, start=solution).status == "optimal"
    assert np.trace(solution.dual) == pytest.approx(solution.lower_bound, rel=1e-12)
    for too_large in (lambda: wide.states, lambda: solution.measurement.effects):
        with pytest.raises(gw.InputError, match="50,000,000 matrix entries"):
            too_large()
    with pytest.raises(gw.NotApplicableError, match="needs the states as matrices"):
        gw.solve(wide, projective=True)


def test_a_span_that_misses_the_kets_confirms_nothing():
    solution = gw.solve(gw.Ensemble.from_kets(kets(5, 300, span=3)))
    oracles.assert_sound(solution)
    held = vars(solution)["dual"]
    elsewhere = forms.Embedded(np.roll(held.basis, 1, axis=0), held.inner, held.rest)
    assert not gw.verify(replace(solution, dual=elsewhere)).bounds_confirmed


@pytest.mark.slow
def test_a_table_of_a_million_outcomes(tmp_path):
    counts = table(3, 1_000_000)
    ensemble = gw.Ensemble.from_counts(counts, priors=[0.5, 0.3, 0.2])
    solution = gw.solve(ensemble)
    joint = counts.T / counts.sum(axis=1) * [0.5, 0.3, 0.2]
    assert solution.value == pytest.approx((np.sort(joint) @ [3, 2, 1]).sum(), rel=1e-12)
    assert (solution.status, len(solution.measurement)) == ("optimal", 6)
    assert gw.verify(solution).confirmed
    entries = vars(solution)["dual"].entries + 1e-4 * np.append([1, -1], np.zeros(999_998))
    assert gw.verify(replace(solution, dual=forms.Diagonals(entries))).counterexample is not None
    with pytest.raises(gw.InputError, match="a matrix of size 1,000,000"):
        _ = solution.dual
    with pytest.raises(gw.InputError, match="limit is 1,000,000"):
        gw.Ensemble.from_counts(np.ones((1, 1_000_001)))


def test_the_command_takes_a_wide_table_and_wide_kets(cli):
    np.savetxt("counts.csv", table(4, 700), "%d", ",")
    np.save("kets.npy", kets(5, 700, span=3))
    for source in (["counts.csv", "--kind", "counts"], ["kets.npy"]):
        assert cli("show", *source)[0] == 0
        assert cli("solve", *source, "--output", f"{source[0]}.json")[0] == 0
        assert cli("verify", f"{source[0]}.json")[0] == 0
        assert cli("evaluate", *source, "--povm", f"{source[0]}.json")[0] == 0


@pytest.mark.slow
def test_memory_grows_like_the_number_of_amplitudes():
    def peak(count, dim):
        ensemble = random(count, dim, seed=0)
        tracemalloc.start()
        solution = gw.solve(ensemble, gw.costs.within(count, 1))
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert solution.status == "optimal"
        return found

    peak(60, 40)
    assert peak(600, 400) < 40 * 16 * 600 * 400


@pytest.mark.parametrize("name", ["kets", "wide_kets", "table"])
def test_the_stored_files_of_version_5(name):
    solution = gw.load_solution(samples.FIXTURES / f"solution_v5_{name}.json")
    assert gw.verify(solution).confirmed
    assert gw.solve(solution.ensemble, solution.cost).value == pytest.approx(
        solution.value, rel=1e-6
    )


def test_the_stored_ensemble_of_version_3():
    assert gw.load(samples.FIXTURES / "ensemble_v3.json").states == pytest.approx(psk(4, 1).states)


@pytest.mark.parametrize(
    "damage",
    [{"form": "other"}, {"ranks": [1]}, {"ranks": [0, 2, 1, 1]}, {"rows": [[1, 0]]}, {"rows": "a"}],
)
def test_a_damaged_form_is_refused(damage, tmp_path):
    record = json.loads((samples.FIXTURES / "ensemble_v3.json").read_text())
    record["states"] |= damage
    (path := tmp_path / "e.json").write_text(json.dumps(record))
    with pytest.raises(gw.InputError, match="damaged"):
        gw.load(path)


@pytest.mark.parametrize("restriction", [{"projective": True}, {"outcomes": 5}])
def test_a_restricted_search_does_not_write_out_the_free_measurement(restriction, monkeypatch):
    # The 40 effects of a basis fit in this limit, and the hundreds of the best measurement do not.
    monkeypatch.setattr("guesswork._base.checks.MOST_ENTRIES", 60 * 40**2)
    ensemble = gw.ensembles.random(50, 40, seed=0)
    solution = gw.solve(ensemble, time_limit=0.5, **restriction)
    assert len(solution.measurement) <= restriction.get("outcomes", 40)
    assert gw.evaluate(ensemble, solution.measurement) == pytest.approx(solution.value)
