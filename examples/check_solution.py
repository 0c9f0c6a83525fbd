"""Checks a saved solution for uniform qubits in exact arithmetic, with the standard library alone.

Usage: python3 check_solution.py result.json. Exits with 0 if it is confirmed, and otherwise with 1.
docs/explanation/referee.md gives the whole argument.
"""

import json
import sys
from fractions import Fraction
from functools import cache
from math import lcm
from pathlib import Path
from typing import Any

SIDE = 2**40  # Half the side of the cube, in the integers that corners are written in.
NOISE = Fraction(1, 10**13)  # Stored matrices are rounded, so equalities hold only to this.


def require(holds: bool, fault: str) -> None:
    if not holds:
        sys.exit(f"NOT confirmed: {fault}")


def dot(left: Any, right: Any) -> Any:
    return sum(a * b for a, b in zip(left, right, strict=True))


def parts(matrices: Any) -> list[list[Fraction]]:
    """[t, x, y, z] for each stored ket or matrix (t I + x X + y Y + z Z) / 2."""
    found = []
    if matrices.get("form") == "vectors":
        require(set(matrices["ranks"]) == {1}, "a state is no ket")
        for real, imag in zip(matrices["rows"]["real"], matrices["rows"]["imag"], strict=True):
            a, c, b, d = map(Fraction, real + imag)
            up, down = a * a + b * b, c * c + d * d
            found.append([up + down, 2 * (a * c + b * d), 2 * (a * d - b * c), up - down])
        return found
    for real, imag in zip(matrices["real"], matrices["imag"], strict=True):
        (a, b), (c, d), (e, f), (g, h) = ([Fraction(x) for x in row] for row in real + imag)
        require(max(abs(b - c), abs(f + g), abs(e), abs(h)) <= NOISE, "a matrix is not Hermitian")
        found.append([a + d, b + c, g - f, a - d])
    return found


def cover(vectors: list[list[Fraction]], weights: list[Fraction], most: Fraction) -> None:
    """Show that no numbering n has |sum_t weights[t] vectors[n[t]]| > most."""
    a, b = (lcm(*(x.denominator for x in xs)) for xs in (weights, [x for v in vectors for x in v]))
    steps, points = [int(w * a) for w in weights], [[int(x * b) for x in v] for v in vectors]
    square = (most * a * b) ** 2

    @cache
    def height(u: tuple[int, ...]) -> int:
        found: int = dot(steps, sorted(x * u[0] + y * u[1] + z * u[2] for x, y, z in points))
        require(found**2 <= square * dot(u, u), f"measuring along {u} does better")
        return found

    cells = [(face, 0, 0, SIDE) for face in range(3)]
    while cells:
        face, p, q, half = cells.pop()
        spots = [(p + i * half, q + j * half) for i in (-1, 1) for j in (-1, 1)]
        c, *corners = ((*spot[:face], SIDE, *spot[face:]) for spot in [(p, q), *spots])
        if not all(height(u) ** 2 * dot(c, c) <= square * dot(u, c) ** 2 for u in corners):
            require(half > 1, "the value is too close to call")
            cells += [(face, (p + x) // 2, (q + y) // 2, half // 2) for x, y in spots]


def check(record: Any) -> None:
    ensemble, cost = record["ensemble"], [Fraction(price) for price in record["cost"]]
    kinds = (1, None), (4, "any_measurement"), (5, "any_measurement")
    is_plain = (record["version"], record.get("claim")) in kinds
    require(is_plain, "this solution is restricted, for the worst priors, or of a later format")
    stored = ensemble.get("bloch_vectors")
    states: Any = [[1, *map(Fraction, v)] for v in stored] if stored else parts(ensemble["states"])
    require(ensemble["priors"] is None and len(cost) == len(states), "the priors are not uniform")
    require(all(max(abs(t - 1), dot(v, v) - 1) <= NOISE for t, *v in states), "a state is invalid")
    count, value, levels = len(cost), Fraction(record["value"]), sorted(cost)
    share = Fraction(1, 10 ** (6 if record["method"] in ("sdp", "classical") else 11))
    tolerance = share * abs(value - levels[0]) + NOISE * max(map(abs, cost))

    effects, attained = parts(record["measurement"]["effects"]), Fraction(0)
    sums = [sum(column) for column in zip(*effects, strict=True)]
    require(max(map(abs, [sums[0] - 2, *sums[1:]])) <= NOISE, "the effects do not sum to 1")
    for (t, *v), order in zip(effects, record["measurement"]["numberings"], strict=True):
        require(t + NOISE >= 0 and dot(v, v) <= (t + NOISE) ** 2, "an effect is not positive")
        require(sorted(order) == list(range(count)), "a numbering does not list each state once")
        attained += dot(cost, [dot([t, *v], [1, *states[m][1:]]) for m in order]) / (2 * count)
    require(abs(attained - value) <= tolerance, f"the measurement attains {float(attained)}")

    weights = [(low - high) / 2 for low, high in zip(levels, reversed(levels), strict=True)]
    mean = min(level - weight for level, weight in zip(levels, weights, strict=True))
    require(mean - value + tolerance >= 0, "the cost is not balanced, or the value is too high")
    cover(
        [[Fraction(x) for x in v] for _, *v in states], weights, count * (mean - value + tolerance)
    )
    print(f"confirmed: the guesswork is {float(value)}, to within {float(tolerance):.1e}")


if __name__ == "__main__":
    require(len(sys.argv) == 2, "give the name of one solution file")
    try:
        check(json.loads(Path(sys.argv[1]).read_bytes()))
    except (OSError, ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        require(False, f"this is not a saved solution for qubits ({error!r})")
