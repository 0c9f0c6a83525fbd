"""Tables of detector counts."""

import json

import numpy as np
import pandas as pd
import pytest

import guesswork as gw

COUNTS = np.array([[80, 15, 5], [20, 160, 20], [5, 15, 80], [40, 30, 30]])
SHARES = COUNTS / COUNTS.sum(axis=1, keepdims=True)
# Each detector's column, sorted, times 1, 2, 3, 4, over the four states.
VALUE = 1.6125


def shares_of(ensemble):
    return np.einsum("mii->mi", ensemble.states).real


def lines(rows, first=None, separator=","):
    cells = [[*first[i : i + 1], *row] if first else row for i, row in enumerate(rows.tolist())]
    return "".join(separator.join(map(str, row)) + "\n" for row in cells)


@pytest.fixture
def load(tmp_path):
    def read(text, **options):
        (tmp_path / "counts.csv").write_text(text)
        return gw.load(tmp_path / "counts.csv", **{"kind": "counts", **options})

    return read


@pytest.mark.parametrize("table", [COUNTS, SHARES, COUNTS.tolist(), 1e-300 * SHARES])
def test_rows_are_normalised_and_priors_are_equal(table):
    solution = gw.solve(gw.Ensemble.from_counts(table))
    assert (solution.value, solution.status) == (pytest.approx(VALUE), "optimal")


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        (lines(COUNTS), None),
        (lines(SHARES, separator="\t"), None),
        ("D0,D1,D2\n" + lines(COUNTS), None),
        ("x,y,z\n" + lines(SHARES), None),
        (lines(COUNTS, "HVDA"), "HVDA"),
        (",l=-1,l=0,l=1\n" + lines(COUNTS, "HVDA"), "HVDA"),
        ("sent;-1;0;1\n" + lines(COUNTS, "HVDA", ";"), "HVDA"),
        ("# run 7\nstate,+,-,0\n" + lines(COUNTS, "HVDA") + "Total,145,220,135\n", "HVDA"),
        ("a,b,c,total\n" + lines(np.c_[COUNTS, COUNTS.sum(axis=1)]), None),
    ],
)
def test_headers_and_labels(load, text, labels):
    ensemble = load(text)
    assert shares_of(ensemble) == pytest.approx(SHARES)
    assert ensemble.labels == tuple(labels or "0123")


def test_a_frame_has_labels_and_may_have_priors():
    frame = pd.DataFrame(COUNTS, index=list("HVDA")).assign(prior=[0.4, 0.3, 0.2, 0.1])
    ensemble = gw.Ensemble.from_counts(frame)
    assert shares_of(ensemble) == pytest.approx(SHARES)
    assert (ensemble.labels, ensemble.priors[0]) == (tuple("HVDA"), pytest.approx(0.4))


def test_numbered_columns_are_a_header_with_a_warning(load):
    with pytest.warns(gw.InputWarning, match="header"):
        assert shares_of(load("0,1,2\n" + lines(COUNTS))) == pytest.approx(SHARES)
    assert len(load("0,1,2\n" + lines(COUNTS), layout="plain")) == 5


def test_shares_read_as_states_get_a_warning_that_names_counts(load):
    with pytest.warns(gw.InputWarning, match="--kind counts"):
        assert load(lines(SHARES), kind=None).dim == 2


def test_shares_that_sum_by_column_get_a_warning(load):
    with pytest.warns(gw.InputWarning, match="each column"):
        gw.Ensemble.from_counts(SHARES.T)
    assert shares_of(load(lines(SHARES.T), layout="columns")) == pytest.approx(SHARES)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("5,3\n4,-1\n", "line 2.*negative count"),
        ("5,3\n0,0\n", "line 2.*no counts"),
        ("5,3,1\n4,2\n", "line 2"),
        ("5,3,1\n4,x,2\n", "line 2"),
        ("5;3\n1,234;7\n", "ambiguous"),
        ("no,numbers\n", "no counts"),
    ],
)
def test_bad_tables(load, text, words):
    with pytest.raises(gw.InputError, match=words):
        load(text)


@pytest.mark.parametrize("table", [[[1, -1]], [[0, 0]], [[1, np.nan]], [1, 2], [[1j, 1]], []])
def test_bad_arrays(table):
    with pytest.raises(gw.InputError):
        gw.Ensemble.from_counts(table)


@pytest.mark.parametrize("seed", range(4))
def test_the_chances_of_a_solution_give_its_value_back(seed):
    priors = np.random.default_rng(seed).dirichlet(np.ones(5))
    ensemble, cost = (
        gw.ensembles.random(5, 2 + seed, seed=seed).with_priors(priors),
        [0, 1, 4, 9, 9],
    )
    solution = gw.solve(ensemble, cost)
    table = solution.measurement.probabilities(ensemble)
    effects = solution.measurement.effects
    assert table == pytest.approx(np.einsum("mij,kji->mk", ensemble.states, effects).real)
    achieved = gw.solve(gw.Ensemble.from_counts(table, priors), cost)
    assert solution.lower_bound - 1e-12 <= achieved.value <= solution.value + 1e-12


def test_the_command_gives_an_order_for_each_detector(cli, tmp_path):
    (tmp_path / "c.csv").write_text("state,left,middle,right\n" + lines(COUNTS, "HVDA"))
    code, out, _ = cli("solve", "c.csv", "--kind", "counts")
    assert code == 0
    assert "detector right query D, A, V, H" in " ".join(out.split())
    record = json.loads(cli("solve", "c.csv", "--kind", "counts", "--json")[1])
    assert record["value"] == pytest.approx(VALUE)
    assert record["detectors"]["numberings"][0] == [0, 3, 1, 2]


@pytest.mark.filterwarnings("ignore:each column has the same sum")
def test_numbers_in_memory_are_never_bit_strings(tmp_path):
    import pandas as pd

    table = [[100, 0], [99, 1], [90, 10], [89, 11]]
    rows = [{"0": 100}, *({"0": a, "1": b} for a, b in table[1:])]
    frame = pd.DataFrame(table, columns=["D0", "D1"])
    for given in (table, rows, dict(zip("abcd", rows, strict=True)), frame, frame.iloc[:, ::-1]):
        assert gw.solve(gw.Ensemble.from_counts(given)).value == pytest.approx(2.395)

    # In a file they could be either.
    path = tmp_path / "counts.csv"
    frame.to_csv(path, index=False)
    with pytest.warns(gw.InputWarning, match="bit strings.*columns"):
        gw.load(path, kind="counts")
    assert gw.solve(gw.load(path, kind="counts", columns="D0,D1")).value == pytest.approx(2.395)
