"""The loop of the method sdp never loses its result."""

import itertools
import math
import re
from functools import partial

import numpy as np
import pytest
from numpy.random import default_rng

import guesswork as gw
from guesswork._base import progress, run
from guesswork._runner import driver
from guesswork._symmetry.group import Group
from guesswork._values.sorted_cost import SortedCost
from guesswork.ensembles import bb84, psk, qam, random
from guesswork.methods import choice, povm, preparation, promise
from guesswork.methods.sdp import cells, collision, generation, tuning

import oracles
import samples

CALLS = {
    "symmetric": partial(gw.solve, psk(7, 1)),
    "plain": partial(gw.solve, random(9, 3, seed=0), gw.costs.power(9, 2)),
    "blocks": partial(gw.solve, gw.Ensemble(samples.in_blocks([3, 0, 2, 3, 1], 5, default_rng(0)))),
    "lossy_worst_case": partial(gw.worst_case_prior, samples.lossy(bb84(3), 0.2), tol=1e-3),
    "worst_case": partial(gw.worst_case_prior, bb84(3).tensor(random(1, 1)), tol=1e-3),
    "uneven_worst_case": partial(gw.worst_case_prior, random(4, 3, seed=0), tol=1e-2),
}


@pytest.fixture(autouse=True)
def _show_every_gain(monkeypatch):
    """Otherwise the clock would decide which upper bounds progress shows."""
    monkeypatch.setattr(driver.Pace, "is_due", lambda _: True)


def assert_holds_what_was_shown(solution, seen):
    shown = [one.bounds for one in seen if one.bounds]
    for (lower, upper), (next_lower, next_upper) in itertools.pairwise(shown):
        assert lower <= next_lower <= next_upper <= upper
    if shown:
        assert shown[-1][0] <= solution.lower_bound <= solution.value <= shown[-1][1]
    assert {one.task for one in seen} <= {"steps"}
    assert [one.done for one in seen] == sorted(one.done for one in seen)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["deadline", "interrupt"])
@pytest.mark.parametrize("name", CALLS)
def test_a_stop_at_any_step_returns_the_best_bounds_so_far(name, how, monkeypatch):
    def clock():
        """Stands still until its reading number `last`, and then leaps or is interrupted."""
        readings.append(None)
        if how == "interrupt" and len(readings) == last:
            raise KeyboardInterrupt
        return 1e6 if how == "deadline" and len(readings) >= last else 0.0

    monkeypatch.setattr(run, "perf_counter", clock)
    # A small budget sends even this problem through the weaker bounds, and through a multistart.
    monkeypatch.setattr(tuning, "FIRST_BUDGET", 1e-5)
    monkeypatch.setattr(tuning, "TURNS_AHEAD", -2)
    readings, last = [], math.inf
    # Showing progress reads the clock too, so the count of readings must include that.
    best, gaps = CALLS[name](progress=lambda _: None), set()
    # The first reading comes before the search.
    for last in np.unique(np.geomspace(2, len(readings), 30).astype(int)):  # noqa: B007
        readings.clear()
        seen = []
        try:
            cut = CALLS[name](progress=seen.append)
            assert how == "deadline"
        except KeyboardInterrupt as interrupt:
            cut = interrupt.solution
        assert cut.status in ("time_limit", "optimal")
        assert cut.lower_bound <= best.value
        assert cut.value >= best.lower_bound
        assert_holds_what_was_shown(cut, seen)
        oracles.assert_sound(cut)
        gaps.add(round(cut.gap, 6))
    assert len(gaps) >= 3


@pytest.mark.slow
def test_a_wide_symmetric_bracket_is_returned_whole():
    """The dual of 32 states of light, whose measurement has many images to expand."""
    seen = []

    def is_narrow(one):
        seen.append(one)
        return one.bounds and one.bounds[0] > 2.5

    solution = samples.solved_until(is_narrow, psk(32, 4))
    assert 2.5 < solution.lower_bound < 2.7353 < solution.value < 2.76
    assert_holds_what_was_shown(solution, seen)
    assert next(one.bounds[1] for one in seen if one.bounds and one.bounds[1] < 16) < 1.1 * 2.7353
    oracles.assert_sound(solution)


@pytest.mark.parametrize("call", [gw.solve, partial(gw.worst_case_prior, tol=1e-3)])
def test_a_measurement_that_is_written_out_badly_breaks_no_promise(call, monkeypatch):
    """From the third time on, the images of the outcomes come out as no measurement at all."""

    def spoilt(effects):
        spoilings.append(None)
        return completed(effects * (len(spoilings) < 3))

    spoilings, seen, completed = [], [], povm.completed
    monkeypatch.setattr(povm, "completed", spoilt)
    solution = call(qam(9, 1), progress=seen.append)
    assert len(spoilings) >= 3
    assert_holds_what_was_shown(solution, seen)
    if call is gw.solve:
        assert (solution.status, solution.value) == (
            "optimal",
            pytest.approx(call(qam(9, 1)).value),
        )


def test_a_humbler_hope_that_comes_true_replaces_one_that_failed():
    kept = promise.Promise(promise.Written(None, 9.0), 1e-6, SortedCost(np.arange(9.0)))
    # The last is not written, since the hope is the same as before.
    for hoped, written, expected in ((1.9, 5.0, 5.0), (2.0, 2.0, 2.0), (2.0, 1.0, 2.0)):
        samples.finished(kept.renew(hoped, samples.returning(promise.Written(None, written))))
        assert kept.kept.value == expected <= kept.ceiling


def test_a_second_attempt_keeps_the_better_of_each_bound(monkeypatch):
    def attempts(problem, method, found):
        yield from honest(problem, method, found)
        best, blind = found.pop(), problem.blind_bracket("sdp")
        found.append(best._replace(bound=0.0, dual=blind.dual))
        found.append(blind._replace(bound=best.bound, dual=best.dual))

    honest = choice._attempts
    monkeypatch.setattr(choice, "_attempts", attempts)
    solution = gw.solve(random(5, 3, seed=0))
    assert solution.status == "optimal"
    oracles.assert_sound(solution)


def test_maps_that_make_no_group_are_not_used(monkeypatch):
    """Left in one piece, lossy states have symmetries with an open phase on the flag."""
    ensemble = samples.lossy(gw.ensembles.sic(3), 0.1)
    expected = pytest.approx(gw.solve(ensemble).value, abs=1e-6)
    seen, verdicts, is_closed = [], [], Group.is_closed
    monkeypatch.setattr(preparation, "split_of", samples.returning(None))
    monkeypatch.setattr(
        Group, "is_closed", lambda *on: verdicts.append(is_closed(*on)) or verdicts[-1]
    )
    solution = gw.solve(ensemble, progress=seen.append)
    assert (solution.status, solution.value, verdicts) == ("optimal", expected, [False])
    assert_holds_what_was_shown(solution, seen)


def test_the_tree_narrows_a_bracket_that_it_cannot_close(monkeypatch):
    monkeypatch.setattr(collision, "_MOST_DIMENSION", 0)
    is_narrow = lambda one: one.bounds and one.bounds[0] > 0.85 * one.bounds[1]  # noqa: E731
    solution = samples.solved_until(is_narrow, random(22, 9, seed=1), most_steps=10**8)
    assert solution.status == "time_limit"
    assert 0.85 * solution.value < solution.lower_bound < solution.value
    assert "upper bound" in str(solution)
    oracles.assert_sound(solution)


@pytest.mark.slow
def test_the_time_limit_is_the_status_only_if_the_time_ran_out(monkeypatch):
    monkeypatch.setattr(generation.Generation, "multistart", samples.returning(False))
    hopeless = gw.solve(gw.ensembles.sic(8), time_limit=math.inf)
    assert (hopeless.status, hopeless.lower_bound) == ("unproven", pytest.approx(16.5017, abs=1e-3))
    assert gw.solve(gw.ensembles.sic(6), time_limit=0.3).status == "time_limit"


def test_a_prover_that_overruns_its_estimate_gives_way(monkeypatch):
    """Qubit states beside one mixed state have a continuum of minima, which no cells can cover."""
    monkeypatch.setattr(preparation, "split_of", samples.returning(None))
    qubits = random(9, seed=0)
    monkeypatch.setattr(cells.CellProver, "seconds", samples.returning(1e-4))
    monkeypatch.setattr(tuning, "QUICKEST_ESTIMATE", 0.0)
    solution = gw.solve(qubits.tensor(gw.Ensemble([np.diag([0.3, 0.7])])))
    assert (solution.status, solution.value) == ("optimal", pytest.approx(gw.solve(qubits).value))


@pytest.mark.parametrize("leak", [1e-3, 1e-5, 1e-6, 1e-7, 1e-8, 1e-10])
def test_a_little_leakage_is_no_cliff(leak):
    kets = np.random.default_rng(0).standard_normal((20, 8)).view(complex)
    flat = gw.solve(gw.Ensemble.from_kets(samples.unit(kets[:, :2])))
    solution = gw.solve(gw.Ensemble.from_kets(samples.unit(kets * [1, 1, leak, leak / 10])))
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(flat.value, abs=1e-5 + leak)
    assert solution.stats.evaluated < 2e6
    report = gw.verify(solution)
    assert (report.confirmed, report.evaluated < 2e6) == (True, True)
    oracles.assert_sound(solution)


@pytest.mark.parametrize("leak", [1e-8, 3e-9])
def test_dropped_dimensions_are_allowed_for(leak):
    kets = np.random.default_rng(1).standard_normal((6, 8)).view(complex) * [1, 1, leak, leak]
    solution = gw.solve(gw.Ensemble.from_kets(samples.unit(kets)))
    assert (solution.status, len(solution.measurement) <= 4) == ("optimal", True)
    oracles.assert_sound(solution)


def test_the_progress_line_has_the_bounds_the_gap_and_the_time(capsys, monkeypatch):
    monkeypatch.setattr(progress, "perf_counter", itertools.count(1e9).__next__)
    gw.solve(random(12, 4, seed=1), progress=True)
    lines = capsys.readouterr().err.strip().split("\r")
    pattern = r"between [\d.]+ and [\d.]+, a gap of [\d.e-]+%, [\d.,e+]+ \w+(, about .* core left)?"
    assert len(lines) > 3
    assert all(re.fullmatch(pattern, line) for line in lines), lines


@pytest.mark.slow
def test_a_last_proof_that_will_be_late_widens_and_leaves_a_bound(monkeypatch):
    ensemble = samples.tomographed(gw.ensembles.random(16, 6, seed=0), 0.3, seed=1)
    exact = gw.solve(ensemble)
    widened = []

    def is_hopeless(self, _):
        widened.append(self.terms.margin)
        return len(widened) == 1

    monkeypatch.setattr(tuning, "RISKY_SHARE", 1e-9)
    monkeypatch.setattr("guesswork._runner.runner._SHORTEST_OWN", 0.05)
    monkeypatch.setattr("guesswork.methods.sdp.proof.Proof._is_hopeless", is_hopeless)
    seen = []
    solution = gw.solve(ensemble, time_limit=600, progress=lambda one: seen.append(one.bounds))
    assert widened[1] > 100 * widened[0]
    assert all(bounds[0] <= exact.value for bounds in seen if bounds)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(exact.value))
