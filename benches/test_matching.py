"""Graph matching, side by side with SciPy's default call."""

import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from qap_samples import graphs
from scipy.optimize import quadratic_assignment

from guesswork import qap

from measure import isolated, shown


def three_ways(a, b, fixed, share):
    """The permutation and the seconds of SciPy, of its stand-in, and of the solver."""
    options = {"maximize": True, "partial_match": fixed, "rng": np.random.default_rng(0)}
    runs = []
    for call in (
        lambda: quadratic_assignment(a, b, options=options).col_ind,
        lambda: qap.quadratic_assignment(a, b, options=options).col_ind,
        lambda: (
            qap.solve(a, b, maximize=True, fixed=fixed, time_limit=share * runs[0][1]).permutation
        ),
    ):
        began = time.perf_counter()
        runs.append((call(), time.perf_counter() - began))
    return runs


@pytest.mark.parametrize("pairs", [0, 10])
@pytest.mark.parametrize("correlation", [1, 0.9])
@pytest.mark.parametrize("size", [200, 1000])
def test_random_graphs(row, size, correlation, pairs):
    measured, _, is_never_worse = compared(
        [graphs(size, 0.1, correlation, k) for k in range(3)], pairs
    )
    work = f"Simulated, {size:,} vertices, correlation {correlation}, {pairs} fixed pairs"
    row(work, measured, "never worse", is_never_worse)


def compared(triples, pairs=0, share=3):
    """A cell of the table, the mean share and seconds of each way, and whether SciPy never won."""
    figures = []
    is_never_worse = True
    for a, b, truth in triples:
        a, b = a.astype(float), b.astype(float)
        runs = three_ways(a, b, np.array(list(enumerate(truth)))[:pairs], share)
        theirs, *ours = (qap.objective(a, b, found) for found, _ in runs)
        is_never_worse &= min(ours) >= theirs
        figures.append([(np.mean(found == truth), taken) for found, taken in runs])
    names = ("SciPy", "`quadratic_assignment`", "`solve`")
    cells = zip(names, np.mean(figures, axis=0), strict=True)
    measured = "; ".join(f"{name} {share:.0%} in {shown(taken)}" for name, (share, taken) in cells)
    return measured, np.mean(figures, axis=0), is_never_worse


def undirected(folder, *names):
    lists = [np.loadtxt(folder / f"{name}.txt", dtype=int) for name in names]
    size = lists[0].max() + 1
    matrices = np.zeros((2, size, size))
    for matrix, edges in zip(matrices, lists, strict=True):
        matrix[*edges.T] = matrix[*edges.T[::-1]] = 1
    return matrices


def hemispheres(folder, sex):
    edges = pd.read_csv(folder / f"{sex}_chem_edgelist.csv", names=["from", "to", "weight"])
    table = edges.pivot_table("weight", "from", "to", "sum")
    neurons = pd.read_csv(folder / f"{sex}_chem_nodes.csv").sort_values("pair")
    sides = [side.node_id for _, side in neurons.groupby("hemisphere")]
    return [table.reindex(index=side, columns=side).fillna(0).to_numpy() for side in sides]


@pytest.mark.parametrize(
    ("name", "read", "files", "target"),
    [
        ("Yeast, 5% more edges", undirected, ("yeast0", "yeast5"), 0.83),
        ("Yeast, 15% more edges", undirected, ("yeast0", "yeast15"), 0.78),
        ("Voles, 80% of the edges", undirected, ("voles100", "voles80"), 0.92),
        ("School, 80% of the edges", undirected, ("school100", "school80"), 0.0),
        ("C. elegans, hermaphrodite", hemispheres, ("herm",), 0.72),
        ("C. elegans, male", hemispheres, ("male",), 0.51),
    ],
)
def test_real_networks(row, name, read, files, target):
    if not (folder := os.environ.get("GRAPHS_DIR")):
        pytest.skip("set GRAPHS_DIR to a folder of the networks")
    a, b = read(Path(folder), *files)
    truths = [np.random.default_rng(seed).permutation(len(a)) for seed in range(5)]
    triples = [(a, b[np.ix_(*[truth.argsort()] * 2)], truth) for truth in truths]
    is_large = len(a) >= 700
    measured, (theirs, *ours), is_never_worse = compared(triples, share=0.3 if is_large else 3)
    is_met = all(round(share, 2) >= target for share, _ in ours)
    is_met &= not is_large or all(taken <= theirs[1] / 3 for _, taken in ours)
    goal = f"{target:.0%}, never worse" + ", a third of the time" * is_large
    row(f"{name}, {len(a):,} vertices", measured, goal, is_met and is_never_worse)


def test_a_large_graph_with_hubs(row):
    tests = str(Path(__file__).parents[1] / "tests")
    (share, taken), memory = isolated(
        f"import sys, time\nsys.path.append({tests!r})\nfrom qap_samples import scale_free\n"
        "a, b, truth = scale_free(5000, 3, 0.9, 1)\nbegan = time.perf_counter()\n"
        "found = gw.qap.quadratic_assignment(a, b, options={'maximize': True}).col_ind\n"
        "result = np.mean(found == truth), time.perf_counter() - began"
    )
    measured = f"`quadratic_assignment` {share:.1%} in {shown(taken)}, {memory:,.0f} MB"
    work = "Simulated, scale-free, 5,000 vertices, 90% of the edges"
    row(work, measured, "20 s, 1 GB", taken <= 20 and memory <= 1000)
