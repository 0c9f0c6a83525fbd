"""Badly scaled states and forged solutions: no NaN, overflow or underflow passes for a proof."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import guesswork as gw
from guesswork import _core
from guesswork._base import linalg
from guesswork._base.ends import Ends
from guesswork._base.run import Limits, RunContext
from guesswork.methods import operators
from guesswork.methods.sdp.cell_proof import CellGoal, whole_charts
from guesswork.methods.sdp.proof import Attempt, Task
from guesswork.methods.sdp.tree import ROOT
from guesswork.methods.sdp.tree_model import TreeModel
from guesswork.verify import choice
from guesswork.verify.value import check_value

import oracles
import samples


def blind_claim(ensemble):
    """A consistent solution that calls it optimal not to measure at all."""
    count, template = len(ensemble), gw.solve(gw.ensembles.bb84(), method="sdp")
    cost, order = np.arange(1.0, count + 1), np.arange(count)
    value = float(ensemble.priors @ cost)
    return replace(
        template,
        ensemble=ensemble,
        cost=cost,
        measurement=gw.Measurement([order], [np.eye(ensemble.dim)]),
        dual=oracles.operators(ensemble, cost, [order])[0],
        value=value,
        lower_bound=value,
    )


def test_two_coherent_states():
    ensemble = gw.Ensemble.from_kets([samples.coherent(0.1, 60), samples.coherent(-0.1, 60)])
    assert gw.solve(ensemble).value == pytest.approx(1.400992, abs=1e-6)
    assert gw.verify(gw.solve(ensemble)).confirmed
    assert gw.verify(blind_claim(ensemble)).counterexample.tolist() == [1, 0]


def test_theorem_1_on_noisy_coherent_states():
    result = gw.two_outcome(samples.noisy_coherent((-0.009, -0.005, 0.001, 0.008), 50))
    assert not result
    assert result.value == pytest.approx(2.487176, abs=1e-6)
    assert gw.two_outcome(samples.noisy_coherent((0.1, -0.1), 60))


def test_the_dual_of_nearly_equal_states_is_feasible():
    solution = gw.solve(samples.noisy_coherent(np.array([-1, 0.2, 1]) * 1e-3, 24))
    assert solution.status == "optimal"
    oracles.assert_sound(solution)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(36))
def test_two_outcomes_match_numpy_and_a_forgery_is_refused(seed):
    ensemble = samples.badly_scaled(seed)
    forged = blind_claim(ensemble)
    report = gw.verify(forged)
    assert not report.confirmed
    broken = oracles.operators(ensemble, forged.cost, [report.counterexample]) - forged.dual
    assert np.linalg.eigvalsh(broken).min() < 0

    holds, value = oracles.two_outcome(ensemble, forged.cost)
    result = gw.two_outcome(ensemble)
    assert result.value == pytest.approx(value, abs=1e-11)
    assert holds in (result.holds, None)


@pytest.mark.parametrize("seed", range(18))
def test_solutions_are_sound_and_a_raised_dual_is_refused(seed):
    solution = gw.solve(samples.badly_scaled(seed, 100 if seed % 3 != 1 else 12))
    assert solution.status == "optimal"
    oracles.assert_sound(solution)
    assert gw.verify(solution).confirmed
    tilt = np.diag([1e-4, *[0] * (solution.ensemble.dim - 2), -1e-4])
    assert not all(gw.verify(replace(solution, dual=solution.dual + s * tilt)) for s in (1, -1))


@pytest.mark.parametrize("seed", range(40))
def test_bloch_vectors_over_hundreds_of_orders(seed):
    rng = np.random.default_rng(seed)
    shape = [(1, 3), (7, 1), (7, 3)][seed % 3]
    scales = rng.choice([1, 1, 1e-80, 1e-155, 1e-162, 1e-300, 1e-320], shape)
    vectors = samples.vectors(samples.SHAPES[seed % 13], 7, rng) * scales
    expected = oracles.enumerated(vectors, range(1, 8))
    for method in ("auto", "direction", "branch_and_bound", "exhaustive"):
        solution = gw.solve(gw.Ensemble.from_bloch(vectors), method=method)
        assert solution.status == "optimal"
        assert solution.lower_bound <= expected == pytest.approx(solution.value, abs=1e-10)
    assert gw.verify(solution).confirmed


@pytest.mark.parametrize("junk", [math.nan, math.inf, -math.inf, 1e308, -1e308, 1e160, 1e19])
@pytest.mark.parametrize("dim", [2, 3])
def test_no_field_may_hold_junk(junk, dim):
    best = gw.solve(gw.ensembles.random(5, dim, seed=1))
    corner, top = np.zeros((dim, dim)), np.zeros((dim, dim))
    corner[0, 1] = corner[1, 0] = top[0, 1] = junk
    effects = gw.Measurement(**vars(best.measurement))
    vars(effects)["effects"] = effects.effects + top
    for changes in (
        {"value": junk},
        {"lower_bound": junk},
        {"value": junk, "lower_bound": junk},
        {"dual": best.dual + corner},
        {"dual": best.dual + top},
        {"measurement": effects},
    ):
        assert gw.verify(replace(best, **changes)).faults


@pytest.mark.parametrize("scale", [1e300, 1e-300, 2.0**-1040])
def test_costs_near_the_ends_of_the_floats(scale):
    for ensemble in (gw.ensembles.random(5, seed=1), gw.ensembles.random(5, 3, seed=1)):
        solution = gw.solve(ensemble, np.arange(1, 6) * scale)
        assert solution.value / scale == pytest.approx(gw.solve(ensemble).value, rel=1e-6)
        assert gw.verify(solution).confirmed


@pytest.mark.parametrize("junk", [math.nan, math.inf, 1e200])
def test_the_searches_refuse_what_could_overflow(junk):
    family = operators.family(np.diag([1.0, junk]), np.array([np.eye(2)] * 2), np.arange(2.0))
    with pytest.raises(FloatingPointError):
        _core.descend(family, np.eye(2, dtype=complex), 1, Limits())
    with pytest.raises(FloatingPointError):
        _core.search_cells(
            family, CellGoal(-1.0, 9.0, -0.5, [], 0.0), Task(whole_charts(2)), Limits()
        )
    model = TreeModel(family, np.empty((0, 2), complex), np.empty((0, 2), np.uint32), Ends())
    with pytest.raises(FloatingPointError):
        _core.search_tree(model, 1.0, Task(ROOT), Limits())


def test_a_nan_is_never_a_positive_matrix():
    for matrix in ([[1, math.nan], [0, 1]], [[1, 0], [math.nan, 1]], [[math.inf, 0], [0, 1]]):
        assert linalg.lowest(np.array([np.eye(2), matrix])) == -math.inf


def test_a_dual_that_turns_to_nan_earns_no_status(monkeypatch):
    broken = Attempt(np.full((3, 3), math.nan), [])
    for kind in ("tree.TreeProof", "cell_proof.CellProof"):
        monkeypatch.setattr(f"guesswork.methods.sdp.{kind}.carry_out", samples.returning(broken))
    solution = gw.solve(gw.ensembles.random(4, 3, seed=1))
    assert solution.status == "unproven"
    oracles.assert_sound(solution)


def poisoned(model):
    """The model with a NaN in each field in turn, but for those that only steer a search."""
    for name, field in model._asdict().items():
        if name in ("lowest_level", "alarm", "gram", "wall_slack"):
            continue
        if isinstance(field, float):
            yield name, model._replace(**{name: math.nan})
        elif isinstance(field, np.ndarray) and field.dtype.kind in "fc" and field.size:
            for index in (0, -1):
                copy = field.copy()
                copy.flat[index] = math.nan
                yield name, model._replace(**{name: copy})


@pytest.mark.parametrize(
    ("ensemble", "cost", "method"),
    [
        (gw.ensembles.random(6, seed=0), None, "cover"),
        (gw.ensembles.random(5, 3, seed=0), gw.costs.power(5, 2), "cover"),
        (gw.ensembles.random(5, 3, seed=0), None, "tree"),
        (samples.tomographed(gw.ensembles.random(5, 3, seed=0)), None, "tree"),
    ],
)
def test_no_model_with_a_nan_confirms_anything(ensemble, cost, method):
    goal = check_value(gw.solve(ensemble, cost), None).goal
    honest = choice.search_for(goal, method, True, None, False, RunContext())

    def confirms(model):
        with suppress(ValueError):
            search = type(honest)(goal, model)
            while not search.is_settled() and search.done().shards < 50:
                search.absorb(search.shard(0)(Limits()))
            return search.finding().covered is None
        return False

    assert confirms(honest._model)
    assert [name for name, model in poisoned(honest._model) if confirms(model)] == []


@pytest.mark.parametrize("place", range(3))
def test_the_enumeration_passes_no_matrix_with_a_nan(place):
    family = operators.family(np.eye(2), np.array([np.eye(2)] * 3), np.arange(3.0))
    units = range(_core.factorisation_units(3, 3, 2).count)
    assert _core.factorise_all(family, units, Limits(), shift=0.0).failure is None
    family[place].flat[0] = math.nan
    with suppress(FloatingPointError, ValueError):
        assert _core.factorise_all(family, units, Limits(), shift=0.0).failure is not None
