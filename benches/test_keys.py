"""Keys of many signals. Each is solved and verified in a new process, imports included."""

import pytest

from measure import isolated, shown

_MIXED = """
roots = np.random.default_rng(0).standard_normal(({0}, {1}, 2 * {1})).view(complex)
states = roots @ roots.conj().swapaxes(1, 2)
signal = gw.Ensemble(states / np.einsum("mii->m", states)[:, None, None])
"""
_NOISY = "signal = gw.Ensemble(0.9 * random(6, 3, seed=0).states + 0.1 * np.eye(3) / 3)"
_TIMED = """
import time
start = time.perf_counter()
key = gw.solve_key(signal, {0})
middle = time.perf_counter()
assert gw.verify(key)
gaps = key.exponent - key.lower_exponent, key.bits - key.lower_bits
result = middle - start, time.perf_counter() - middle, *gaps
"""
# A name, the code for one signal, the length, and the targets for the seconds and the exponents.
KEYS = [
    ("BB84", "signal = bb84()", 128, 0.5, 1e-5),
    ("BB84", "signal = bb84()", 1_000_000, 5, 1e-5),
    ("100 random qubit states", "signal = random(100, seed=0)", 10_000, 0.5, 1e-5),
    ("100 mixed qubit states", _MIXED.format(100, 2), 10_000, 0.5, 1e-5),
    ("2 mixed states, d = 64", _MIXED.format(2, 64), 10_000, 0.5, 1e-5),
    ("`mub:3`", "signal = mub(3)", 256, 2, 1e-4),
    ("6 random qutrit states, 10% noise", _NOISY, 256, 2, 1e-4),
    ("`bb84:4`", "signal = bb84(4)", 256, 30, 1e-4),
    ("8 random states, d = 4", "signal = random(8, 4, seed=1)", 256, 60, 1e-4),
]


@pytest.mark.parametrize(("name", "code", "signals", "most_seconds", "most_gap"), KEYS)
def test_keys(row, name, code, signals, most_seconds, most_gap):
    (solving, checking, gap, bits), peak = isolated(code + _TIMED.format(signals))
    row(
        f"{signals:,} signals of {name}",
        f"{shown(solving)}, and {shown(checking)} to verify; {bits:.1f} bits wide, "
        f"exponents {gap:.0e} apart; {peak:.0f} MB",
        f"{most_seconds} s, {most_gap:.0e}, 500 MB",
        solving <= most_seconds and gap <= most_gap and peak < 500,
    )
