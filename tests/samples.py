"""Seeded simulated problems, the awkward kinds included."""

import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy.linalg import block_diag

import guesswork as gw
from guesswork._base.run import RunContext
from guesswork._runner.driver import driven

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
COMMAND = [sys.executable, "-m", "guesswork"]
SHAPES = (  # noqa: SIM905
    "pure mixed repeated collinear coplanar nearly_equal equal maximally_mixed two_clusters "
    "noisy_polygon fibonacci grid tight_clusters"
).split()
COSTS = ("linear", "random", "tied", "two_valued", "spike", "constant")


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def rotation(rng, dim=3):
    return np.linalg.qr(rng.standard_normal((dim, dim)))[0]


def fibonacci(count):
    steps = np.arange(count) + 0.5
    z, angles = 1 - 2 * steps / count, np.pi * (1 + 5**0.5) * steps
    return np.column_stack([np.sqrt(1 - z * z) * f(angles) for f in (np.cos, np.sin)] + [z])


def vectors(shape, count, rng):
    pure, noise = unit(rng.standard_normal((count, 3))), rng.standard_normal((count, 3))
    angles = 2 * np.pi * np.arange(count) / count
    made = {
        "pure": pure,
        "mixed": pure * rng.random((count, 1)),
        "repeated": pure[rng.integers(max(count // 2, 1), size=count)],
        "collinear": pure[0] * rng.uniform(-1, 1, (count, 1)),
        "coplanar": unit(pure * [1, 1, 0]),
        "nearly_equal": unit(pure[0] + 10.0 ** rng.integers(-15, -5) * noise),
        "equal": pure[[0] * count],
        "maximally_mixed": 0 * pure,
        "two_clusters": pure[rng.integers(min(count, 2), size=count)],
        "noisy_polygon": unit(np.c_[np.cos(angles), np.sin(angles), 0 * angles] + 1e-9 * noise),
        "fibonacci": fibonacci(count),
        "grid": rng.integers(-1, 2, (count, 3)) / 2,
        "tight_clusters": unit(pure[rng.integers(min(count, 3), size=count)] + 1e-12 * noise),
    }[shape]
    return rng.permutation(made) @ (rotation(rng) if rng.random() < 0.5 else np.eye(3))


def balanced_cost(kind, count, rng):
    half = {
        "linear": (count - 1) / 2 - np.arange(count // 2),
        "random": rng.random(count // 2),
        "tied": rng.integers(3, size=count // 2),
        "two_valued": np.ones(count // 2),
        "spike": np.arange(count // 2) == 0,
        "constant": np.zeros(count // 2),
    }[kind] * 1.0
    return rng.permutation(np.concatenate([half, -half, [0.0] * (count % 2)]) + rng.integers(9))


def qubit_problem(seed, most):
    """The seeds go through every shape with every cost."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, most + 1))
    ensemble = gw.Ensemble.from_bloch(vectors(SHAPES[seed % len(SHAPES)], count, rng))
    return ensemble, balanced_cost(COSTS[seed % len(COSTS)], count, rng)


def uneven_qubit_problem(seed, count, steepest=4):
    """The seeds go through every shape, with awkward priors and costs."""
    rng, steps = np.random.default_rng([seed, 14]), np.arange(1.0, count + 1)
    priors = [
        rng.random(count),
        rng.random(count) * (rng.random(count) < 0.6) + (steps == 1),
        10 ** rng.uniform(-14, 0, count),
        1 + 1e-9 * rng.standard_normal(count),
        np.where(steps == 1, 30 * count, 1.0),
        np.ones(count),
        rng.exponential(size=count),
    ][seed % 7]
    cost = [
        steps,
        steps**2,
        gw.costs.limited(count, min(2, count - 1), 5),
        steps**steepest,
        -steps,
        rng.uniform(-1, 5, count),
        steps > 1,
        1 / steps,
    ][seed % 8]
    states = vectors(SHAPES[seed % len(SHAPES)], count, rng)
    return gw.Ensemble.from_bloch(states, priors / priors.sum()), 1.0 * cost


def mixed_states(count, dim, rng, rank=None):
    roots = rng.standard_normal((count, dim, 2 * (rank or dim))).view(complex)
    states = roots @ roots.conj().swapaxes(1, 2)
    return states / np.einsum("mii->m", states)[:, None, None]


def general_problem(seed, count, dim):
    rng = np.random.default_rng([seed, count, dim])
    states = mixed_states(count, dim, rng, rank=int(rng.integers(1, dim + 1)))
    return gw.Ensemble(states, rng.dirichlet(np.ones(count))), rng.uniform(-1, 5, count)


def disguised(ensemble, noise=0.0, seed=0):
    """In a random basis and order, with noise on every entry."""
    rng, (count, dim, _) = np.random.default_rng(seed), ensemble.states.shape
    unitary = np.linalg.qr(rng.standard_normal((dim, 2 * dim)).view(complex))[0]
    roots = unitary + noise * rng.standard_normal((count, dim, 2 * dim)).view(complex)
    states, order = roots @ ensemble.states @ roots.conj().swapaxes(1, 2), rng.permutation(count)
    return gw.Ensemble(
        (states / np.einsum("mii->m", states)[:, None, None])[order], ensemble.priors[order]
    )


def noisy(ensemble):
    """With 20% white noise."""
    states = 0.8 * ensemble.states + 0.2 * np.eye(ensemble.dim) / ensemble.dim
    return gw.Ensemble(states, ensemble.priors)


def awkward_costs(count):
    steps = np.arange(1.0, count + 1)
    return {
        "plain": steps,
        "steep": 5**steps,
        "pairs": (steps - 1) // 2,
        "late_pairs": steps // 2,
        "decreasing": 1 / steps,
        "limited": np.minimum(steps, 3),
        "long_run": (steps > 1) + 1.0 * (steps == count),
        "exclusion": 1.0 * (steps > count - 2),
    }


def awkward_problem(seed, count=6):
    """The seeds go through every kind of state with every one of `awkward_costs`."""
    rng = np.random.default_rng([seed, 21])
    dim = int(rng.integers(3, 6))
    kets = rng.standard_normal((count, 2 * dim)).view(complex)
    pure = gw.Ensemble.from_kets(unit(kets))
    priors = rng.dirichlet(np.ones(count))
    some = priors * (rng.permutation(count) > 1)
    twice = rng.permutation(np.arange(count) // 2)
    ensemble = [
        pure,
        gw.Ensemble(mixed_states(count, dim, rng, 2), priors),
        pure.with_priors(some / some.sum()),
        gw.Ensemble(pure.states[twice]),
        gw.Ensemble.from_kets(unit(kets[0] + 1e-3 * kets), priors),
        noisy(pure),
        gw.Ensemble.from_kets([coherent(a, 8) for a in kets[:, 0] / 3]),
        gw.Ensemble(mixed_states(count, dim, rng).real[twice]),
        noisy(pure).with_priors(some / some.sum()),
    ][seed % 9]
    return ensemble, list(awkward_costs(count).values())[seed % 8]


def tomographed(ensemble, noise=0.05, seed=0):
    """Each state with some noise of its own."""
    own = mixed_states(len(ensemble), ensemble.dim, np.random.default_rng(seed))
    return gw.Ensemble((1 - noise) * ensemble.states + noise * own, ensemble.priors)


def lossy(ensemble, loss):
    """With one more dimension, for a signal that did not arrive."""
    states = np.pad((1 - loss) * ensemble.states, ((0, 0), (0, 1), (0, 1)))
    states[:, -1, -1] = loss
    return gw.Ensemble(states, ensemble.priors)


def ranked_problem(seed):
    """Eight states, or nine for every eighth seed, of mixed ranks, with one of `awkward_costs`."""
    rng = np.random.default_rng([seed, 30])
    count, dim = 8 + (seed % 8 == seed // 8), int(rng.integers(3, 5))
    pure = gw.Ensemble(mixed_states(count, dim, rng, 1))
    states = [
        tomographed(pure, 0.05, seed).states,
        [mixed_states(1, dim, rng, rank)[0] for rank in rng.integers(1, dim + 1, count)],
        tomographed(pure, 1e-4, seed).states,
        mixed_states(count, dim, rng, 2).real,
    ][seed // 8]
    priors = rng.dirichlet(np.ones(count)) if seed % 2 else None
    return gw.Ensemble(states, priors), list(awkward_costs(count).values())[seed % 8]


def in_blocks(sizes, count, rng, is_turned=True):
    """Random states with blocks of these sizes. Some states miss some blocks.

    A size of 0 repeats the last block at another weight, and a negative one stays empty.
    """
    blocks = []
    for size in sizes:
        if size > 0:
            weights = rng.random(count) * (rng.random(count) < 0.8) + 0.1 * (not blocks)
            own = mixed_states(count, size, rng, int(rng.integers(1, size + 1)))
            blocks.append(weights[:, None, None] * own)
        else:
            blocks.append(
                np.zeros((count, -size, -size)) if size else blocks[-1] * rng.choice([1, 0.4])
            )
    states = np.array([block_diag(*parts) for parts in zip(*blocks, strict=True)])
    states /= np.einsum("mii->m", states)[:, None, None]
    dim = states.shape[1]
    unitary = np.linalg.qr(rng.standard_normal((dim, 2 * dim)).view(complex))[0]
    return unitary @ states @ unitary.conj().T if is_turned else states


def solved_until(is_enough, ensemble, most_steps=10**7, **options):
    """What Ctrl-C keeps once progress `is_enough`, or after so much work. No clock plays a part."""

    def watch(progress):
        if not stops and (is_enough(progress) or progress.done > most_steps):
            stops.append(progress)
            raise KeyboardInterrupt

    stops = []
    try:
        return gw.solve(ensemble, time_limit=np.inf, progress=watch, **options)
    except KeyboardInterrupt as interrupt:
        return interrupt.solution


def coherent(amplitude, dim):
    """A coherent state in the Fock basis, whose tail falls through hundreds of orders."""
    ket = np.cumprod([1] + [amplitude / np.sqrt(i) for i in range(1, dim)])
    return ket / np.linalg.norm(ket)


def noisy_coherent(amplitudes, dim):
    kets = [coherent(amplitude, dim) for amplitude in amplitudes]
    return gw.Ensemble([0.9 * np.outer(k, k.conj()) + 0.1 * np.eye(dim) / dim for k in kets])


def badly_scaled(seed, most_dim=100):
    """Two to four states: Fock tails, pure or noisy, or amplitudes that reach the subnormals."""
    rng = np.random.default_rng([seed, 10])
    count, dim = int(rng.integers(2, 5)), int(rng.integers(3, most_dim + 1))
    phases = np.exp(2j * np.pi * rng.random(count)) if seed % 2 else rng.choice([-1, 1], count)
    amplitudes = rng.uniform(0.2, 1, count) * phases * 10 ** rng.uniform(-3, 0.3)
    if seed % 3 == 0:
        return gw.Ensemble.from_kets([coherent(amplitude, dim) for amplitude in amplitudes])
    if seed % 3 == 1:
        return noisy_coherent(amplitudes, dim)
    sizes = rng.permutation([1, 1, *10 ** rng.uniform(-162, 0, dim - 2)])
    kets = rng.standard_normal((count, 2 * dim)).view(complex) * sizes
    return gw.Ensemble.from_kets(unit(kets if seed % 2 else kets.real))


ENDLESS = {
    "exhaustive": "gw.solve(random(16, seed=0), method='exhaustive', progress=watch)",
    "branch_and_bound": "gw.solve(random(300, seed=0), method='branch_and_bound', "
    "time_limit=900, progress=watch)",
    "direction": "gw.solve(random(3_000_000, seed=0), progress=watch)",
    "ball": "gw.solve(random(1_000_000, seed=0), gw.costs.power(10**6, 2), progress=watch)",
    "sdp": "gw.solve(random(30, 7, seed=0), time_limit=900, progress=watch)",
    "worst_case": "gw.worst_case_prior(random(600, 12, seed=0), time_limit=900, progress=watch)",
    "verify": "gw.verify(gw.solve(random(18, seed=0)), 'enumeration', progress=watch)",
    "cover": "gw.verify(gw.solve(gw.ensembles.polygon(50_000)), 'cover', symmetry=False, "
    "progress=watch)",
    "qap": "gw.qap.solve(*np.random.default_rng(0).integers(99, size=(2, 22, 22)), progress=watch)",
}


@contextmanager
def started(call, seconds=0.4):
    """A process that is under way with `call`, and prints "stopped" when Ctrl-C reaches it."""
    script = (
        "import guesswork as gw, numpy as np\nfrom guesswork.ensembles import random\n"
        f"watch = lambda progress: progress.seconds > {seconds} and print(flush=True)\n"
        f"try:\n    {call}\nexcept KeyboardInterrupt as interrupt:\n"
        "    kept = getattr(interrupt, 'solution', None)\n"
        "    print(kept and kept.status, 'stopped', flush=True)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True
    ) as child:
        try:
            child.stdout.readline()
            yield child
        finally:
            child.kill()


@contextmanager
def two_workers():
    """A Dask client for two single-threaded worker processes on loopback."""
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        yield client


def wait_until(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("waited a minute")


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(process).status() == psutil.STATUS_ZOMBIE
    return True


def finished(steps, **options):
    """The result of an algorithm's steps."""
    return driven(steps, RunContext(**options))


def returning(value):
    """Stands in for an algorithm, and has this result at once."""

    def steps(*_, **__):
        yield from ()
        return value

    return steps


def attempted(kind, setting, dual, loss, most_seconds=np.inf, least_loss=None, **options):
    """What a proof by this kind of prover comes to."""
    prover = kind(setting)
    prover.aim_at(dual, least_loss or loss)
    return finished(finished(prover.proof(loss, most_seconds, **options)).carry_out())


def shuffled_kets(kets, seed, noise=0.0):
    """In a random order and basis, each with a phase of its own, and with noise on every entry."""
    rng, (count, dim) = np.random.default_rng(seed), kets.shape
    unitary = np.linalg.qr(rng.standard_normal((dim, 2 * dim)).view(complex))[0]
    kets = rng.permutation(kets) @ unitary * np.exp(2j * np.pi * rng.random((count, 1)))
    return unit(kets + noise * rng.standard_normal(kets.shape))


def running():
    """A run with no limit, for a function that takes one."""
    return RunContext(None, None, False)
