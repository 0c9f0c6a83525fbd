"""The doubly nonnegative bound is true at every node, whatever it is given, and strong."""

import itertools
import json
import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest

import guesswork as gw
from guesswork import _core, qap
from guesswork._base.run import Limits
from guesswork.qap.instances.terms import Matrices
from guesswork.qap.solvers import (
    branch_and_bound,
    certificate,
    costs,
    examination,
    incumbent,
    relaxed_proof,
    tuning,
)
from guesswork.qap.solvers.lapack import Tridiagonal
from guesswork.qap.solvers.relaxation import Relaxation

import oracles
import samples


def matrices(kind, size, rng):
    a, b = rng.integers(-9, 10, (2, size, size))
    cells = np.column_stack(np.divmod(np.arange(size), 3 - size % 2 * (size < 9)))
    outlier = a.copy()
    outlier[0, 1] = 10**17
    return {
        "asymmetric": (a, b),
        "symmetric": (abs(a + a.T), abs(b + b.T)),
        "grid": (abs(a + a.T) * (1 - np.eye(size, dtype=int)), abs(cells[:, None] - cells).sum(2)),
        "tied": (1 * (a > 3), 1 * (b > 0)),
        "multiples": (6 * a, 35 * b),
        "huge": rng.integers(-(2**63) + 1, 2**63 - 1, (2, size, size)),
        "offset": (a + 2**62, b - 2**61),
        "outlier": (outlier, b),
        "diagonal": (np.diag(a[0]), b),
        "constant": (np.full_like(a, 3), b),
        "tiny": (a * rng.random(a.shape) * 1e-100, b * rng.random(b.shape) * 1e-90),
        "floats": (a * rng.random(a.shape) * 1e-9, b * 10 ** rng.uniform(-3, 3, b.shape)),
    }[kind]


KINDS = "asymmetric tied huge symmetric grid multiples offset outlier diagonal constant"
INTEGERS = KINDS.split()


class Enumerated:
    """The least objective among the permutations of a node, from all of them."""

    def __init__(self, a, b):
        self.a, self.b = a, b
        self.orders = np.array(oracles.all_numberings(len(a)), dtype=np.uint8, order="F")
        # Less their medians, matrices with an offset fit into floats. That moves all alike.
        left, right = ((m.astype(object) - np.median(m).astype(int)).astype(float) for m in (a, b))
        self.rough = sum(
            left[i, j] * right[self.orders[:, i], self.orders[:, j]] for i, j in np.ndindex(a.shape)
        )
        self.rounding = 1e-13 * abs(left).max() * abs(right).max()

    def least(self, locations):
        inside = np.arange(len(self.orders))
        for facility in np.flatnonzero(np.array(locations) >= 0):
            inside = inside[self.orders[inside, facility] == locations[facility]]
        near = inside[self.rough[inside] <= self.rough[inside].min() + self.rounding]
        near = near[:1] if self.rounding < 0.1 else near
        return min(oracles.qap_objective(self.a, self.b, self.orders[k].tolist()) for k in near)


@pytest.fixture
def examined(monkeypatch):
    """Forces the relaxation down to size 4, with no heuristic, and collects its bounds."""

    def absorb(proof, result):
        (large,) = proof.open_stacks()[0].nodes
        claims.extend((one.node.locations, one.node.bound) for one in result.left)
        claims.extend([(large.node.locations, result.bound)] * (result.bound is not None))
        return honest(proof, result)

    claims, honest = [], relaxed_proof.RelaxedProof.absorb
    monkeypatch.setattr(relaxed_proof.RelaxedProof, "absorb", absorb)
    monkeypatch.setattr(incumbent.Incumbent, "improve", samples.returning(None))
    monkeypatch.setattr(branch_and_bound.BranchAndBound, "_is_worth_relaxing", lambda *_: True)
    monkeypatch.setattr(branch_and_bound.PlainProof, "is_settled", lambda _: True)
    # So few steps leave most nodes open, and make the tree deep.
    settings = {"LEAST_RELAXED": 4, "USUAL_STEPS": 0, "LEAST_STEPS": 0, "PATIENCE": 0}
    for name, value in settings.items():
        monkeypatch.setattr(tuning, name, value)
    return claims


def assert_all_true(kind, size, seed, claims):
    a, b = matrices(kind, size, np.random.default_rng(seed))
    claims.clear()
    result = qap.solve(a, b, threads=1)
    truth = Enumerated(a, b)
    assert (result.status, result.objective) == ("optimal", truth.least([-1] * size))
    # The deepest nodes are many, and the quickest to check.
    for locations, bound in claims[:: 1 + len(claims) // (400 if size < 8 else 30)]:
        assert bound <= truth.least(locations)


@pytest.mark.slow
@pytest.mark.parametrize("kind", INTEGERS)
def test_every_node_has_a_true_bound_and_the_optimum_is_found(kind, examined):
    depths = set()
    for seed, size in enumerate((4, 5, 6, 6, 7) + (8, 9) * (kind in INTEGERS[:3])):
        assert_all_true(kind, size, seed, examined)
        depths |= {size - locations.count(-1) for locations, _ in examined}
    assert kind == "constant" or len(depths) > 2


@pytest.mark.slow
@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("kind", ["tiny", "floats", "asymmetric"])
def test_floats_and_maxima(kind, maximize, examined):
    for size in (5, 6, 7):
        a, b = matrices(kind, size, np.random.default_rng(size))
        result = qap.solve(a, b, maximize=maximize)
        expected = oracles.qap_optimum(a, b, max if maximize else min)
        assert (result.status, result.objective) == (
            "optimal",
            pytest.approx(expected, rel=1e-9, abs=0),
        )
        assert result.bound >= expected if maximize else result.bound <= expected
    assert examined


def test_a_child_without_its_constant_term_is_caught(examined, monkeypatch):
    honest = costs.with_terms
    monkeypatch.setattr(costs, "with_terms", lambda m, linear, _, size: honest(m, linear, 0, size))
    with pytest.raises(AssertionError):  # noqa: PT012
        for seed in range(3):
            assert_all_true("asymmetric", 7, seed, examined)


def tight_bounds():
    """A bound and the optimum, for nodes whose objectives are too large for a float."""
    for seed in range(8):
        a, b = matrices("huge", 5, np.random.default_rng(seed))
        own, locations = costs.Costs(Matrices(a, b)), [0, 1, 2, -1, -1]
        matrix = own.matrix(locations)
        least = min(x @ matrix @ x for x in np.array([[1, 0, 0, 1], [0, 1, 1, 0]]))
        yield own.objective(least, 0.0), Enumerated(a, b).least(locations)


def test_the_rounding_of_the_costs_is_allowed_for(monkeypatch):
    assert all(0 <= least - bound <= 1e-11 * abs(least) for bound, least in tight_bounds())
    monkeypatch.setattr(costs, "EPSILON", 0.0)
    assert any(bound > least for bound, least in tight_bounds())


@pytest.mark.slow
def test_the_rounding_of_the_steps_is_allowed_for(examined, monkeypatch):
    """Where the relaxation is exact, single precision carries its likely bound past the optimum."""
    monkeypatch.setattr(tuning, "LEAST_STEPS", 300)
    for seed in range(4):
        assert_all_true("huge", 5, seed, examined)
    monkeypatch.setattr(certificate, "shortfall", lambda *_: 0.0)
    with pytest.raises(AssertionError):  # noqa: PT012
        for seed in range(4):
            assert_all_true("huge", 5, seed, examined)


def test_the_certificate_holds_for_any_matrix_and_fails_closed():
    rng = np.random.default_rng(0)
    form = rng.standard_normal((16, 16))
    flat = np.array([np.eye(4)[list(p)].ravel() for p in itertools.permutations(range(4))])
    values = np.einsum("pi,ij,pj->p", flat, form, flat)
    for scale, name in itertools.product((1e-3, 1, 1e6), _core.instruction_sets()):
        root = rng.standard_normal((16, 16))
        tilted = (form - scale * root @ root.T).astype(np.float32)
        bounds = _core.bounds_by_assignment(tilted, 4, Limits(instruction_set=name))
        bounds -= certificate.shortfall(form, tilted, 4)
        assert all(bounds[k] <= values[flat[:, k] > 0].min() for k in range(16))
    # The identity would raise the first term by 4, and its eigenvalue must not be missed.
    for tilt in (np.eye(16), np.ones((16, 16)), np.full((16, 16), np.nan)):
        assert certificate.shortfall(form, (form + tilt).astype(np.float32), 4) is None
    for junk in (np.nan, -np.inf):
        assert _core.bounds_by_assignment(np.diag(np.float32([1, 2, junk, 3])), 2, Limits()) is None


def test_a_certificate_that_always_fails_closes_nothing(examined, monkeypatch):
    monkeypatch.setattr(certificate, "shortfall", lambda *_: None)
    assert_all_true("asymmetric", 5, 0, examined)
    assert len({bound for _, bound in examined}) == 1


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["random", "repeated", "low rank", "diagonal", "zero", "graded"])
def test_the_positive_part_is_that_of_a_full_decomposition(kind):
    for order, name in itertools.product((2, 7, 50, 130), _core.instruction_sets()):
        rng = np.random.default_rng(order)
        turn = np.linalg.qr(rng.standard_normal((order, order)))[0]
        values = {
            "random": rng.standard_normal(order),
            "graded": 10.0 ** rng.uniform(-9, 1, order),
            "low rank": 3.0 * (np.arange(order) < 2),
            "zero": np.zeros(order),
        }.get(kind, rng.integers(3, size=order) / 10)
        turn = np.eye(order) if kind == "diagonal" else turn
        form = Tridiagonal.of((turn * values @ turn.T).astype(np.float32))
        part = _core.positive_part(form.diagonal, form.beside, 5.0, Limits(instruction_set=name))
        factors = form.turned_back(part.factors)
        shift = ((np.sort(values)[::-1].cumsum() - 5) / np.arange(1, order + 1)).max()
        assert part.shift == pytest.approx(shift, abs=1e-4)
        if kind != "zero":
            assert factors.T @ factors == pytest.approx(
                turn * np.maximum(values - shift, 0) @ turn.T, abs=2e-3
            )


def test_it_is_far_above_the_simple_bound_and_a_child_starts_warm(qaplib):
    def after(steps, relaxation, penalty):
        for _ in range(steps):
            relaxation.step(penalty)
        return own.objective(relaxation.likely_bounds().min(), relaxation.shortfall())

    problem = qap.read(qaplib / "nug12.dat")
    own = costs.Costs(Matrices(problem.a, problem.b))
    root = Relaxation(own, [-1] * 12, None)
    # Oliveira, Wolkowicz and Xu give 568, and the Gilmore-Lawler bound is 493.
    assert 566 <= after(300, root, tuning.ROOT_PENALTY) <= 568
    child = [5] + [-1] * 11
    warm, cold = (
        after(12, Relaxation(own, child, w), tuning.PENALTY) for w in (root.warm().packed(), None)
    )
    assert warm > max(cold, 568)


GRID = matrices("grid", 12, np.random.default_rng(0))
# From the plain tree, which the tests of the solver hold to all permutations.
OPTIMUM = qap.solve(*GRID).objective


@pytest.fixture
def _relaxing(monkeypatch):
    """Sends a small problem through all stages, with its usual heuristics."""
    monkeypatch.setattr(branch_and_bound, "_TRIAL_SECONDS", 0)
    monkeypatch.setattr(examination, "_SHARD_SECONDS", 0.004)
    for name, value in {"WORTH_RELAXING": 0, "LEAST_RELAXED": 8, "USUAL_STEPS": 0.1}.items():
        monkeypatch.setattr(tuning, name, value)


@pytest.mark.usefixtures("_relaxing")
def test_stops_at_any_moment_keep_true_bounds_and_continue(tmp_path):
    def interrupt(progress):
        seen.append(progress.bounds)
        if len(seen) % 5 == 0:
            raise KeyboardInterrupt

    seen, bounds, warm = [], [], 0
    while True:
        try:
            result = qap.solve(*GRID, checkpoint=tmp_path / "run", progress=interrupt, threads=2)
            break
        except KeyboardInterrupt as stop:
            kept = stop.solution
        assert seen[-1][0] <= kept.bound <= kept.objective <= seen[-1][1]
        bounds.append(kept.bound)
        search = json.loads((tmp_path / "run").read_text())["sections"].get("search")
        warm += bool(search and search["relaxed"] and search["relaxed"]["warm"])
    assert warm > 2
    assert bounds == sorted(bounds)
    assert len(set(bounds)) > 2
    assert (result.status, result.objective) == ("optimal", OPTIMUM)
    assert bounds[-1] <= OPTIMUM


@pytest.mark.slow
@pytest.mark.usefixtures("_relaxing")
def test_worker_processes_relax_the_nodes():
    class Counting(ProcessPoolExecutor):
        def submit(self, shard, *arguments):
            kinds.add(shard.args[0].func.__name__)
            return super().submit(shard, *arguments)

    kinds = set()
    with Counting(2, multiprocessing.get_context("spawn")) as pool:
        result = qap.solve(*matrices("grid", 15, np.random.default_rng(0)), executor=pool)
    assert (result.status, kinds) == ("optimal", {"search", "examine"})
    assert result.objective == qap.solve(*matrices("grid", 15, np.random.default_rng(0))).objective


def test_a_stored_checkpoint_with_warm_starts_continues(tmp_path):
    stored = (samples.FIXTURES / "checkpoint_v5_relaxed.json").read_text()
    assert json.loads(stored)["sections"]["search"]["relaxed"]["warm"]
    (tmp_path / "run").write_text(stored)
    result = qap.solve(*GRID, checkpoint=tmp_path / "run")
    assert (result.status, result.objective) == ("optimal", OPTIMUM)


def test_a_subtree_that_overruns_its_sample_is_relaxed_after_all(examined, monkeypatch):
    monkeypatch.setattr(tuning, "USUAL_STEPS", 1e-9)
    monkeypatch.setattr(examination, "_seems_short", lambda *_: True)
    monkeypatch.setattr(examination, "_SHARD_SECONDS", 1e-9)
    a, b = matrices("asymmetric", 12, np.random.default_rng(0))
    result = qap.solve(a, b)
    assert any(locations.count(-1) < 11 for locations, _ in examined)
    monkeypatch.undo()
    assert (result.status, result.objective) == ("optimal", qap.solve(a, b).objective)


@pytest.mark.slow
def test_only_a_proof_of_over_an_hour_is_refused():
    easy = qap.instance(32, "grid", 0)
    assert qap.solve(easy.a, easy.b).bound == easy.optimum
    for size in (24, 50):
        hard = partial(qap.solve, *np.random.default_rng(0).integers(99, size=(2, size, size)))
        with pytest.raises(
            gw.NotApplicableError, match=r"would take (about|over) [\d.e+]+ (days|years)"
        ):
            hard(threads=1)


def test_no_step_is_taken_without_time(monkeypatch):
    monkeypatch.setattr(Relaxation, "step", pytest.fail)
    result = qap.solve(*np.random.default_rng(0).integers(0, 9, (2, 60, 60)), time_limit=0.3)
    assert (result.status, result.stats.remaining) == ("time_limit", None)
    assert 0 < result.bound < result.objective < math.inf
