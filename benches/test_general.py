"""Any dimension and priors. Each problem runs in a new process, so its time includes imports."""

import pytest

import guesswork as gw

from measure import UNEVEN, isolated_solve, shown

# The kinds of problem on which GuessworkQuantumSideInfo.jl reports, for one draw and for two.
# The values are those of the released solver, and `verify` confirms each.
KINDS = {
    "2 random qubits": ("random(2, 2, seed=0)", 1.3141601, 1.9163961),
    "3 random qubits": ("random(3, 2, seed=0)", 1.4144704, 2.2891459),
    "2 random qutrits": ("random(2, 3, seed=0)", 1.1410893, 1.3946523),
    "3 random qutrits": ("random(3, 3, seed=0)", 1.3715406, 2.2602775),
    "Trine": ("trine()", 1.4226497, 2.3208568),
    "BB84": ("bb84()", 1.7094306, 3.7654023),
}
MIXED = "gw.Ensemble([random(32, 16, seed=seed).states.mean(axis=0) for seed in range(6)])"
PROVEN = [
    *((name, code, one, 10) for name, (code, one, _) in KINDS.items()),
    *(
        (f"{name}, two independent draws", f"{code}.tensor({code})", two, 10)
        for name, (code, _, two) in KINDS.items()
    ),
    ("1,000 qubit states, random priors", UNEVEN, 207.2329551, 10),
    ("20 random qutrits", "random(20, 3, seed=0)", 5.4041382, 2),
    ("16 random states, d = 4", "random(16, 4, seed=0)", 4.0995592, 10),
    ("6 random states, d = 16", "random(6, 16, seed=0)", 1.1173864, 60),
    ("6 full-rank states, d = 16", MIXED, 2.7330576, 60),
]


@pytest.mark.parametrize(("name", "code", "value", "target"), PROVEN, ids=[p[0] for p in PROVEN])
def test_proven(timed, row, name, code, value, target):
    (result, peak), _ = timed(lambda: isolated_solve(code), rounds=1)
    assert result["status"] == "optimal"
    assert result["value"] == pytest.approx(value, rel=1e-6)
    measured = f"{result['value']:.7f}, {shown(result['seconds'])}, {peak:.0f} MB"
    row(name, measured, f"{target} s, 1,000 MB", result["seconds"] <= target and peak < 1000)


def test_theorem_1(timed, row):
    ensemble = gw.ensembles.random(10, 4, seed=0)
    result, taken = timed(lambda: gw.two_outcome(ensemble))
    assert not result.holds
    assert result.value == pytest.approx(gw.evaluate(ensemble, result.measurement))
    assert result.value > gw.solve(ensemble).value
    row("`two_outcome`, N = 10, d = 4", shown(taken), "3 s", taken <= 3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("16 random states, d = 5", "random(16, 5, seed=0)"),
        ("25 random states, d = 5", "random(25, 5, seed=0)"),
        ("12 random states, d = 6", "random(12, 6, seed=0)"),
        ("16 random states, d = 6", "random(16, 6, seed=0)"),
        ("BB84, three independent draws", "bb84().tensor(bb84()).tensor(bb84())"),
    ],
)
def test_how_far_the_default_call_gets(timed, row, name, code):
    (result, peak), _ = timed(lambda: isolated_solve(code), rounds=1)
    assert 1 < result["lower_bound"] <= result["value"]
    bracket = f"{result['lower_bound']:.6f} to {result['value']:.6f}"
    row(
        f"`sdp`, {name}",
        f"{bracket}, {result['status']}, {shown(result['seconds'])}, {peak:.0f} MB",
    )
