"""Any dimension and priors. Each problem runs in a new process, so its time includes imports."""

import pytest

import guesswork as gw

from measure import isolated_solve, shown

# The kinds of problem on which GuessworkQuantumSideInfo.jl reports, as one copy and as two.
KINDS = {
    "2 random qubits": "random(2, 2, seed=0)",
    "3 random qubits": "random(3, 2, seed=0)",
    "2 random qutrits": "random(2, 3, seed=0)",
    "3 random qutrits": "random(3, 3, seed=0)",
    "Trine": "trine()",
    "BB84": "bb84()",
}
MIXED = "gw.Ensemble([random(32, 16, seed=seed).states.mean(axis=0) for seed in range(6)])"
PRIORS = "np.random.default_rng(0).dirichlet(np.ones(1000))"
PROVEN = [
    *((name, code, 10) for name, code in KINDS.items()),
    *((f"{name}, two copies", f"{code}.tensor({code})", 10) for name, code in KINDS.items()),
    ("1,000 qubit states, random priors", f"random(1000, seed=0).with_priors({PRIORS})", 10),
    ("20 random qutrits", "random(20, 3, seed=0)", 2),
    ("16 random states, d = 4", "random(16, 4, seed=0)", 10),
    ("6 random states, d = 16", "random(6, 16, seed=0)", 60),
    ("6 full-rank states, d = 16", MIXED, 60),
]


@pytest.mark.parametrize(("name", "code", "target"), PROVEN, ids=[case[0] for case in PROVEN])
def test_proven(timed, row, name, code, target):
    (result, peak), _ = timed(lambda: isolated_solve(code), rounds=1)
    met = result["status"] == "optimal" and result["seconds"] <= target and peak < 1000
    measured = (
        f"{result['value']:.7f}, {result['status']}, {shown(result['seconds'])}, {peak:.0f} MB"
    )
    row(name, measured, f"{target} s, 1,000 MB", met)


def test_theorem_1(timed, row):
    ensemble = gw.ensembles.random(10, 4, seed=0)
    _, taken = timed(lambda: gw.two_outcome(ensemble))
    row("`two_outcome`, N = 10, d = 4", shown(taken), "3 s", taken <= 3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("16 random states, d = 5", "random(16, 5, seed=0)"),
        ("25 random states, d = 5", "random(25, 5, seed=0)"),
        ("12 random states, d = 6", "random(12, 6, seed=0)"),
        ("16 random states, d = 6", "random(16, 6, seed=0)"),
        ("BB84, three copies", "bb84().tensor(bb84()).tensor(bb84())"),
    ],
)
def test_how_far_the_default_call_gets(timed, row, name, code):
    (result, peak), _ = timed(lambda: isolated_solve(code), rounds=1)
    bracket = f"{result['lower_bound']:.6f} to {result['value']:.6f}"
    row(
        f"`sdp`, {name}",
        f"{bracket}, {result['status']}, {shown(result['seconds'])}, {peak:.0f} MB",
    )
