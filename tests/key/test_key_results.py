"""A key's result: forgeries, files, stops, pictures and the command."""

import json
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import guesswork as gw
from guesswork import ensembles
from guesswork.methods.key.generation import KetPool
from guesswork.methods.key.guesses import lower_bits

import samples

FIXTURE = samples.ROOT / "tests" / "fixtures" / "key_v1.json"


@pytest.fixture(scope="module")
def key():
    """It has a block that cells prove, and one that contractions do."""
    return gw.solve_key(samples.lossy(ensembles.bb84(), 0.25), 128)


def claiming(key, blocks, dual=None):
    """The key with these blocks, and with every number that would follow from them."""
    columns = np.hstack([copy @ one.root.conj().T for one in blocks for copy in one.lift])
    dual = columns @ columns.conj().T if dual is None else dual
    exponent = math.log2(np.trace(dual).real) - 1e-12
    bits = lower_bits(exponent, len(key.ensemble), key.signals)
    return replace(key, blocks=tuple(blocks), dual=dual, lower_exponent=exponent, lower_bits=bits)


def with_block(key, index, **scales):
    blocks = list(key.blocks)
    changed = {name: getattr(blocks[index], name) * scale for name, scale in scales.items()}
    blocks[index] = blocks[index]._replace(**changed)
    return claiming(key, blocks)


FORGERIES = [
    (lambda k: replace(k, bits=k.bits - 0.01), "attains"),
    (lambda k: replace(k, bits=k.bits + 0.02), "attains"),
    (lambda k: replace(k, lower_bits=k.lower_bits + 0.01), "proves"),
    (lambda k: replace(k, exponent=k.exponent - 1e-9), "has the exponent"),
    (lambda k: replace(k, lower_exponent=k.lower_exponent + 1e-9), "above what the dual proves"),
    (lambda k: replace(k, signals=127), "proves"),
    (lambda k: replace(k, signals=129), "attains"),
    (lambda k: replace(k, kets=k.kets * 0.999), "identity"),
    (lambda k: replace(k, long_kets=k.long_kets * 0.999), "identity"),
    (lambda k: replace(k, dual=k.dual * 1.001), "not that of its blocks"),
    (lambda k: replace(k, ensemble=k.ensemble.with_priors([4, 3, 2, 1] / np.r_[10])), "add up"),
    (lambda k: with_block(k, 1, root=1.0001), "exceeds F"),
    (lambda k: with_block(k, 1, root=1.0001, factors=1.0001), "add up"),
    (lambda k: with_block(k, 0, root=1.0001), "not what its contractions give"),
    (lambda k: with_block(k, 0, root=1.0001, contractions=1.0001), "no contraction"),
    (lambda k: claiming(k, k.blocks + k.blocks[:1]), "add up"),
    (lambda k: replace(k, lower_bits=math.nan), "out of range"),
    (lambda k: replace(k, bits=math.nan), "out of range"),
    (lambda k: replace(k, dual=k.dual * math.nan), "out of range"),
    (lambda k: replace(k, blocks=()), "out of range"),
]


@pytest.mark.parametrize(("forge", "fault"), FORGERIES)
def test_forgeries_are_refuted(key, forge, fault):
    assert gw.verify(claiming(key, key.blocks))
    report = gw.verify(forge(key))
    assert (bool(report), report.undecided, report.bounds_confirmed) == (False, False, False)
    assert fault in " ".join(report.faults)
    assert "NOT confirmed" in repr(report)


def test_a_dual_that_is_not_positive_is_refuted():
    # The best Y for one signal of 3-PSK would close the exponents, but has a negative eigenvalue.
    ensemble = ensembles.psk(3, 1)
    key = gw.solve_key(ensemble, 2)

    values, vectors = np.linalg.eigh(ensemble.states)
    factors = vectors[:, None, :, -1].conj() * values[:, -1:, None]
    pool = KetPool(factors, np.eye(3) / 3, 1e3, np.eye(3))
    samples.finished(pool.settle(1e-6))
    dual = pool.dual / 3
    assert math.log2(np.trace(dual).real) == pytest.approx(key.exponent, abs=1e-5)
    assert np.linalg.eigvalsh(dual)[0] < -1e-3
    report = gw.verify(claiming(key, key.blocks, dual))
    assert report.faults == ("the dual is not positive, so it proves nothing for several signals",)


def test_a_forged_dual_is_refuted_under_symmetry():
    report = gw.verify(with_block(gw.solve_key(ensembles.mub(4), 256), 0, root=1.001))
    assert report.faults == ("the dual exceeds F for some ket",)


def test_the_check_runs_on_an_executor(key):
    with ThreadPoolExecutor(2) as executor:
        assert gw.verify(key, executor=executor) == gw.verify(key)


def test_files(key, tmp_path):
    key.save(tmp_path / "key.json")
    assert gw.load_solution(tmp_path / "key.json") == key != replace(key, bits=1.0)
    assert gw.load(tmp_path / "key.json") == key.ensemble
    stored = gw.load_solution(FIXTURE)
    assert (stored.signals, round(stored.bits, 2)) == (128, round(key.bits, 2))
    assert 0.999 < stored.chance(2**64) / key.chance(2**64) < 1.001
    assert gw.verify(stored)


@pytest.mark.parametrize(
    "change",
    [{"version": 2}, {"bits": "x"}, {"signals": 0}, {"kets": [[1]]}, {"blocks": [{}]}, {"dual": 1}],
)
def test_damaged_files(change, tmp_path):
    (tmp_path / "key.json").write_text(json.dumps(json.loads(FIXTURE.read_text()) | change))
    with pytest.raises(gw.InputError, match=r"key\.json: "):
        gw.load_solution(tmp_path / "key.json")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: gw.solve_key(ensembles.bb84(), 0), "from 1 to 1,000,000"),
        (lambda _: gw.solve_key(ensembles.bb84(), 2.5), "whole number"),
        (lambda _: gw.solve_key("bb84", 2), "Ensemble"),
        (lambda _: gw.solve_key(ensembles.polygon(10_001), 2), "10,000 states"),
        (lambda _: ensembles.bb84(64).tensor(ensembles.bb84(128)), "solve_key"),
        (lambda key: key.chance(0), "at least 1"),
        (lambda key: key.chance(math.nan), "at least 1"),
        (lambda key: gw.verify(key, "tree"), "no method"),
        (lambda key: gw.solve(key.ensemble, start=key), "KeySolution"),
    ],
)
def test_bad_arguments(key, call, message):
    with pytest.raises(gw.InputError, match=message):
        call(key)


def test_a_stop_leaves_true_bounds():
    ensemble = ensembles.random(8, 4, seed=1)
    shown = []

    def watch(progress):
        shown.append(progress.bounds)
        if progress.task == "cells":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        gw.solve_key(ensemble, 256, progress=watch)
    for key in (stop.value.solution, gw.solve_key(ensemble, 256, time_limit=0)):
        assert key.limited_by == "time"
        assert key.lower_exponent < 2.2583 < key.exponent + 1e-4
        assert gw.verify(key)
    assert all(lower < 2.2583 < upper + 1e-4 for lower, upper in filter(None, shown))


def test_threads_do_not_change_the_result():
    one, two = (gw.solve_key(samples.noisy(ensembles.mub(3)), 256, threads=n) for n in (1, 2))
    assert replace(one, seconds=0) == replace(two, seconds=0)


def test_the_picture_ends_at_the_result(key):
    from matplotlib.figure import Figure

    _, upper, lower = gw.plot.key(key, Figure().add_subplot()).lines
    assert upper.get_xydata()[-1] == pytest.approx([128, key.bits / 128])
    assert lower.get_xydata()[-1] == pytest.approx([128, key.lower_bits / 128])
    assert (lower.get_ydata() < upper.get_ydata()).all()


def test_the_command(cli, tmp_path):
    saved, picture = tmp_path / "key.json", tmp_path / "key.svg"
    code, out, _ = cli("key", "bb84", "--signals", "128", "-o", saved, "--plot", picture)
    assert (code, picture.exists(), "optimal" in out) == (0, True, False)
    assert "2^191.89" in out
    assert "2^194.61" in out
    assert json.loads(cli("verify", saved, "--json")[1])["confirmed"]
    record = json.loads(cli("key", "bb84", "--signals", "9", "--priors", "1,0,0,0", "--json")[1])
    assert record["bits"] < 1e-9

    # A run that is cut short keeps the better result.
    before = saved.read_text()
    assert "kept" in cli("key", "bb84", "--signals", "128", "-o", saved, "--time-limit", "0")[2]
    assert saved.read_text() == before
    saved.write_text(json.dumps(json.loads(before) | {"lower_bits": 192}))
    assert cli("verify", saved)[0] == 1


def test_grouped_with_what_is_known():
    shrunk = gw.Ensemble.from_bloch((1 - 0.78**2) ** 0.5 * ensembles.bb84().bloch_vectors)
    told = shrunk.grouped([0, 1, 0, 1], known=["Z", "Z", "X", "X"])
    errors = [gw.solve(bit).value - 1 for bit in (shrunk.grouped([0, 1, 0, 1]), told)]
    assert errors == pytest.approx([0.279, 0.187], abs=5e-4)
    assert (told.dim, told.parties) == (4, (2, 2))
    assert told.states[1, 2:, 2:] == pytest.approx(shrunk.states[3] / 2)
    by_label = dict(zip(shrunk.labels[::-1], "XXZZ", strict=True))
    assert shrunk.grouped([0, 1, 0, 1], known=by_label) == told
    assert shrunk.grouped([0, 1, 0, 1], known=[0] * 4) == shrunk.grouped([0, 1, 0, 1])
    with pytest.raises(gw.InputError, match="known"):
        shrunk.grouped([0, 1, 0, 1], known=[0, 1])
