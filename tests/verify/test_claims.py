"""A true claim is never called wrong, and a forged one is refuted."""

import json
import math
import shutil
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import guesswork as gw
from guesswork._base import run
from guesswork._runner.checkpoint import checksum_of
from guesswork.ensembles import bb84, mub, random
from guesswork.verify import bound

import forgeries
import samples

UNEVEN = random(5, seed=2).with_priors([0.1, 0.15, 0.2, 0.25, 0.3])
STATES = {
    "uniform": random(9, seed=1),
    "uneven": UNEVEN,
    "qutrits": random(5, 3, seed=1),
    "symmetric": bb84(3),
    "lossy": samples.lossy(random(4, 3, seed=3), 0.2),
    "commuting": gw.Ensemble.from_counts([[9, 1, 2], [3, 5, 4], [1, 1, 8], [2, 7, 1]]),
}
CALLS = {
    "any_measurement": gw.solve,
    "few_outcomes": partial(gw.solve, outcomes=2),
    "one_basis": partial(gw.solve, projective=True),
    "worst_priors": partial(gw.worst_case_prior, tol=1e-3),
    "local": lambda states, *cost, **options: gw.solve(
        states, *cost, local="adaptive", parties=(2, 2) if states.dim == 4 else None, **options
    ),
}
pytestmark = pytest.mark.usefixtures("short_local_searches")


def reloaded(solution):
    solution.save("s.json")
    loaded = gw.load_solution("s.json")
    assert loaded == solution
    return loaded


def is_refuted(solution, **options):
    report = gw.verify(solution, **options)
    return not (report.confirmed or report.bounds_confirmed or report.undecided)


@pytest.mark.slow
@pytest.mark.parametrize("is_ctrl_c", [False, True])
@pytest.mark.parametrize("states", STATES)
@pytest.mark.parametrize("kind", CALLS)
def test_no_result_is_called_wrong_wherever_it_was_cut(
    kind, states, is_ctrl_c, monkeypatch, tmp_path
):
    def clock():
        """Stands still until its reading number `last`, and then leaps or is interrupted."""
        readings.append(None)
        if len(readings) == last and is_ctrl_c:
            raise KeyboardInterrupt
        return 1e6 if len(readings) >= last and not is_ctrl_c else 0.0

    def result():
        readings.clear()
        with monkeypatch.context() as patch:
            patch.setattr(run, "perf_counter", clock)
            try:
                return CALLS[kind](
                    STATES[states], cost, time_limit=None if last == math.inf else 9
                ), False
            except KeyboardInterrupt as interrupt:
                # Ctrl-C outside any search has nothing to keep.
                return getattr(interrupt, "solution", None), True

    monkeypatch.chdir(tmp_path)
    count = len(STATES[states])
    cost = gw.costs.power(count, 2) if states in ("uneven", "lossy") else None
    readings, last = [], math.inf
    results = [result()]
    for last in np.unique(np.geomspace(2, max(len(readings), 2), 10).astype(int)).tolist():  # noqa: B007
        results.append(result())
    # Many cuts leave the same result, which is checked once.
    distinct = {(s.value, s.lower_bound, s.status, stop): (s, stop) for s, stop in results if s}
    for solution, is_interrupted in distinct.values():
        loaded = reloaded(solution)
        assert (loaded.claim.kind, loaded.interrupted) == (kind, is_interrupted)
        report = gw.verify(loaded)
        assert report.confirmed or report.bounds_confirmed or report.undecided, report
        assert report.confirmed or solution.status != "optimal", report
        assert report.claim == solution.claim


def test_a_bracket_whose_bound_is_out_of_reach_is_not_called_wrong(monkeypatch):
    best = gw.solve(random(9, 3, seed=0))
    good = replace(forgeries.blurred(best, 0.01), dual=best.dual, lower_bound=best.lower_bound)
    monkeypatch.setattr(bound, "_MOST_SECONDS_FOR_A_BOUND", 0.0)
    assert gw.verify(replace(good, status=gw.Status.TIME_LIMIT)).undecided
    assert is_refuted(good)


@pytest.mark.slow
@pytest.mark.parametrize("states", ["uneven", "qutrits"])
@pytest.mark.parametrize("kind", CALLS)
def test_a_forgery_of_any_field_is_refuted(kind, states):
    best = CALLS[kind](STATES[states])
    assert not is_refuted(best)
    measurement, ensemble, dim = best.measurement, best.ensemble, best.ensemble.dim
    raised = {"lower_bound": best.value + 0.01, "value": best.value + 0.01}
    numberings = measurement.numberings
    for changes in (
        {"value": best.value - 0.01},
        {"value": best.value + 0.01},
        {"lower_bound": best.value + 0.01},
        {"dual": best.dual + 0.01 * np.eye(dim)},
        raised | {"dual": best.dual + (raised["value"] - np.trace(best.dual)) * np.eye(dim) / dim},
        {"cost": best.cost[::-1]},
        {"cost": best.cost + 1},
        {"measurement": gw.Measurement(numberings[:, ::-1], measurement.effects)},
        {"ensemble": gw.Ensemble(ensemble.states[::-1], ensemble.priors)},
        {"ensemble": ensemble.with_priors([0.6, 0.1, 0.1, 0.1, 0.1])},
    ):
        assert is_refuted(replace(best, **changes)), list(changes)
    if np.trace(best.dual).real > best.lower_bound - 1e-9:
        assert is_refuted(forgeries.tilted(best, 0.1, np.random.default_rng(0)))


@pytest.mark.slow
def test_a_result_is_not_passed_off_as_another_kind():
    plain, few, basis, worst, _ = (call(random(7, 3, seed=1)) for call in CALLS.values())
    assert is_refuted(replace(plain, worst_priors=True))
    assert is_refuted(replace(plain, outcomes=2))
    assert is_refuted(replace(plain, projective=True))
    assert is_refuted(replace(few, projective=True, outcomes=None))
    assert is_refuted(replace(basis, projective=False, outcomes=2))
    for restricted in (few, basis):
        free = replace(restricted, outcomes=None, projective=False, status=gw.Status.OPTIMAL)
        report = gw.verify(free)
        assert (report.confirmed, report.undecided) == (False, False)

    # The true cost on the worst state is a true upper bound, but it proves no priors the worst.
    each = [gw.evaluate(plain.ensemble.with_priors(one), plain.measurement) for one in np.eye(7)]
    report = gw.verify(replace(plain, worst_priors=True, value=max(each)))
    assert (report.confirmed, report.bounds_confirmed) == (False, True)
    assert plain.value < worst.lower_bound < max(each)
    with pytest.raises(gw.InputError, match="neither"):
        gw.verify(replace(worst, outcomes=3))


def test_the_tolerance_is_saved_shown_and_checked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    loose = reloaded(gw.solve(random(12, 4, seed=0), tol=1e-2))
    assert (loose.status, loose.tol, loose.gap > 1e-4) == ("optimal", 1e-2, True)
    assert ["tol", "0.01"] in [line.split() for line in str(loose).splitlines()]
    report = gw.verify(loose)
    assert (report.confirmed, report.tol) == (True, 1e-2)
    assert "the least mean cost of any measurement, to a relative 0.01" in str(report)
    assert not gw.verify(loose, tol=1e-6).confirmed
    assert not gw.verify(replace(loose, tol=1e-6)).confirmed


@pytest.mark.parametrize("tol", [1e-8, 1e-10])
@pytest.mark.parametrize("states", STATES)
def test_a_tight_tolerance_that_was_met_is_confirmed(states, tol):
    solution = gw.solve(STATES[states], tol=tol)
    assert gw.verify(solution).confirmed


def test_work_from_a_checkpoint_is_reported_as_taken_on_trust(tmp_path, cli):
    solution, path = gw.solve(random(9, seed=0)), tmp_path / "run.json"
    fresh = gw.verify(solution, checkpoint=path)
    assert (fresh.trusted, "checkpoint" in str(fresh)) == (None, False)
    resumed = gw.verify(solution, checkpoint=path)
    assert (resumed, resumed.trusted) == (fresh, fresh.evaluated)
    assert f"{fresh.evaluated:,} came from a checkpoint and were taken on trust" in str(resumed)

    # An editor can renew the checksum, and even deny that there was any work.
    record = json.loads(path.read_text())
    del record["checksum"]
    record["tally"]["evaluated"] = 0
    path.write_text(json.dumps(record | {"checksum": checksum_of(record)}))
    solution.save("s.json")
    edited = json.loads(cli("verify", "s.json", "--checkpoint", path, "--json")[1])
    assert (edited["trusted"], edited["shown"].endswith("if the checkpoint is honest")) == (0, True)


@pytest.mark.parametrize(
    ("name", "kind", "tol"),
    [
        ("v1", "any_measurement", None),
        ("v1_worst", "worst_priors", None),
        ("v2", "few_outcomes", None),
        ("v3", "one_basis", None),
        ("v4", "worst_priors", 1e-3),
    ],
)
def test_every_version_opens_with_its_claim(name, kind, tol, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    solution = reloaded(gw.load_solution(samples.FIXTURES / f"solution_{name}.json"))
    assert (solution.claim.kind, solution.tol, solution.interrupted) == (kind, tol, False)
    assert gw.verify(solution).bounds_confirmed


@pytest.mark.parametrize(
    "junk",
    [
        {"claim": "local"},
        {"claim": "few_outcomes"},
        {"claim": []},
        {"outcomes": 2},
        {"projective": True},
        {"tol": 2.0},
        {"tol": "tight"},
        {"interrupted": 1},
    ],
)
def test_a_file_with_a_muddled_claim_is_refused(junk, tmp_path):
    path = shutil.copy(samples.FIXTURES / "solution_v4.json", tmp_path / "s.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | junk))
    with pytest.raises(gw.InputError, match=r"s\.json"):
        gw.load_solution(path)


@pytest.mark.slow
@pytest.mark.parametrize("states", [random(6, seed=4), UNEVEN, random(4, 3, seed=4)])
@pytest.mark.parametrize("kind", CALLS)
def test_shifting_or_scaling_the_cost_changes_no_measurement(kind, states):
    def by_numbering(solution):
        order = np.lexsort(solution.measurement.numberings.T)
        return solution.measurement.numberings[order], solution.measurement.effects[order]

    cost = np.arange(1.0, len(states) + 1)
    plain = CALLS[kind](states, cost)
    for shift, scale in ((1e6, 1), (0, 1e-6), (1e6, 0.1)):
        moved = CALLS[kind](states, shift + scale * cost)
        assert (moved.value - shift) / scale == pytest.approx(
            plain.value, abs=2 * max(plain.tol, 1e-6)
        )
        assert not is_refuted(moved)
        if kind != "worst_priors":
            assert np.array_equal(by_numbering(moved)[0], by_numbering(plain)[0])
            assert np.abs(by_numbering(moved)[1] - by_numbering(plain)[1]).max() < 1e-3


@pytest.mark.parametrize("options", [{"projective": True}, {"outcomes": 2}, {"outcomes": 1}])
@pytest.mark.parametrize("ensemble", [bb84(), mub(2), random(7, seed=0)])
def test_a_cost_that_is_balanced_only_up_to_rounding(ensemble, options):
    steps = np.arange(len(ensemble))
    solution = gw.solve(ensemble, 1e6 + 0.1 * steps, **options)
    expected = 1e6 + 0.1 * gw.solve(ensemble, 1.0 * steps, **options).value
    assert solution.lower_bound - 1e-9 <= expected == pytest.approx(solution.value, abs=1e-9)
    assert gw.verify(solution).confirmed
