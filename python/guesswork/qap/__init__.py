"""The quadratic assignment problem: an exact solver, instances with proven optima, a benchmark.

The objective is the sum of `a[i, j] * b[p[i], p[j]]`, as in SciPy and QAPLIB.

>>> from guesswork import qap
>>> problem = qap.instance(50, "sphere", seed=1)
>>> result = qap.solve(problem.a, problem.b)
>>> result.objective == problem.optimum, str(result.status)
(True, 'optimal')
"""

from ._benchmark import Benchmark, benchmark
from ._families import FAMILIES, from_ensemble, instance
from ._heuristics import HEURISTICS, annealing, scipy_2opt, scipy_faq, swap_descent, tabu_search
from ._instance import Instance, read
from ._matrices import objective
from ._solver import Result, solve

__all__ = [
    "FAMILIES",
    "HEURISTICS",
    "Benchmark",
    "Instance",
    "Result",
    "annealing",
    "benchmark",
    "from_ensemble",
    "instance",
    "objective",
    "read",
    "scipy_2opt",
    "scipy_faq",
    "solve",
    "swap_descent",
    "tabu_search",
]
