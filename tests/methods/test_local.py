"""Measuring the parties one by one."""

import json
from dataclasses import replace
from functools import cache, reduce
from itertools import product

import numpy as np
import pytest

import guesswork as gw
from guesswork.ensembles import bb84, random, trine
from guesswork.methods.restricted import local, search, tuning

import samples

PAIR = trine().copies(2)


@cache
def one_guess(kind, outcomes=None):
    return gw.solve(PAIR, gw.costs.within(3, 1), local=kind, outcomes=outcomes)


def followed(solution):
    """The mean cost of following the strategy, with the state updated after each party."""
    strategy, total = solution.strategy, 0.0
    for outcomes, order in zip(strategy.outcomes, solution.measurement.numberings, strict=True):
        states = solution.ensemble.states
        for party, dim in enumerate(solution.parties):
            povm = (
                strategy[party] if strategy.kind == "fixed" else strategy[party][outcomes[:party]]
            )
            rest = states.shape[1] // dim
            split = states.reshape(-1, dim, rest, dim, rest)
            states = np.einsum("ba,maibj->mij", povm[outcomes[party]], split)
        total += (states.real.ravel() * solution.ensemble.priors)[order] @ solution.cost
    return total


def is_refuted(solution):
    report = gw.verify(solution)
    return not (report.confirmed or report.bounds_confirmed or report.undecided)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "outcomes", "success", "error"),
    [
        (None, None, 0.9714, 5e-5),
        ("adaptive", None, 1 / 2 + np.sqrt(3) / 4, 1e-7),
        ("fixed", None, 0.80789, 5e-6),
        ("fixed", (2, 4), 0.8003, 5e-5),
    ],
)
def test_the_published_values_for_two_copies_of_the_trine(kind, outcomes, success, error):
    """From arXiv:2510.09381."""
    solution = one_guess(kind, outcomes)
    assert 1 - solution.value == pytest.approx(success, abs=error)
    assert solution.status == ("unproven" if kind else "optimal")
    assert solution.lower_bound == pytest.approx(1 - 0.9714, abs=5e-5)
    assert gw.evaluate(PAIR, solution.measurement, solution.cost) == pytest.approx(solution.value)


def test_two_outcomes_each_against_a_grid_of_axes():
    angles = np.linspace(0, np.pi, 600)
    along = np.cos(angles[:, None] - 2 * np.pi / 3 * np.arange(3))
    chances = [(1 + s * along[:, None]) * (1 + t * along) / 12 for s in (1, -1) for t in (1, -1)]
    best = np.max(chances, axis=3).sum(axis=0).max()
    assert best <= 1 - one_guess("fixed", 2).value <= best + 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.usefixtures("short_local_searches")
def test_each_kind_is_no_worse_than_the_next(seed):
    rng = np.random.default_rng(seed)
    parts = [random(3, 2, seed), samples.tomographed(random(3, 3, seed), 0.1 * seed)][
        :: 1 - seed % 2 * 2
    ]
    parts = [part.with_priors(rng.dirichlet([3] * 3)) for part in parts]
    ensemble, cost = parts[0].tensor(parts[1]), gw.costs.power(9, 1 + seed // 2)
    own = product(*(gw.solve(part).measurement.effects for part in parts))
    alone = gw.evaluate(ensemble, [np.kron(a, b) for a, b in own], cost)
    fixed, adaptive = (gw.solve(ensemble, cost, local=kind) for kind in ("fixed", "adaptive"))
    assert gw.solve(ensemble, cost).lower_bound <= adaptive.value <= fixed.value <= alone + 1e-6
    for solution in (fixed, adaptive):
        assert followed(solution) == pytest.approx(solution.value, abs=1e-12)
        assert gw.verify(solution).bounds_confirmed


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["fixed", "adaptive"])
@pytest.mark.parametrize("limit", [{"projective": True}, {"outcomes": 2}, {"outcomes": 1}])
@pytest.mark.usefixtures("short_local_searches")
def test_entangled_states_with_a_limit_on_each_party(kind, limit, tmp_path):
    ensemble = random(5, 12, seed=1).with_priors([0.4, 0.3, 0.2, 0.1, 0])
    solution = gw.solve(ensemble, [3, 1, 1e3, 2, 4], local=kind, parties=(2, 3, 2), **limit)
    solution.save(tmp_path / "s.json")
    assert gw.load_solution(tmp_path / "s.json") == solution
    assert followed(solution) == pytest.approx(solution.value, abs=1e-12)
    assert len(solution.measurement) <= (12 if solution.projective else solution.outcomes**3)
    assert gw.verify(solution).bounds_confirmed


@pytest.mark.slow
def test_two_orthogonal_entangled_states_are_told_apart_adaptively():
    """Walgate, Short, Hardy and Vedral (2000)."""
    rng = np.random.default_rng(0)
    kets = np.linalg.qr(rng.standard_normal((6, 4)).view(complex))[0].T
    solution = gw.solve(gw.Ensemble.from_kets(kets), local="adaptive", parties=(2, 3))
    assert solution.value == pytest.approx(1, abs=1e-7)


def test_a_local_measurement_that_meets_the_bound_is_confirmed():
    solution = gw.solve(trine().tensor(trine()), local="fixed")
    assert (solution.status, gw.verify(solution).confirmed) == ("optimal", True)
    assert followed(solution) == pytest.approx(2.3208568, abs=1e-6)
    assert gw.solve(trine(), local="adaptive").value == pytest.approx(2 - 3**-0.5)


@pytest.mark.slow
def test_a_joint_measurement_passed_off_as_local_is_refuted(tmp_path):
    fixed, adaptive = one_guess("fixed"), one_guess("adaptive")
    joint = gw.solve(fixed.ensemble, fixed.cost)
    assert not any(map(is_refuted, (joint, fixed, adaptive)))
    swapped = (fixed.povms[0], (fixed.povms[1][0][::-1],))
    doubled = ((2 * fixed.povms[0][0],), (fixed.povms[1][0] / 2,))
    for forged in (
        replace(joint, local="adaptive", parties=(2, 2)),
        replace(fixed, value=joint.value, measurement=joint.measurement),
        replace(adaptive, value=joint.value, measurement=joint.measurement),
        replace(adaptive, local="fixed"),
        replace(fixed, outcomes=2),
        replace(adaptive, outcomes=(2, 4)),
        replace(adaptive, projective=True),
        replace(fixed, parties=(4, 1)),
        replace(fixed, parties=(4,)),
        replace(fixed, povms=swapped),
        replace(fixed, povms=doubled),
        replace(fixed, value=fixed.value - 0.01),
    ):
        forged.save(tmp_path / "s.json")
        assert is_refuted(gw.load_solution(tmp_path / "s.json"))
    assert is_refuted(replace(fixed, povms=((fixed.povms[0][0] * np.nan,), fixed.povms[1])))
    assert not gw.verify(replace(fixed, lower_bound=fixed.value)).bounds_confirmed


def test_a_saved_local_solution_opens():
    solution = gw.load_solution(samples.FIXTURES / "solution_v4_local.json")
    assert followed(solution) == pytest.approx(1 / 2 - np.sqrt(3) / 4)
    assert gw.verify(solution).bounds_confirmed


def test_a_start_and_a_checkpoint_carry_the_strategy(tmp_path):
    fixed, options = one_guess("fixed"), {"cost": [0, 1, 1], "time_limit": 0}
    assert gw.solve(PAIR, local="fixed", **options).value > fixed.value + 0.1
    for kind in ("fixed", "adaptive"):
        saved = {"local": kind, "checkpoint": tmp_path / kind} | options
        for solution in (gw.solve(PAIR, start=fixed, **saved), gw.solve(PAIR, **saved)):
            assert followed(solution) == pytest.approx(fixed.value)
            assert not is_refuted(solution)
    for start in (one_guess("adaptive"), gw.solve(fixed.ensemble, fixed.cost)):
        assert gw.solve(PAIR, local="fixed", start=start, **options).value > fixed.value
    assert gw.solve(fixed.ensemble, start=fixed, **options).povms is None


def test_a_time_limit_buys_more_starts(monkeypatch):
    def step(search):
        if search.rounds() == 3:
            raise KeyboardInterrupt
        return real(search)

    real = local.LocalSearch.step
    monkeypatch.setattr(local.LocalSearch, "step", step)
    monkeypatch.setattr(tuning, "MOST_LOCAL_STARTS", 2)
    brief = gw.solve(PAIR, local="fixed")
    with pytest.raises(KeyboardInterrupt) as stopped:
        gw.solve(PAIR, local="fixed", time_limit=600)
    assert followed(stopped.value.solution) <= brief.value + 1e-12


def test_many_products_begin_from_a_local_measurement(monkeypatch):
    def first_guess(problem, method):
        if problem.ensemble is not draws:
            return unrestricted(problem, method)
        guesses.append(problem.guess)
        raise gw.NotApplicableError("enough")

    guesses, unrestricted = [], local.choice.solve
    monkeypatch.setattr(local.choice, "solve", first_guess)
    monkeypatch.setattr(search, "START_SECONDS", 600)
    draws = reduce(gw.Ensemble.tensor, [bb84()] * 4)
    with pytest.raises(gw.NotApplicableError):
        gw.solve(draws)
    assert gw.evaluate(draws, guesses[0].effects) == pytest.approx(25.981984, abs=1e-5)


@pytest.mark.parametrize(
    ("ensemble", "options", "message"),
    [
        (random(3, 4, 0), {"local": "fixed"}, "parties="),
        (random(3, 4, 0), {"local": "fixed", "parties": (2, 3)}, "do not make up"),
        (random(3, 4, 0), {"local": "fixed", "parties": 2}, "must list"),
        (random(3, 4, 0), {"local": "fixed", "parties": (-2, -2)}, "whole number"),
        (PAIR, {"parties": (2, 2)}, "goes with local"),
        (PAIR, {"local": "adaptiv"}, "did you mean"),
        (PAIR, {"local": "fixed", "outcomes": (2, 2, 2)}, "each of 2 parties"),
        (PAIR, {"outcomes": (2, 2)}, "whole number"),
        (
            trine().copies(7),
            {"local": "fixed"},
            "16,384 joint outcomes, and the limit here is 3,051",
        ),
    ],
)
def test_bad_options(ensemble, options, message):
    with pytest.raises(gw.InputError, match=message):
        gw.solve(ensemble, **options)


def test_the_command(cli):
    _, out, _ = cli(
        "solve", "trine", "--copies", 2, "--local", "adaptive", "--projective", "-o", "s.json"
    )
    assert "party 1, after 1" in out
    assert "outcomes 1 1" in out
    report = json.loads(cli("verify", "s.json", "--json")[1])
    assert (report["claim"], report["parties"], report["bounds_confirmed"]) == (
        "local",
        [2, 2],
        True,
    )
    scored = json.loads(cli("evaluate", "trine", "--copies", 2, "--povm", "s.json", "--json")[1])
    assert scored["value"] == pytest.approx(gw.load_solution("s.json").value)
    assert cli("solve", "sic:4", "--local", "fixed", "--parties", "2,two")[0] == 2
