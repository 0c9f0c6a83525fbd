"""`start=` never makes a result worse, and never makes one optimal."""

import csv
import json
import os
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import guesswork as gw
from guesswork import qap
from guesswork.ensembles import bb84, psk, random, trine
from guesswork.measurement import unchecked_measurement
from guesswork.methods.sdp import tuning
from guesswork.methods.sdp.generation import Generation

import oracles
import samples

CALLS = {
    "uniform": partial(gw.solve, random(30, seed=0)),
    "uneven": partial(gw.solve, random(30, seed=0), gw.costs.power(30, 2)),
    "decreasing": partial(gw.solve, random(6, 3, seed=0), np.arange(6.0)[::-1]),
    "symmetric": partial(gw.solve, psk(6, 1)),
    "blocks": partial(gw.solve, samples.lossy(bb84(3), 0.2)),
    "outcomes": partial(gw.solve, trine(), outcomes=2),
    "one_basis": partial(gw.solve, trine().with_priors([0.4, 0.3, 0.3]), projective=True),
    "worst_case": partial(gw.worst_case_prior, random(5, 3, seed=0), tol=1e-4),
}
MATRICES = np.random.default_rng(0).integers(30, size=(2, 12, 12))


# The dual of a restricted result holds for any measurement, and may fall short of its bound.
BORNE_OUT = [name for name in CALLS if name != "one_basis"]


@pytest.mark.parametrize("name", BORNE_OUT)
def test_an_optimal_start_is_returned_without_work(name):
    first = CALLS[name]()
    again = CALLS[name](start=first, time_limit=0)
    assert again == replace(first, stats=again.stats)
    assert (again.status, again.stats.evaluated) == ("optimal", 0)


@pytest.mark.parametrize("restriction", [{"outcomes": 2}, {"projective": True}])
def test_a_bound_above_the_trace_of_its_dual_is_proven_again(restriction):
    call = partial(gw.solve, trine().with_priors([0.4, 0.3, 0.3]), **restriction)
    first = call()
    cut, again = (call(start=first, time_limit=limit) for limit in (0, None))
    assert (cut.status, cut.value) == ("time_limit", first.value)
    assert np.trace(first.dual).real - 1e-12 <= cut.lower_bound < first.lower_bound
    assert (again.status, again.value) == ("optimal", pytest.approx(first.value))


@pytest.mark.parametrize("name", BORNE_OUT)
def test_the_bounds_of_a_start_are_kept_but_prove_nothing(name):
    start = replace(CALLS[name](), status=gw.Status.TIME_LIMIT)
    cut = CALLS[name](start=start, time_limit=0)
    assert start.lower_bound <= cut.lower_bound <= cut.value <= start.value
    assert cut.status != "optimal" or CALLS[name](time_limit=0).status == "optimal"
    assert gw.verify(cut, tol=start.tol).confirmed
    whole = CALLS[name](start=start)
    assert (whole.status, whole.stats.evaluated > 0) == ("optimal", True)
    assert start.lower_bound <= whole.lower_bound <= whole.value <= start.value


def test_an_optimal_start_whose_measurement_breaks_its_claim_is_solved_again():
    honest = CALLS["outcomes"]()
    three = unchecked_measurement(np.array([[0, 1, 2]] * 3), np.array([np.eye(2) / 3] * 3, complex))
    found = CALLS["outcomes"](start=replace(honest, measurement=three))
    assert (found.status, found.value) == ("optimal", pytest.approx(honest.value))
    assert len(found.measurement) == 2


def test_a_wider_tolerance_is_no_proof_for_a_narrower():
    rough = CALLS["decreasing"](tol=0.05)
    fine = CALLS["decreasing"](start=rough)
    assert rough.gap > 1e-3 > 1e-5 > fine.gap


def test_a_forged_start_gets_no_false_value_called_optimal():
    best = CALLS["decreasing"]()
    blind = CALLS["decreasing"](outcomes=1)
    understated = replace(best, measurement=blind.measurement, value=1.0, lower_bound=1.0)
    assert CALLS["decreasing"](start=understated).value == pytest.approx(best.value)
    assert CALLS["decreasing"](start=understated, time_limit=0).value == pytest.approx(blind.value)
    for status in gw.Status:
        overstated = replace(blind, outcomes=None, status=status)
        found = CALLS["decreasing"](start=overstated)
        assert (found.status, found.value) == ("optimal", pytest.approx(best.value))
        oracles.assert_sound(found)
        infeasible = replace(overstated, dual=blind.value * np.eye(3) / 3)
        with pytest.warns(gw.InputWarning, match="is not used"):
            cut = CALLS["decreasing"](start=infeasible, time_limit=0)
        assert (cut.status, cut.lower_bound <= best.value) == ("time_limit", True)
    numberings, effects = best.measurement.numberings, best.measurement.effects
    for forged in ((numberings, effects / 2), (0 * numberings, effects)):
        with pytest.raises(gw.InputError, match="start"):
            CALLS["decreasing"](start=replace(best, measurement=unchecked_measurement(*forged)))


@pytest.mark.parametrize("call", [CALLS["symmetric"], partial(qap.solve, *MATRICES)])
def test_no_start_concludes_a_checkpoint(call, tmp_path):
    best, path = call(), tmp_path / "run"
    unfinished = call(checkpoint=path, time_limit=0)
    assert call(checkpoint=path, start=best).status == "optimal"
    call(checkpoint=path, start=replace(best, status=gw.Status.TIME_LIMIT), time_limit=0)
    later = call(checkpoint=path, time_limit=0)
    bound = "bound" if isinstance(best, qap.Result) else "lower_bound"
    assert (later.status, getattr(later, bound)) == ("time_limit", getattr(unfinished, bound))


def test_an_edited_bound_of_a_qap_does_not_count():
    best, rough = qap.solve(*MATRICES), qap.solve(*MATRICES, time_limit=0)
    identity = np.arange(12)
    objective = qap.objective(*MATRICES, identity)
    forged = replace(best, permutation=identity, objective=objective, bound=objective)
    assert qap.solve(*MATRICES, start=forged).objective == best.objective
    assert qap.solve(*MATRICES, start=forged, time_limit=0).bound == rough.bound


@pytest.mark.slow
@pytest.mark.parametrize("seesaw", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_a_neighbour_passes_on_its_measurement_and_not_its_bound(seed, seesaw, monkeypatch):
    ensemble, cost = samples.general_problem(seed, 6, 3)
    noisy, clean = (samples.tomographed(ensemble, noise) for noise in (0.2, 0.1))
    start = gw.solve(noisy, cost)
    best = gw.solve(clean, cost)
    monkeypatch.setattr(tuning, "MOST_FOR_GENERATION", 2 if seesaw else 32)
    cut = gw.solve(clean, cost, start=start, time_limit=0)
    assert cut.value <= gw.evaluate(clean, start.measurement, cost) + 1e-12
    assert cut.lower_bound <= best.value
    oracles.assert_sound(cut)
    warm = gw.solve(clean, cost, start=start, tol=1e-3)
    assert (warm.status, warm.value) == (
        "optimal",
        pytest.approx(best.value, abs=1e-3 * np.ptp(cost)),
    )


def test_a_start_saves_rounds_in_a_sweep(monkeypatch):
    def counted(*arguments):
        rounds[-1] += 1
        return honest(*arguments)

    ensembles = [samples.tomographed(bb84(5), noise) for noise in (0.1, 0.101)]
    rounds, honest = [], Generation.round
    start = gw.solve(ensembles[0])
    monkeypatch.setattr(Generation, "round", counted)
    for one in (start, None):
        rounds.append(0)
        gw.solve(ensembles[1], start=one)
    assert rounds[0] < rounds[1] / 2


def test_starts_of_other_kinds():
    free = gw.solve(trine())
    # Its three outcomes are not allowed here, and a bound for two outcomes does not hold there.
    two = gw.solve(trine().with_priors([0.4, 0.3, 0.3]), outcomes=2)
    assert len(gw.solve(trine(), outcomes=1, start=free).measurement) == 1
    assert (
        gw.solve(two.ensemble, start=two, time_limit=0).lower_bound <= gw.solve(two.ensemble).value
    )
    assert gw.solve(random(3, 4, seed=0), start=free).status == "optimal"
    assert gw.worst_case_prior(trine(), start=two).value == pytest.approx(free.value)
    with pytest.raises(gw.InputError, match="for 3 states"):
        gw.solve(bb84(), start=free)
    with pytest.raises(gw.InputError, match="start"):
        gw.solve(bb84(), start="result.json")


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("scale", [1, 0.37])
def test_a_start_of_a_qap(maximize, scale):
    a, b = MATRICES * scale
    call = partial(qap.solve, a, b, maximize=maximize, time_limit=0)
    best = qap.solve(a, b, maximize=maximize)
    assert (call(start=best).status, call(start=best).stats.evaluated) == ("optimal", 0)
    cut = call(start=replace(best, status=gw.Status.TIME_LIMIT))
    assert (cut.objective, cut.bound, cut.status) == (best.objective, best.bound, "time_limit")
    for start in (best.permutation, replace(best, problem="another")):
        assert (call(start=start).objective, call(start=start).bound) == (
            best.objective,
            call().bound,
        )
    forged = replace(best, permutation=np.arange(12))
    assert call(start=forged).status == "time_limit"
    with pytest.raises(gw.InputError, match="permutation"):
        call(start=[0, 1])


def test_the_commands_take_a_start(cli):
    assert cli("solve", "bb84:4", "-o", "first.json")[0] == 0
    code, out, _ = cli(
        "solve", "bb84:4", "--start", "first.json", "-o", "first.json", "--time-limit", 0
    )
    assert (code, "optimal" in out) == (0, True)
    qap.Instance(*MATRICES).write("problem.dat")
    out = cli("qap", "solve", "problem.dat", "-o", "best.sln", "--json")[1]
    with open("best.json", "w", encoding="utf-8") as file:
        file.write(out)
    for start, status in (("best.sln", "time_limit"), ("best.json", "optimal")):
        again = cli("qap", "solve", "problem.dat", "--start", start, "--time-limit", 0, "--json")[1]
        assert json.loads(again)["status"] == status
        assert json.loads(again)["objective"] == json.loads(out)["objective"]


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_result_of_a_qap_is_a_start(version, cli):
    files = [samples.FIXTURES / name for name in ("ball-8-1.dat", f"qap_result_v{version}.json")]
    found = json.loads(cli("qap", "solve", files[0], "--start", files[1], "--json")[1])
    stored = json.loads(files[1].read_text("utf-8"))
    assert (found["status"], found["objective"]) == ("optimal", stored["objective"])
    # Version 1 has no seal, so its bound is proven again.
    assert (found["stats"]["evaluated"] == 0) == (version == 2)


@pytest.mark.slow
def test_a_sweep_skips_what_is_done_and_fills_its_folders(cli, monkeypatch):
    for folder in ("a", "b"):
        os.mkdir(folder)
        random(5, 3, seed=ord(folder)).save(f"{folder}/states.json")
    sources = ["bb84:3", "a/states.json", "b/states.json"]
    options = [
        "--csv",
        "table.csv",
        "--checkpoint",
        "work",
        "--output",
        "results",
        "--plot",
        "all.svg",
    ]
    assert cli("solve", *sources, *options, "--time-limit", 0)[0] == 0
    assert cli("solve", *sources, *options)[0] == 0
    monkeypatch.setattr("guesswork.methods.choice.solve", pytest.fail)
    os.remove("results/bb84-3.json")
    assert cli("solve", *sources, "trine", *options)[0] == 0
    with open("table.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [(row["source"], row["status"]) for row in rows] == [
        (s, "optimal") for s in [*sources, "trine"]
    ]
    saved = sorted(gw.load_solution(f"results/{name}").value for name in os.listdir("results"))
    assert saved == sorted(float(row["value"]) for row in rows)
    assert os.path.getsize("all.svg") > 1000


def test_a_sweep_replaces_no_input(cli):
    bb84().save("states.json")
    code, _, error = cli("solve", "states.json", "trine", "--output", ".")
    assert (code, "already an input" in error) == (2, True)
    code, _, error = cli("solve", "bb84", "trine", "--output", "states.json")
    assert (code, "is no folder" in error) == (2, True)


def test_the_picture_of_a_sweep():
    cut, whole = gw.solve(bb84(3), time_limit=0), gw.solve(bb84(3))
    ax = gw.plot.sweep({"$a_": cut, "b": whole})
    series, span, upper, lower = ax.lines
    assert list(np.compress(series.get_markevery(), series.get_ydata())) == [whole.value]
    assert list(span.get_ydata()[:2]) == [*lower.get_ydata(), *upper.get_ydata()]
    assert list(span.get_ydata()[:2]) == [cut.lower_bound, cut.value]
    ax.figure.canvas.draw()
    assert list(gw.plot.sweep({0.5: whole}).lines[0].get_xdata()) == [0.5]


@pytest.mark.slow
def test_an_unfinished_result_and_progress_say_what_is_left(tmp_path):
    def interrupt(progress):
        if progress.remaining:
            shown.append(progress.remaining)
            raise KeyboardInterrupt

    sixteen = np.random.default_rng(0).integers(30, size=(2, 16, 16))
    for call in (partial(qap.solve, *sixteen), partial(gw.solve, random(20, 8, seed=0))):
        shown = []
        with pytest.raises(KeyboardInterrupt) as caught:
            call(progress=interrupt)
        kept = caught.value.solution
        assert kept.stats.remaining == pytest.approx(shown[0], rel=0.9)
        assert "of one core" in str(kept)
    kept.save(tmp_path / "kept.json")
    assert gw.load_solution(tmp_path / "kept.json").stats == kept.stats
    assert gw.solve(bb84(3), time_limit=0).stats.remaining is None
