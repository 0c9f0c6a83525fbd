"""Checks both bounds of a saved solution in any dimension, with NumPy alone.

Usage: python3 check_any_solution.py result.json. Exits with 0 if the value is the minimum, with 4
if only the bounds hold, and otherwise with 1. docs/explanation/referee-tree.md has the argument.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

PAULI = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
NOISE = 1e-12  # Stored matrices are rounded, so equalities hold only to this.


def require(holds: Any, fault: str) -> None:
    if not holds:
        sys.exit(f"NOT confirmed: {fault}")


def numbers(stored: Any) -> Any:
    parts = (stored["real"], stored["imag"]) if isinstance(stored, dict) else (stored, 0)
    return np.array(parts[0], float) + 1j * np.array(parts[1], float)


def written_out(stored: Any) -> Any:
    """The matrices of a stack, in whichever form it was saved."""
    form = stored.get("form") if isinstance(stored, dict) else None
    if form == "diagonals":
        return np.array([np.diag(row) for row in numbers(stored["entries"])])
    if form == "embedded":
        basis = numbers(stored["basis"])
        matrices = basis @ written_out(stored["inner"]) @ basis.conj().T
        matrices[0] += float(stored["rest"]) * (np.eye(len(basis)) - basis @ basis.conj().T)
        return matrices
    if form is None:
        return numbers(stored)
    rows = numbers(stored["rows"]) if form == "vectors" else np.eye(stored["dim"])[stored["axes"]]
    return np.array([own.T @ own.conj() for own in np.split(rows, np.cumsum(stored["ranks"])[:-1])])


def hermitian(stored: Any) -> Any:
    matrices = written_out(stored)
    adjoints = matrices.conj().swapaxes(-1, -2)
    require(abs(matrices - adjoints).max() <= NOISE * abs(matrices).max(), "not Hermitian")
    return (matrices + adjoints) / 2


def close(base: Any, states: Any, levels: Any, placed: list[int]) -> None:
    """Close every child of the node `placed`. `base` holds its states already, at their levels."""
    free = [m for m in range(len(states)) if m not in placed]
    own, later = levels[len(placed)], levels[len(placed) + 1 :]
    tau = np.unique(later if len(later) else [own])[:, None, None, None]
    discount = tau - own + np.maximum(tau - later, 0).sum(axis=-1, keepdims=True)
    matrices = base + tau * states[free].sum(axis=0) - discount * states[free]
    is_closed = (np.linalg.eigvalsh(matrices)[..., 0] > 0).any(axis=0)
    for child in np.array(free)[~is_closed].tolist():
        require(len(tau) > 1, f"the dual fails for the cheapest queries {[*placed, child]}")
        close(base + own * states[child], states, levels, [*placed, child])


def check(record: Any) -> bool:
    kinds = (1, None), (4, "any_measurement"), (5, "any_measurement")
    is_plain = (record["version"], record.get("claim")) in kinds
    require(is_plain, "this solution is restricted, for the worst priors, or of a later format")
    ensemble, cost = record["ensemble"], np.array(record["cost"], float)
    if vectors := ensemble.get("bloch_vectors"):
        states = np.tensordot(np.insert(np.array(vectors, float), 0, 1, axis=1), PAULI / 2, 1)
    else:
        states = hermitian(ensemble["states"])
    count, dim = states.shape[:2]
    priors = np.array(ensemble["priors"] or [1 / count] * count, float)
    require(len(cost) == count and priors.min() >= 0, "the cost or the priors do not fit")
    states = states * priors[:, None, None]
    require(abs(np.einsum("mii", states).sum() - 1) <= NOISE * dim, "the states do not sum to 1")
    value, bound = float(record["value"]), float(record["lower_bound"])
    require(np.isfinite([value, bound, *cost]).all(), "a number is not finite")
    tolerance = 1e-6 * abs(value - cost.min()) + 1e-13 * count * dim**3 * abs(cost).max()

    # The value is attained.
    effects, orders = (
        hermitian(record["measurement"]["effects"]),
        record["measurement"]["numberings"],
    )
    require(np.linalg.eigvalsh(effects).min() >= -NOISE, "an effect is not positive")
    require(abs(effects.sum(axis=0) - np.eye(dim)).max() <= NOISE, "the effects do not sum to 1")
    require(all(sorted(n) == list(range(count)) for n in orders), "a numbering is no permutation")
    pairs = zip(effects, orders, strict=True)
    attained = sum(np.vdot(effect, np.tensordot(cost, states[n], 1)).real for effect, n in pairs)
    require(abs(attained - value) <= tolerance / 10, f"the measurement attains {attained}")

    # Nothing beats the lower bound. What all states share, or lack, goes into the base.
    dual = hermitian(record["dual"]).reshape(dim, dim)
    require(abs(np.trace(dual).real - bound) <= tolerance / 10, "the dual has another trace")
    shared = (np.linalg.eigvalsh(states).min() - 1e-15 * dim) * np.eye(dim)
    base = cost.sum() * shared - dual + tolerance / 4 * np.eye(dim) / dim
    close(base, states - shared, np.sort(cost), [])
    print(f"confirmed: the guesswork lies between {bound} and {value}, to within {tolerance:.1e}")
    return bool(value - bound <= tolerance)


if __name__ == "__main__":
    require(len(sys.argv) == 2, "give the name of one solution file")
    try:
        with np.errstate(all="raise", under="ignore"):
            sys.exit(0 if check(json.loads(Path(sys.argv[1]).read_bytes())) else 4)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        require(False, f"this is not a saved solution that can be checked ({error!r})")
