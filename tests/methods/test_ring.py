"""The bound for pure states on a ring, against all numberings, and its check."""

import re
from dataclasses import replace

import numpy as np
import pytest

import guesswork as gw
from guesswork._base import forms
from guesswork._symmetry import kernels
from guesswork.ensemble import stack_of
from guesswork.ensembles import psk
from guesswork.methods.sdp import ring
from guesswork.verify import ring as checker
from guesswork.verify.value import check_value

import oracles
import samples


def on_a_ring(weights):
    """Kets whose frequencies have these weights."""
    count = len(weights)
    turns = np.outer(range(count), range(count)) / count
    return np.sqrt(weights / np.sum(weights)) * np.exp(2j * np.pi * turns)


def dual_for(kets, cost):
    levels = np.sort(cost) - min(cost)
    waves = np.fft.fft(kets, axis=0) / len(kets)
    dual = samples.finished(ring.dual_of(waves, levels, 1e-6))
    return dual + min(cost) * kets.T @ kets.conj() / len(kets)


def highest_eigenvalue(symbol, gains):
    """That of the kernel itself between the gains, over all numberings."""
    count = len(symbol)
    kernel = np.fft.ifft(symbol)[np.arange(count) - np.arange(count)[:, None]]
    roots = np.sqrt(np.pad(gains, (0, count - len(gains))))[oracles.all_places(count)]
    return np.linalg.eigvalsh(roots[:, :, None] * kernel * roots[:, None])[:, -1].max()


@pytest.mark.slow
@pytest.mark.parametrize("cost", ["plain", "steep", "pairs", "late_pairs", "limited", "exclusion"])
@pytest.mark.parametrize("count", [4, 5, 6, 7, 8, 9])
def test_the_dual_lies_below_all_operators(count, cost):
    rng = np.random.default_rng(count)
    prices = samples.awkward_costs(count)[cost]
    # Three frequencies keep the 9! operators small.
    weights = rng.random(count) ** 3 * (np.arange(count) < (3 if count > 7 else count))
    kets = on_a_ring(weights)[:, weights > 0]
    kets = samples.unit(kets + 1e-3 * (count % 2) * rng.standard_normal(kets.shape))
    dual = dual_for(kets, prices)
    operators = oracles.operators(gw.Ensemble.from_kets(kets), prices)
    assert oracles.are_positive(operators - dual + 1e-14 * prices.max() * np.eye(len(dual))).all()
    assert np.trace(dual).real > prices.min() - 1e-9 or cost in ("steep", "exclusion")


@pytest.mark.parametrize("count", [6, 7])
@pytest.mark.parametrize("kernel", ["rising", "negative"])
def test_the_peak_allows_for_a_kernel_that_rises_or_is_negative(count, kernel):
    """The zigzag is not the worst numbering for these, unless they are replaced by the envelope."""
    row = np.zeros(count)
    row[0] = 1
    row[[3, -3] if kernel == "rising" else [1, -1]] = 0.45 if kernel == "rising" else -0.45
    symbol, gains = np.fft.fft(row).real, np.array([3.0, 2.5])
    highest = highest_eigenvalue(symbol, gains)
    assert highest > 3.9
    assert highest <= ring._peak_bound(symbol, gains) <= highest * (1 + 1e-12)
    assert kernels.peak_of(symbol, gains) == pytest.approx(highest)

    # The checker gets the dual for that very kernel, whose peak it must find as well.
    kets = on_a_ring(np.ones(count))
    solution = gw.solve(gw.Ensemble.from_kets(kets), np.minimum([0, 0.5, *[3] * (count - 2)], 3))
    goal = check_value(solution, None).goal
    unit = goal.sorted_cost.unit
    goal.dual = np.diag(3 - 1 / symbol) / count / unit
    with samples.running() as run:
        bound = checker._bound(goal, kets / count**0.5, 0.0, 3 / unit, symbol, run)
    assert bound * unit == pytest.approx(3 - highest * (1 / symbol).mean(), abs=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_the_peak_is_above_that_of_every_numbering(seed):
    rng = np.random.default_rng(seed)
    count = 5 + seed % 3
    symbol, gains = (
        rng.random(count) ** 4,
        np.sort(rng.integers(1, 4, rng.integers(1, count)))[::-1],
    )
    assert highest_eigenvalue(symbol, gains) <= ring._peak_bound(symbol, 1.0 * gains)


def phase_measurement(count, photons):
    """The value of the canonical phase measurement, at the best of some angles to the states."""
    from scipy.stats import poisson

    numbers = np.arange(int(photons + 12 * photons**0.5 + 40))
    phases = np.outer(np.add.outer(np.linspace(0, 0.5, 11), range(count)), numbers) / count
    chances = (
        np.abs(np.exp(2j * np.pi * phases) @ poisson.pmf(numbers, photons) ** 0.5) ** 2 / count
    )
    return (-np.sort(-chances.reshape(11, count)) @ np.arange(1, count + 1)).min()


def first_bracket(ensemble, cost=None):
    """The result as soon as it has a lower bound."""
    return samples.solved_until(
        lambda one: one.bounds and one.bounds[0] > 1.01, ensemble, cost=cost
    )


@pytest.mark.slow
@pytest.mark.parametrize(("count", "photons", "gap"), [(301, 100, 4e-3), (1024, 10, 0.03)])
def test_a_ring_in_any_order_and_basis_is_bracketed_at_once(count, photons, gap):
    kets = samples.shuffled_kets(stack_of(psk(count, photons)).rows, 0)
    solution = first_bracket(gw.Ensemble.from_kets(kets))
    assert solution.value <= phase_measurement(count, photons) * (1 + 1e-7)
    assert solution.gap <= gap * solution.value
    report = gw.verify(solution)
    assert (report.bounds_confirmed, report.reductions) == (True, ("states on a ring",))
    higher = replace(
        solution,
        dual=solution.dual * (1 + gap / 10),
        lower_bound=solution.lower_bound * (1 + gap / 10),
    )
    with samples.running() as run:
        assert checker.of(check_value(higher, None).goal.of_bound(), run) is None


@pytest.mark.slow
def test_states_that_are_only_nearly_on_a_ring():
    kets = samples.shuffled_kets(stack_of(psk(600, 50)).rows, 0).round(6)
    solution = first_bracket(gw.Ensemble.from_kets(kets))
    assert solution.gap <= 0.01 * solution.value
    assert solution.lower_bound < phase_measurement(600, 50)
    assert gw.verify(solution).bounds_confirmed


@pytest.mark.slow
def test_the_check_fits_a_kernel_of_its_own(monkeypatch):
    """On another machine, the search for the kernel ends at a slightly different one."""
    cost = np.arange(1.0, 401) ** 1.5
    solution = first_bracket(psk(400, 40), cost)
    monkeypatch.setattr(checker.ring, "_FINE_SHARE", 1e-3)
    assert gw.verify(solution).reductions == ("states on a ring",)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "photons"), [(40, 9), (700, 3000)])
def test_one_guess_has_its_closed_form(count, photons):
    ensemble = psk(count, photons)
    solution = gw.solve(ensemble, gw.costs.within(count, 1))
    success = np.abs(stack_of(ensemble).rows[0]).sum() ** 2 / count
    assert (solution.status, solution.value) == ("optimal", pytest.approx(1 - success, rel=1e-9))
    assert gw.verify(solution).confirmed


@pytest.mark.slow
def test_a_checkpoint_and_a_start_keep_both_bounds(tmp_path):
    ensemble = psk(512, 30)
    first = gw.solve(ensemble, time_limit=3, checkpoint=tmp_path / "run")
    assert first.gap < 0.02 * first.value
    for earlier in ({"checkpoint": tmp_path / "run"}, {"start": first}):
        later = gw.solve(ensemble, time_limit=0, **earlier)
        assert (later.lower_bound, later.value) == pytest.approx((first.lower_bound, first.value))


def test_the_bound_lies_below_each_proven_value():
    page = (samples.ROOT / "docs" / "reference" / "values.md").read_text("utf-8")
    proven = re.findall(r"`psk:(\d+),(\d+)` \| \d+ \| \d+ \| ([\d.]+) \|", page)
    assert len(proven) >= 3
    for count, photons, value in proven:
        kets = forms.kets_of(stack_of(psk(int(count), int(photons))), 1e-12)[0]
        kets = kets * np.exp(-1j * np.angle(kets[:, [np.abs(kets[0]).argmax()]]))
        bound = np.trace(dual_for(kets, np.arange(1.0, len(kets) + 1))).real
        assert 0.9 * float(value) < bound <= float(value) + 1e-7
