"""The quadratic assignment problem: an exact solver, instances with proven optima, a benchmark.

The objective is the sum of `a[i, j] * b[p[i], p[j]]`, as in SciPy and QAPLIB.

>>> from guesswork import qap
>>> problem = qap.instance(50, "sphere", seed=1)
>>> result = qap.solve(problem.a, problem.b)
>>> result.objective == problem.optimum, str(result.status)
(True, 'optimal')
"""

from .bench.programs import external
from .bench.results import Benchmark
from .bench.runner import benchmark
from .instances.families import FAMILIES, from_ensemble, instance
from .instances.given import objective
from .instances.problem import Instance, read
from .solvers.exact import solve
from .solvers.heuristics import (
    HEURISTICS,
    annealing,
    memetic_search,
    scipy_2opt,
    scipy_faq,
    swap_descent,
    tabu_search,
)
from .solvers.result import Result
from .solvers.scipy_style import quadratic_assignment

__all__ = [
    "FAMILIES",
    "HEURISTICS",
    "Benchmark",
    "Instance",
    "Result",
    "annealing",
    "benchmark",
    "external",
    "from_ensemble",
    "instance",
    "memetic_search",
    "objective",
    "quadratic_assignment",
    "read",
    "scipy_2opt",
    "scipy_faq",
    "solve",
    "swap_descent",
    "tabu_search",
]
