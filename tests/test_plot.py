"""What the pictures show."""

import io
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text

import guesswork as gw

TEX = r"$\undefined{$"


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_the_sphere_colours_states_by_query_and_keeps_labels_as_text():
    solution = gw.solve(
        gw.Ensemble.from_bloch(gw.ensembles.trine().bloch_vectors, labels=[TEX, "b", "c"])
    )
    ax = plt.figure().add_subplot(projection="3d")
    assert gw.plot.bloch(solution, ax, outcome=1) is ax
    [dots] = [c for c in ax.collections if c.get_array() is not None]
    order = solution.measurement.numberings[1]
    assert np.transpose(dots._offsets3d) == pytest.approx(solution.ensemble.bloch_vectors[order])
    assert dots.get_array().tolist() == [1, 2, 3]
    ax.figure.canvas.draw()
    assert any(TEX in text.get_text() for text in ax.texts)


def test_every_picture_shows_the_guesswork_under_its_cost():
    solution = gw.solve(gw.ensembles.bb84(), gw.costs.power(4, 2))
    for draw in (gw.plot.bloch, gw.plot.queries, gw.plot.directions):
        assert f"guesswork {solution.value:.7g}" in draw(solution).get_title()


@pytest.mark.parametrize(
    "vectors", [gw.ensembles.solid("dodecahedron").bloch_vectors, [[0, 0, 1]] * 5 + [[0, 0, -1]]]
)
def test_labels_cover_neither_the_title_nor_each_other(vectors):
    names = [f"state {n}" for n in range(len(vectors))]
    ax = gw.plot.bloch(gw.solve(gw.Ensemble.from_bloch(vectors, labels=names)))
    ax.figure.canvas.draw()
    boxes = [Text.get_window_extent(text) for text in (ax.title, *ax.texts)]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * (len(names) + 4)


def test_the_bars_are_the_query_distribution():
    solution = gw.solve(gw.ensembles.sic(3))
    assert [
        bar.get_height() for bar in gw.plot.queries(solution).patches
    ] == solution.query_distribution.tolist()


def test_the_lowest_point_of_the_map_is_the_guesswork():
    solution = gw.solve(gw.ensembles.random(9, seed=1))
    lowest = gw.plot.directions(solution).collections[0].get_array().min()
    assert solution.value - 1e-12 <= lowest <= solution.value + 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    "ensemble",
    [gw.ensembles.polygon(1), gw.ensembles.random(200, seed=0), gw.ensembles.random(3, 3, seed=0)],
)
def test_save(ensemble, tmp_path):
    gw.plot.save(gw.solve(ensemble), tmp_path / "p.pdf")
    assert (tmp_path / "p.pdf").read_bytes().startswith(b"%PDF")


def test_benchmark_names_stay_text():
    problem = gw.qap.instance(6)
    named = gw.qap.Instance(problem.a, problem.b, problem.optimum, name=TEX)
    ax = gw.plot.benchmark(
        gw.qap.benchmark(named, {TEX: "descent", "_b": lambda *_: None}, budget=None)
    )
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [TEX, "_b"]


def test_wrong_input():
    with pytest.raises(gw.InputError, match="only qubits"):
        gw.plot.bloch(gw.solve(gw.ensembles.random(2, 3, seed=0)))
    with pytest.raises(gw.InputError, match="3D"):
        gw.plot.bloch(gw.solve(gw.ensembles.bb84()), plt.gca())


def test_the_heat_map_is_the_table_of_chances_and_keeps_labels_as_text():
    ensemble = gw.Ensemble(gw.ensembles.bb84(3).states, labels=[TEX, *"bcdef"])
    solution = gw.solve(ensemble)
    ax = gw.plot.probabilities(solution)
    ax.figure.canvas.draw()
    shown = np.asarray(ax.images[0].get_array())
    assert shown == pytest.approx(solution.measurement.probabilities(ensemble))
    assert ax.get_yticklabels()[0].get_text() == TEX


@pytest.mark.parametrize(
    ("heuristic", "panel", "reason"),
    [
        *((lambda *_: 1 / 0, name, "every run failed") for name in ("benchmark", "convergence")),
        (lambda *_: range(9), "time_to_target", "no run reached the optimum"),
        (lambda *_: range(9), "running_time", "no target was reached on all instances"),
    ],
)
def test_an_empty_panel_says_why(heuristic, panel, reason):
    results = gw.qap.benchmark(gw.qap.instance(9, "grid"), heuristic, seeds=1)
    assert reason in [text.get_text() for text in getattr(gw.plot, panel)(results).texts]


def test_series_follow_the_colour_cycle_and_a_log_axis_takes_a_bound_of_zero():
    proven = gw.solve(gw.ensembles.trine(), [0, 1, 1])
    bracket = replace(proven, lower_bound=0.0, status=gw.Status.TIME_LIMIT)
    ax = None
    for label in "abc":
        ax = gw.plot.sweep({1: proven, 2: bracket}, ax, label=label, ls="--")
    handles, labels = ax.get_legend_handles_labels()
    assert labels == ["a", "b", "c"]
    assert (
        len({line.get_color() for line in handles})
        == len({one.get_color() for one in ax.lines})
        == 3
    )
    ax.set_yscale("log")
    ax.figure.savefig(io.BytesIO())
    assert 1e-3 < ax.get_ylim()[0] < proven.value < ax.get_ylim()[1] < 10


@pytest.mark.parametrize("size", [(6.4, 4.8), (3.5, 3)])
def test_the_mean_stays_clear_of_the_legend(size):
    ax = gw.plot.queries(gw.solve(gw.ensembles.random(30, seed=0)))
    ax.figure.set_size_inches(size)
    ax.figure.savefig(io.BytesIO())
    top = ax.transData.transform(ax.collections[-1].get_segments()[0][1])[1]
    assert top < ax.get_legend().get_window_extent().y0
