"""Doubles and halves each tuning constant, and says whether any short benchmark moves by a tenth.

python benches/sensitivity.py sdp restricted qubit qap

A run that ends by itself is measured by its processor time on one thread, and one that is cut
short by its gap. A constant that no benchmark reads guards a size that only test_limits.py has.
"""

import sys
from functools import partial
from importlib import import_module
from pathlib import Path
from time import process_time
from types import ModuleType

import numpy as np
from threadpoolctl import threadpool_limits

import guesswork as gw
from guesswork import qap
from guesswork.ensembles import bb84, mub, psk, qam, random, sic, trine

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import qap_samples

import samples


def grid(rows, columns):
    """Random flows on a grid of locations."""
    points = np.indices((rows, columns)).reshape(2, -1).T
    flows = np.triu(np.random.default_rng(0).integers(-3, 10, (len(points),) * 2).clip(0), 1)
    return flows + flows.T, abs(points[:, None] - points).sum(axis=2)


def mixed(count, dim, rank):
    """Random states of this rank."""
    return gw.Ensemble(samples.mixed_states(count, dim, np.random.default_rng(0), rank))


solve = partial(partial, gw.solve, threads=1)
assign = partial(partial, qap.solve, threads=1)
match = partial(partial, qap.quadratic_assignment, options={"maximize": True})
BENCHMARKS = {
    "sdp": {
        "bb84:8": solve(bb84(8)),
        "mub:4": solve(mub(4)),
        "20 qutrits": solve(random(20, 3, seed=0)),
        "tomographed bb84:6": solve(samples.tomographed(bb84(6), 0.05, 0)),
        "bb84 cubed": solve(bb84().tensor(bb84()).tensor(bb84())),
        "16 states, d = 6": solve(random(16, 6, seed=0)),
        "psk:16,2": solve(psk(16, 2)),
        "sic:4": solve(sic(4)),
        "18 states, d = 8": solve(random(18, 8, seed=0)),
        "three mixed states, d = 34": solve(mixed(3, 34, 12), tol=1e-3),
        "mub:7 in 2 s": solve(mub(7), time_limit=2),
        "30 states, d = 8, in 3 s": solve(random(30, 8, seed=0), time_limit=3),
        "qam:36,6 in 3 s": solve(qam(36, 6), time_limit=3),
    },
    "restricted": {
        "two trines, adaptive": solve(trine().tensor(trine()), local="adaptive"),
        "bb84:4, five outcomes": solve(bb84(4), outcomes=5),
        "bb84:6, one basis": solve(bb84(6), projective=True),
    },
    "qubit": {
        "5 states": lambda: [solve(random(5, seed=seed))() for seed in range(300)][-1],
        "8 states": lambda: [solve(random(8, seed=seed))() for seed in range(300)][-1],
        "150,000 states": solve(random(150_000, seed=0)),
        "1,000 states, steep": solve(random(1000, seed=0), gw.costs.power(1000, 2)),
    },
    "qap": {
        "grid of 12": assign(*grid(3, 4)),
        "grid of 15": assign(*grid(3, 5)),
        "graphs of 200": match(*qap_samples.graphs(200, 0.1, 0.9, 0)[:2]),
        "sparse graphs of 500": match(*qap_samples.graphs(500, 0.02, 0.9, 0)[:2]),
        "grid of 30 in 2 s": assign(*grid(5, 6), time_limit=2),
        "grid of 18": assign(*grid(3, 6)),
        "grid of 20": assign(*grid(4, 5)),
        "grid of 22": assign(*grid(2, 11)),
    },
}


def measured(run):
    """The gap that is left, and unless the run was cut short, its time."""
    start = process_time()
    result = run()
    seconds = process_time() - start
    if hasattr(result, "fun"):
        return np.array([seconds, result.fun])
    gap = result.gap if hasattr(result, "gap") else result.objective - result.bound
    return np.array([result.status == "time_limit" or seconds, result.status == "optimal" or gap])


def read_by(run, tuning):
    """The constants that a run looks up."""
    names = set()

    class Watched(ModuleType):
        def __getattribute__(self, name):
            names.add(name)
            return super().__getattribute__(name)

    tuning.__class__ = Watched
    run()
    tuning.__class__ = ModuleType
    return names


def moves(run, tuning, name, factor):
    """Whether the changed constant moves a figure by a tenth, the same way in three trials."""
    value = getattr(tuning, name)
    total = 0
    for trial in (1, 2, 3):
        before = measured(run) if trial > 1 or not hasattr(run, "usual") else run.usual
        run.usual = before
        setattr(tuning, name, type(value)(value * factor) or value)
        try:
            change = measured(run) / before - 1
        except (ArithmeticError, ValueError, AssertionError):
            return True
        finally:
            setattr(tuning, name, value)
        total += np.sign(change) * (abs(change) > 0.1)
        if abs(total).max() < trial:
            return False
    return True


def main(*groups):
    for group in groups:
        folder = "qap.solvers" if group == "qap" else f"methods.{group}"
        tuning = import_module(f"guesswork.{folder}.tuning")
        reads = {label: read_by(run, tuning) for label, run in BENCHMARKS[group].items()}
        for name, value in vars(tuning).copy().items():
            if name.isupper() and isinstance(value, int | float):
                runs = [(n, run) for n, run in BENCHMARKS[group].items() if name in reads[n]]
                found = (n for n, run in runs for f in (2, 0.5) if moves(run, tuning, name, f))
                verdict = next(found, "NO EFFECT") if runs else "not read"
                print(f"{group:<11}{name:<28}{verdict}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*sys.argv[1:])
