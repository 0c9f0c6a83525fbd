"""Files that hold the amplitudes of coherent states."""

import json

import numpy as np
import pandas as pd
import pytest

import guesswork as gw

POINTS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / np.sqrt(2)
FRAME = pd.DataFrame({"I": POINTS.real, "Q": POINTS.imag})


@pytest.fixture
def load(tmp_path):
    def read(text, **options):
        (tmp_path / "points").write_text(text, "utf-8")
        return gw.load(tmp_path / "points", **options)

    return read


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (FRAME.to_csv(index=False), {}),
        (FRAME[["Q", "I"]].to_csv(sep=";", decimal=","), {}),
        (FRAME.to_csv(header=["In-phase", "Quadrature"]), {}),
        (FRAME.to_csv(header=["real", "imag"]), {}),
        (FRAME.to_csv(header=["Re(alpha)", "Im(alpha)"]), {}),
        (FRAME.to_json(orient="records"), {}),
        (json.dumps(FRAME.to_dict("list")), {}),
        (FRAME.to_csv(index=False, header=False, sep=" "), {"kind": "coherent"}),
        (FRAME.T.to_csv(index=False, header=False), {"kind": "coherent", "layout": "columns"}),
        ("\n".join(map(str, POINTS.tolist())), {"kind": "coherent"}),
        (",".join(map(str, POINTS.tolist())), {"kind": "coherent"}),
        (str(POINTS.tolist()), {"kind": "coherent"}),
    ],
)
def test_four_points_on_a_circle_are_phase_shift_keying(load, text, options):
    assert gw.solve(load(text, **options)).value == pytest.approx(1.1370071, abs=2e-6)


def test_noise_labels_and_priors(load, cli, tmp_path):
    text = FRAME.assign(label=list("abcd"), prior=[0.4, 0.3, 0.2, 0.1]).to_csv(index=False)
    noise = {"thermal": 0.1, "phase_noise": 0.2, "cutoff": 30}
    ensemble = load(text, **noise)
    assert ensemble.states == pytest.approx(gw.ensembles.coherent(POINTS, **noise).states)
    assert (ensemble.labels, ensemble.priors[0]) == (tuple("abcd"), 0.4)
    assert ensemble.through(np.eye(30)).dim == 30
    with pytest.raises(gw.InputError, match="Fock basis"):
        load(text).through(np.eye(4))
    assert json.loads(cli("show", tmp_path / "points", "--cutoff", 25, "--json")[1])["dim"] == 25


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("amplitude,phase\n1,0\n1,3.14\n", {"kind": "coherent"}, "I, Q"),
        ("1,1j\n1,-1j\n-1,1j\n", {"kind": "coherent"}, "one mode"),
        ("x,y,z\n0,0,1\n", {"thermal": 0.1}, "only to coherent"),
        ("I,Q\n1,0\n0,1\n", {"kind": "kets"}, "coherent"),
        ("I,Q\n1,0\n0,1000\n", {}, "at most 100"),
    ],
)
def test_refusals(load, text, options, words):
    with pytest.raises(gw.InputError, match=words):
        load(text, **options)


def test_a_frame_of_amplitudes_is_not_taken_for_kets():
    with pytest.raises(gw.InputError, match=r"coherent\(I"):
        gw.Ensemble(FRAME)
