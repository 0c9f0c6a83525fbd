"""The quadratic assignment problem: an exact solver, instances with proven optima, a benchmark.

The objective is the sum of `a[i, j] * b[p[i], p[j]]`, as in SciPy and QAPLIB.

>>> from guesswork import qap
>>> problem = qap.instance(50, "sphere", seed=1)
>>> result = qap.solve(problem.a, problem.b)
>>> result.objective == problem.optimum, str(result.status)
(True, 'optimal')
"""

import sys

from .families import FAMILIES, from_ensemble, instance
from .heuristics import (
    HEURISTICS,
    annealing,
    memetic_search,
    scipy_2opt,
    scipy_faq,
    swap_descent,
    tabu_search,
)
from .problem import Instance, read
from .programs import external
from .results import Benchmark
from .runner import benchmark
from .scoring import objective
from .solver import Result, solve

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
    "read",
    "scipy_2opt",
    "scipy_faq",
    "solve",
    "swap_descent",
    "tabu_search",
]

# Pickles from release 0.1 look for the classes under these names.
for _name, _class in (("_benchmark", Benchmark), ("_instance", Instance), ("_solver", Result)):
    sys.modules[f"{__name__}.{_name}"] = sys.modules[_class.__module__]
