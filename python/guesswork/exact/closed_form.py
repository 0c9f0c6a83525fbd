"""Compares in SymPy the numberings that rounding cannot separate from the best."""

from functools import cache
from typing import Any

import numpy as np

from .._base.run import RunContext
from .._input import arrays, expression
from .._runner.driver import driven
from .._values.sorted_cost import Cost, cost_array, tabulated
from ..ensemble import Ensemble, contents_of, is_uniform
from ..errors import InputError, NotApplicableError, require
from ..methods.qubit import refine
from . import algebraic

# The precisions to try in turn for ordering the states.
_BITS = (320, 1280, 5120)
# The square of a longer sum takes SymPy minutes to expand.
_MOST_TERMS_TO_EXPAND = 60


def guesswork(ensemble: Ensemble, cost: Cost, run: RunContext) -> Any:
    """See `exact`."""
    sympy = require("sympy", "exact")
    vectors, scale = _exact_vectors(ensemble, sympy)
    mean, weights = _exact_weights(cost, len(ensemble), sympy)
    unit = sympy.Rational(1, sympy.ilcm(1, *(weight.q for weight in weights)))
    integers = [int(weight / unit) for weight in weights]
    squares = {_square(vectors, integers, n, sympy) for n in _candidates(vectors, integers, run)}
    best, *others = sorted(squares, key=lambda square: (sympy.count_ops(square), str(square)))
    for square in others:
        if algebraic.sign(square - best) > 0:
            best = square
    return mean - unit * _root(best * scale**2, sympy) / len(ensemble)


def _exact_vectors(ensemble: Ensemble, sympy: Any) -> tuple[list[list[Any]], Any]:
    """The Bloch vectors divided by a positive factor that all share, and that factor."""
    if ensemble.dim != 2 or not is_uniform(ensemble):
        raise NotApplicableError("exact needs qubit states with uniform priors: use solve()")
    given = contents_of(ensemble).exact
    if given is None:
        raise InputError(
            "exact needs exact coordinates, and floats or decimals are not: give integers, "
            "fractions.Fraction, SymPy numbers or text such as 1/3 and sqrt(2)/2 (at most "
            f"{arrays.MOST_EXACT_ENTRIES:,} of them, with exactly equal priors), or a named "
            "ensemble"
        )

    # Parse the text, and turn kets and matrices into Bloch vectors.
    parse = cache(lambda text: expression.to_sympy(text, sympy))
    kind, entries = given
    states = np.frompyfunc(parse, 1, 1)(entries).tolist()
    if kind == "kets":
        states = [[[a * sympy.conjugate(b) for b in ket] for a in ket] for ket in states]
    if kind != "bloch":
        traces = [sympy.expand_complex(state[0][0] + state[1][1]) for state in states]
        if any(algebraic.sign(trace - traces[0]) for trace in traces):
            raise InputError("exact needs exactly uniform priors, but the states' traces differ")
        states = [
            [sympy.expand_complex(c) / traces[0] for c in (2 * sympy.re(c), 2 * sympy.im(c), a - d)]
            for (a, _), (c, d) in states
        ]

    # A root that all coordinates share would only slow the algebra down.
    factors = [set(sympy.Mul.make_args(c)) for state in states for c in state if c != 0]
    shared = set.intersection(*factors) if factors else set()
    scale = sympy.Mul(*(factor for factor in shared if factor.is_Pow and factor.is_positive))
    expand = cache(lambda coordinate: sympy.expand(coordinate / scale))
    vectors = [[expand(coordinate) for coordinate in state] for state in states]

    # The text must describe the states that are stored.
    approximate = np.frompyfunc(cache(complex), 1, 1)(np.array(vectors, dtype=object))
    if np.abs(approximate * float(scale) - ensemble.bloch_vectors).max() > 1e-12:
        raise InputError("the ensemble's exact coordinates do not match its states")
    return vectors, scale


def _exact_weights(cost: Cost, count: int, sympy: Any) -> tuple[Any, list[Any]]:
    given = tabulated(cost, count)
    floats = cost_array(given, count)
    values = []
    for entry in floats.tolist() if given is None else np.array(given, dtype=object).flat:
        if isinstance(entry, float) and entry.is_integer() and abs(entry) <= 2**53:
            entry = int(entry)
        text = str(entry)
        value = expression.to_sympy(text, sympy) if expression.is_exact(text) else None
        if value is None or not value.is_Rational:
            raise InputError(
                f"exact needs a rational cost, and {text} is not exactly one: give integers, "
                "fractions.Fraction or text such as 1/3"
            )
        values.append(value)
    mean = sum(values) / count
    weights = sorted(value - mean for value in values)
    if any(low + high for low, high in zip(weights, reversed(weights), strict=True)):
        raise NotApplicableError(
            "exact needs a balanced cost, symmetric about its mean: use solve()"
        )
    return mean, weights


def _candidates(vectors: list[list[Any]], weights: list[int], run: RunContext) -> list[Any]:
    for bits in _BITS:
        fixed = cache(lambda c, bits=bits: int((c * 2**bits).evalf(bits // 3 + 30, maxn=bits)))
        # Equal states must have equal rows, even if their last digits round apart.
        rows: list[tuple[int, ...]] = []
        try:
            for vector in vectors:
                rows.append(_snapped(tuple(map(fixed, vector)), vector, rows, vectors))
            return driven(refine.best_numberings(rows, weights, 2), run).numberings
        except refine.TooCoarseError:
            continue
    raise NotApplicableError(f"the states differ by too little to order them with {_BITS[-1]} bits")


def _snapped(
    row: tuple[int, ...], vector: list[Any], rows: list[tuple[int, ...]], vectors: list[list[Any]]
) -> tuple[int, ...]:
    for earlier, other in zip(rows, vectors, strict=False):
        if all(abs(a - b) <= 4 for a, b in zip(row, earlier, strict=True)):
            if any(algebraic.sign(a - b) for a, b in zip(vector, other, strict=True)):
                raise refine.TooCoarseError
            return earlier
    return row


def _square(vectors: list[list[Any]], weights: list[int], numbering: Any, sympy: Any) -> Any:
    """The squared length of the weighted sum."""
    squares = []
    for axis in range(3):
        total = sympy.Add(*(w * vectors[m][axis] for w, m in zip(weights, numbering, strict=True)))
        total = -total if total.could_extract_minus_sign() else total
        is_short = len(sympy.Add.make_args(total)) <= _MOST_TERMS_TO_EXPAND
        squares.append(_expanded_square(total, sympy) if is_short else total**2)
    return sympy.Add(*squares)


def _expanded_square(total: Any, sympy: Any) -> Any:
    from sympy.simplify.fu import TR5, TR7, TR8

    square = (total**2).expand()
    if square.has(sympy.cos, sympy.sin):
        # Squares and products of sines and cosines become sums of cosines.
        square = TR8(TR7(TR5(square).expand())).expand()
    return square


def _root(square: Any, sympy: Any) -> Any:
    """The square root, in the shortest form found."""
    if any(power.exp.is_Rational and power.exp.q > 2 for power in square.atoms(sympy.Pow)):
        return sympy.sqrt(square)
    forms = [square]
    if sympy.count_ops(square) < 200:
        forms.append(sympy.radsimp(square).expand())
    roots = []
    for form in forms:
        content, rest = form.as_content_primitive()
        # Moving the denominator out leaves whole numbers under the root.
        outside, inside = sympy.sqrt(content).as_coeff_Mul()
        root = outside * sympy.sqrt((inside**2 * rest).expand(deep=False))
        roots += [root, sympy.sqrtdenest(root)] if sympy.count_ops(root) < 30 else [root]
    return min(roots, key=sympy.count_ops)
