"""Text tables as people save and type them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import guesswork as gw

VECTORS = [[0.5, -0.25, 0], [0, 0, 1], [-0.5, 0.75, 0.125], [0, -1, 0]]
CLEAN = "x,y,z\n0.5,-0.25,0\n0,0,1\n-0.5,0.75,0.125\n0,-1,0\n"
ROWS = CLEAN.partition("\n")[2]


@pytest.fixture
def load(tmp_path):
    def load(text, code="utf-8", **options):
        (tmp_path / "t.csv").write_bytes(text.encode(code))
        return gw.load(tmp_path / "t.csv", **options)

    return load


@pytest.mark.parametrize(
    "code", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        ROWS,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ","),
        ROWS.replace(",", "\t").replace(".", ","),
        ROWS.replace(",", "   ").replace(".", ","),
        CLEAN.replace(",", " , ").upper(),
        "# x y z\n" + ROWS.replace(",", " "),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Run 7, x y z by tomography\n\n# z,y,x\n" + CLEAN.replace("\n", "\n,,\n% note\n"),
        CLEAN.replace("0,0,1", "0,0,1  # north, pole"),
        CLEAN.replace("-", "\u2212").replace("0.5", "1/2").replace("0.75", "7.5E-01"),
        '"<X>","<Y>","<Z>",\n"0,5","-0,25",0,\n0,0,1,\n"-0,5","0,75","0,125",\n0,-1,0,',
        pd.DataFrame(VECTORS, columns=list("xyz"))[list("zxy")].to_csv(),
        pd.DataFrame(VECTORS, columns=list("xyz")).to_string(),
        pd.DataFrame(VECTORS).to_csv(header=False),
        pd.DataFrame(VECTORS).to_csv(),
    ],
)
def test_the_same_table_in_many_spellings(load, text, code):
    assert load(text, code) == gw.Ensemble.from_bloch(VECTORS)


def test_labels_and_priors(load):
    ensemble = load('Prior;Label;X;Y;Z\n75%;"a; ""b""";0;0;1\n1/4;"two\nlines";1;0;0\n')
    assert (ensemble.labels, ensemble.priors.tolist()) == (('a; "b"', "two\nlines"), [0.75, 0.25])
    assert load('label,x,y,z\n"#1",0,0,1\n007,1,0,0\n# out,0,1,0').labels == ("#1", "007")
    assert load("up 0 0 0.5\ndown 0 0 -1\n").labels == ("up", "down")


def test_a_windows_code_page(load):
    text = "label,x,y,z\n{},0,0,1\n"
    with pytest.warns(gw.InputWarning, match="Windows-1252"):
        assert load(text.format("Zoë"), "cp1252").labels == ("Zoë",)
    assert load(text.format("верх"), "cp1251", encoding="cp1251").labels == ("верх",)


@pytest.mark.parametrize(
    "text",
    [
        "theta,phi\n0,0\npi/2,\u03c0/2",
        "phi (deg);theta (deg)\n0;0\n90\u00b0;90",
        "theta/pi,phi [\u03c0]\n0,0\n0.5,0.5",
        "azimuth (turns),polar (mrad)\n0,0\n0.25,1570.7963267949",
        "x (%),y (%),z (%)\n0,0,100\n0,100,0",
        "S0,S1,S2,S3\n2,2,0,0\n3,0,0,3",
        "rho00,rho01,rho10,rho11\n1,0,0,0\n0.5,-0.5i,0.5i,0.5",
        "{{1, 0}, {1/Sqrt[2], E^(I Pi/2)/Sqrt[2]}}",
        "(1.0D0,0.0D0) (0.0D0,0.0D0)\n(0.5,0.5) (-0.5,0.5)",
        "[(1., 0), (0.5+0.5j, -0.5+0.5j)]",
        "[[np.float64(1.0), 0], [np.complex128(0.5+0.5j), -0.5+0.5j]]",
        "ComplexF64[1.0 + 0.0im 0.0 + 0.0im; 0.5 + 0.5im -0.5 + 0.5im]",
        "alpha,beta\n1,0\n1/sqrt(2),i/\u221a2",
        "1 0\n0.5 + 0.5j -0.5+0.5i",
        "(1+0j),(0+0j)\n(5e-1+5e-1j),(-5e-1+5e-1j)",
        "a0_re,a0_im,a1_re,a1_im\n1,0,0,0\n0.5,0.5,-0.5,0.5",
    ],
)
def test_angles_and_kets(load, text):
    assert load(text).bloch_vectors == pytest.approx(np.array([[0, 0, 1], [0, 1, 0]]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("0.75", "O.75"), r"t\.csv, line 4, column 2: 'O.75'"),
        (ROWS.replace("0.5,-0.25", "O.5,-0.25"), "line 1, column 1"),
        (CLEAN.replace("0.75", "nan"), "line 4, column 2"),
        (CLEAN.replace("0.75", ""), "line 4, column 2: a number is missing"),
        (CLEAN.replace("0,0,1", "0,0"), "line 3, column 3"),
        (CLEAN.replace("0.75", "0,75"), "line 4, column 4.*decimal commas"),
        (CLEAN.replace("0.75", "1.75"), "line 4, column 1: state 2 is outside"),
        (CLEAN.replace("0.75", "0.75i"), "line 4.*complex"),
        (CLEAN + "end\n", "line 6"),
        (CLEAN.replace("-0.25", "(0.25)"), "line 2, column 2"),
        (CLEAN.replace("-0.5", "#DIV/0!"), "line 4, column 1"),
        ("0,0,1\n" + CLEAN, "line 1.*above the header"),
        ("x,y,z,X\n0,0,1,1", "column 4.*same as"),
        ("u,v,w\n" + ROWS, "as a header"),
        ("x,y,z,prior\n0,0,1,1.5\n1,0,0,-0.5", "line 3, column 4.*negative prior"),
        ("label,x,y,z\n#1,0,0,1\nb,1,0,0", "line 2.*label or start a comment"),
        ('label,x,y,z\n"a,0,0,1\nb,1,0,0', "line 2.*quotation mark"),
        ("1,0,0\n0,1,0\n0,0,1", "ambiguous"),
        ("0,0,1,0.5\n1,0,0,0.6", "ambiguous"),
        ("theta,phi\n90,45", "line 2.*theta_deg"),
        ("x,y,z\n", "empty"),
        ("", "empty"),
        ("some\nwords", "line 1.*no row holds numbers"),
        (CLEAN.replace("0.75", "0.75+-0.01"), "line 4, column 2.*uncertainty"),
        (CLEAN.replace("0.75", "0.75 \u00b1 0.01"), "line 4, column 2.*uncertainty"),
        ("0.5+/-0.1 0 0\n0.1+/-0.1 0 0", "uncertainty"),
        ("5\n" + ROWS, "count of 5, but 4 rows"),
        ("[[0.5 0.1 0.]\n ...\n [0. 0.1 0.]]", "leaves entries out"),
        ("# name: s\n# type: string\n", "save -v7"),
        ("x,y,z\n0,0,__import__('os')", "not a finite number"),
        ("x,y,z\n0,0,9**9**9**9", "not a finite number"),
        ("x,y,z\n0,0," + "(" * 4000 + ")" * 4000, "not a finite number"),
        ("x,y,z\n" + "0" * 500_000, "limit"),
        ("0\n" * 10_002_000, "10,000,000"),
    ],
    ids=lambda value: value[:30],
)
def test_errors_name_the_place_and_the_cause(load, text, message):
    with pytest.raises(gw.InputError, match=message):
        load(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("My states\n" + ROWS, "line 1 was taken as a title"),
        ("x,y,z,priro\n0,0,1,0.9\n1,0,0,0.1", "not used: 'priro'"),
        ("x (mV),y,z\n0.1,0,0", "'x \\(mV\\)' was not applied"),
        ("theta,phi\n4,0\n1,0", "outside 0..pi"),
        ("0,1\n1,0\n0.6,0.8i", "as a state and not as a header"),
        ("name,x,y,z\na,0,0,1\nTotal,0,0,1", "summary"),
        ("0,0,1\n1,0,0", "not as 2 qutrit kets"),
    ],
)
def test_nothing_is_passed_over_in_silence(load, text, message):
    with pytest.warns(gw.InputWarning, match=message):
        load(text)


def test_kind_settles_an_ambiguity(load):
    assert [load("1,0,0\n0,1,0\n0,0,1", kind=kind).dim for kind in ("bloch", "kets")] == [2, 3]


@pytest.mark.slow
@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}, {"sep": " "}, {"quoting": 1}])
def test_large_tables_are_read_in_bulk_with_the_same_result(load, labelled, style, monkeypatch):
    # A tenth of the usual sizes, which the table still exceeds.
    monkeypatch.setattr("guesswork.formats.text._BULK_CHARACTERS", 20_000)
    monkeypatch.setattr("guesswork.formats.bulk._STRETCH", 10_000)
    vectors = gw.ensembles.random(500, seed=0).bloch_vectors
    labels = [f"s, {n}" for n in range(500)] if labelled else None
    text = pd.DataFrame(vectors, labels, list("xyz")).to_csv(
        index=labelled, index_label="label", **style
    )
    with pytest.raises(gw.InputError, match="line 502"):
        load(text + text.split("\n")[1].replace("0", "x") + "\n")
    assert load(text + "# the end\n") == gw.Ensemble.from_bloch(vectors, labels=labels)
    middle = text.index("\n", len(text) // 2) + 1
    commented = f'{text[:middle]}# 5" wide\n{text[middle:]}'
    assert load(commented) == gw.Ensemble.from_bloch(vectors, labels=labels)
    with pytest.raises(gw.InputError, match=r"line 503.*state 500 is outside"):
        load(commented + style.get("sep", ",").join(["s"] * labelled + ["2", "0", "0"]))
    monkeypatch.setattr(
        "guesswork._input.tables.text_table.parsed", lambda *_: pytest.fail("a loop over rows")
    )
    assert load("# a title\n" + text) == gw.Ensemble.from_bloch(vectors, labels=labels)


names = (
    st.text(st.characters(codec="utf-8", exclude_categories=["Cc"]), min_size=1, max_size=6)
    .map(str.strip)
    .filter(bool)
)
states = st.tuples(names, *[st.floats(-0.57, 0.57)] * 3)


@pytest.mark.slow
@settings(max_examples=200)
@given(
    st.lists(states, min_size=1, max_size=6),
    st.sampled_from(",;\t "),
    st.permutations(range(4)),
    st.booleans(),
)
def test_any_written_table_reads_back(tmp_path_factory, rows, separator, order, decimal_comma):
    frame = pd.DataFrame(rows, columns=["label", *"xyz"]).iloc[:, order]
    path = tmp_path_factory.mktemp("text") / "t.csv"
    frame.to_csv(path, sep=separator, index=False, quoting=2, decimal="," if decimal_comma else ".")
    assert gw.load(path) == gw.Ensemble.from_bloch(
        [row[1:] for row in rows], labels=[row[0] for row in rows]
    )


@pytest.mark.slow
@settings(max_examples=400)
@given(st.text('01.,;\t "#xyzi/-e()\0', max_size=6), st.integers(0, len(CLEAN)), st.integers(0, 3))
def test_damage_gives_an_error_a_warning_or_every_row(tmp_path_factory, junk, at, cut):
    text, path = CLEAN[:at] + junk + CLEAN[at + cut :], tmp_path_factory.mktemp("text") / "t.csv"
    path.write_text(text)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            ensemble = gw.load(path)
        except gw.InputError:
            return
    rows = [
        line
        for line in text.split("\n")[1:]
        if line.strip(' \t,;"') and not line.lstrip(' \t"').startswith(("#", "//"))
    ]
    assert caught or len(ensemble) >= len(rows)
