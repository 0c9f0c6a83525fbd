"""Matrices as people save them, and labels."""

import json
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

import guesswork as gw
from guesswork import qap

FOLDER = Path(__file__).parents[1] / "fixtures" / "matrices"
CASES = json.loads((FOLDER / "expected.json").read_text())
NAMES = ["saw", "lathe", "mill", "paint", "pack"]


def matrix(name):
    return np.loadtxt(FOLDER / name, delimiter=",", dtype=int)


def frame(name):
    return pd.read_csv(FOLDER / name, index_col=0)


FLOWS, DISTANCES, G, H = (matrix(f"{name}_a.csv") for name in ("flow", "dist", "g", "h"))


@pytest.fixture
def solved(cli):
    """The command's record, or None, and what it said beside that."""

    def run(*words):
        with warnings.catch_warnings(action="always"):
            code, out, err = cli(*words, "--json")
        return json.loads(out) if code == 0 else None, err

    return run


@pytest.mark.parametrize("name", CASES)
def test_each_case_is_right_or_says_why_not(name, solved, monkeypatch):
    case = CASES[name]
    monkeypatch.chdir(FOLDER)
    if "call" in case:
        try:
            value, said = eval(case["call"]), ""
        except gw.InputError as error:
            value, said = None, str(error)
    else:
        record, said = solved(*case["command"].split())
        value = record and record.get("objective", record.get("value"))
    is_right = value is not None and value == pytest.approx(case["value"], abs=1e-4)
    assert is_right or case["accepted"] in said


@pytest.mark.parametrize(
    ("files", "layout", "value"),
    [
        ("triangles_flow_a.csv triangles_dist_a.csv", "undirected", 102),
        ("numbered_border_flow_a.csv numbered_border_dist_a.csv", "labels", 102),
        ("thousands_a.csv line4.csv", "thousands", 13944),
    ],
)
def test_the_flag_that_is_named_decides(files, layout, value, solved):
    paths = [FOLDER / name for name in files.split()]
    assert f"--layout {layout}" in solved("qap", "solve", *paths)[1]
    record, said = solved("qap", "solve", *paths, "--layout", layout)
    assert (record["objective"], said) == (value, "")


@pytest.mark.parametrize("separator", [";", "\t", " ", "|", ", "])
@pytest.mark.parametrize("labels", [None, NAMES, [10, 7, 3, 1, 99]])
@pytest.mark.parametrize("title", ["", "Flows of 2026, in tonnes\n\n", "# simulated\n"])
def test_separators_decimal_commas_titles_and_empty_rows(separator, labels, title, solved):
    if separator == " " and labels and labels != NAMES:
        labels = range(1, 6)
    for name, values in (("a.csv", G / 4), ("b.csv", H / 4)):
        table = pd.DataFrame(values, labels, labels)
        decimal = "." if "," in separator else ","
        text = table.to_csv(sep="@", decimal=decimal, header=bool(labels), index=bool(labels))
        text = title + text.replace("@", separator).replace("\n", "\n\n", 2) + "\n"
        Path(name).write_text(text, "utf-8-sig", newline="\r\n")
    record, said = solved("qap", "solve", "a.csv", "b.csv", "--maximize")
    assert (record and record["objective"], said) == (263 / 16, "")
    assert ("match" in record) == bool(labels)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.npz", lambda path: sparse.save_npz(path, sparse.csr_array(G))),
        ("a.npz", lambda path: np.savez(path, adjacency=G)),
        ("a.mat", lambda path: io.savemat(path, {"A": G})),
        ("a.json", lambda path: Path(path).write_text(json.dumps(G.tolist()))),
        ("a.txt", lambda path: Path(path).write_text(str(G))),
        ("a.txt", lambda path: np.savetxt(path, G, "%d", newline=";\n")),
        ("a.txt", lambda path: np.savetxt(path, G, "%d", ",", ",\n")),
        ("a.txt", lambda path: np.savetxt(path, G, "%d", newline=" # a row\n")),
        ("a.txt", lambda path: np.savetxt(path, [(*at, G[*at]) for at in np.argwhere(G)])),
        ("a.csv", lambda path: pd.DataFrame(G, columns=NAMES).to_csv(path, index=False)),
        ("a.csv", lambda path: pd.DataFrame(G, NAMES).to_csv(path, header=False)),
        ("a.csv", lambda path: pd.DataFrame(G, NAMES).to_csv(path)),
        ("a.csv", lambda path: pd.DataFrame(G).to_csv(path, index=False)),
        ("a.csv", lambda path: pd.DataFrame(G).to_csv(path, index_label="from")),
        ("a.xlsx", lambda path: frame("frame_order_a.csv").to_excel(path, startcol=2, startrow=1)),
        ("a.csv", lambda path: nx.to_pandas_edgelist(nx.DiGraph(G)).to_csv(path, index=False)),
    ],
)
def test_other_ways_to_save_a_matrix(name, write, solved):
    write(name)
    record, said = solved("qap", "solve", name, FOLDER / "h_a.csv", "--maximize")
    assert (record and record["objective"], said) == (263, "")


@pytest.mark.parametrize(
    "text",
    [
        "Target,Source,Type,Weight\nb,\u00e9,x,1250.25\ne\u0301,b,x,2.5\n",
        'from,to,tonnes\nb,a,2.5\na,b,"1,250.25"\n',
        "```\nb;a;2,5\na;b;1.250,25\n```\n",
        ",source,target\nsource,0,2.5\ntarget,1250.25,0\n",
    ],
)
def test_columns_in_any_order_and_numbers_with_two_marks(text, solved):
    Path("a.csv").write_text(text, "utf-8")
    Path("b.csv").write_text("0,1\n10,0\n")
    assert solved("qap", "solve", "a.csv", "b.csv")[0]["objective"] == 1275.25


def test_edges_with_names_are_matched_by_name(solved):
    Path("a.csv").write_text("source,target\nann,bo\nbo,cy\ncy,di\n")
    Path("b.txt").write_text("3 4\n2 3\n1 2\n")
    words = "qap", "solve", "a.csv", "b.txt", "--maximize", "--fixed", "ann:4"
    record, said = solved(*words)
    assert record["match"] == {"ann": "4", "bo": "3", "cy": "2", "di": "1"}
    assert record["objective"] == 6
    assert "--layout directed" in said
    assert solved(*words[:5], "--layout", "directed")[0]["objective"] == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,2\n1,x,3\n2,3,0\n", "a.csv, line 2, column 2: 'x'"),
        ("x,1,2,3\n1,0,3,4\n2,3,0,5\n1,1,1,0\n", "a.csv, line 1, column 1: 'x'"),
        ("0,1,2,3\n1,0,3\n2,3,0,1\n1,1,1,0\n", "line 2, column 4: this row has 3 cells"),
        (",a,b\na,0,1\nc,1,0\n", "'c' are missing; 'b' are unknown"),
        ("0 1 5\n1 2 5\n0 1 6\n2 0 1\n", "line 3, column 1: this edge is listed twice"),
        ("graph [\n node [ id 0 ]\n]\n", "this is GML"),
        ("%%MatrixMarket matrix coordinate real general\n9000 9000 0\n", "the limit is 5,000"),
        ("", "empty"),
    ],
)
def test_a_fault_is_named(text, message, solved):
    Path("a.csv").write_text(text)
    record, said = solved("qap", "solve", "a.csv", FOLDER / "h_a.csv")
    assert record is None
    assert message in said


def test_everything_is_aligned_by_label():
    rng = np.random.default_rng(0)
    sites = [50, 10, 40, 20, 30]
    linear = rng.integers(0, 30, (5, 5))
    plain = qap.solve(G, H, linear=linear, fixed=[(1, 0)])

    def shuffled(values, rows, columns):
        return pd.DataFrame(values, rows, columns).iloc[rng.permutation(5), rng.permutation(5)]

    a, b = shuffled(G, NAMES, NAMES), shuffled(H, sites, sites)
    for fixed in ({"lathe": 50}, pd.Series({"lathe": 50}), (["lathe"], [50]), [("lathe", 50)]):
        options = {"linear": shuffled(linear, NAMES, sites), "fixed": fixed}
        result = qap.solve(a, b, **options)
        assert result.objective == plain.objective
        assert result.match == {NAMES[i]: sites[k] for i, k in plain.match.items()}
        assert (
            qap.objective(a, b, qap.tabu_search(a, b, 0, **options), **options) == plain.objective
        )
    with pytest.raises(gw.InputError, match="fixed has 0, but b has no such label"):
        qap.solve(a, b, fixed={"lathe": 0})
    with pytest.raises(gw.InputError, match="rows of linear do not fit those of a: 'saw' are miss"):
        qap.solve(a, b, linear=pd.DataFrame(linear, ["axe", *NAMES[1:]], sites))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_a_graph_is_its_adjacency_matrix(kind, tmp_path):
    graph = kind([("b", "a", {"weight": 3}), ("a", "c"), ("a", "c"), ("c", "c"), ("c", "b")])
    result = qap.solve(graph, H, maximize=True, checkpoint=tmp_path / "run")
    assert (
        result.problem == qap.solve(nx.to_numpy_array(graph, dtype=int), H, maximize=True).problem
    )
    assert list(result.match) == ["b", "a", "c"]
    assert qap.solve(graph, H, maximize=True, checkpoint=tmp_path / "run").match == result.match
    assert len(qap.solve(H, graph).match) == 3


def test_two_lists_of_two_can_mean_two_things():
    with pytest.warns(gw.InputWarning, match="read as two pairs"):
        assert qap.solve(G, H, fixed=([0, 1], [2, 3])).permutation[[0, 2]].tolist() == [1, 3]


def test_kets_with_one_entry_to_a_row_are_no_light(tmp_path):
    (tmp_path / "a.csv").write_text("state,n,re,im\nA,0,1,0\nA,1,0,0\nB,0,0,0\nB,1,1,0\n")
    with pytest.raises(gw.InputError, match="single entries"):
        gw.load(tmp_path / "a.csv")
