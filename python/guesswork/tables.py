"""Several solutions as the rows of a table."""

from collections.abc import Mapping
from typing import Any

from ._base import checks
from .errors import InputError
from .solution import Solution, check_solution

COLUMNS = (
    "source",
    "states",
    "dimension",
    "value",
    "lower_bound",
    "gap",
    "status",
    "restricted",
    "method",
    "seconds",
    "error",
    "remaining",
)


def table(solutions: Mapping[Any, Solution]) -> list[dict[str, Any]]:
    """The rows that `guesswork solve --csv` writes, ready for `pandas.DataFrame`.

    Args:
        solutions: By name, or by the value of a parameter, as for `plot.sweep`.

    Returns:
        For each solution a dictionary with its key as "source", the number of "states", their
        "dimension", and "value", "lower_bound", "gap", "status", "restricted", "method", "seconds",
        "error" and "remaining". Numbers keep every digit, and an empty cell is None.

    Raises:
        InputError: If `solutions` is empty, or no mapping to solutions.

    Example:
        >>> rows = gw.table({n: gw.solve(gw.ensembles.polygon(n)) for n in (3, 4)})
        >>> [(row["source"], round(row["value"], 4), row["status"]) for row in rows]
        [(3, 1.4226, 'optimal'), (4, 1.7094, 'optimal')]
    """
    check_solutions(solutions)
    return [
        {
            "source": source,
            "states": len(solution.ensemble),
            "dimension": solution.ensemble.dim,
            "value": solution.value,
            "lower_bound": solution.lower_bound,
            "gap": solution.gap,
            "status": str(solution.status),
            "restricted": solution.claim.restriction() or None,
            "method": solution.method,
            "seconds": solution.stats.seconds,
            "error": None,
            "remaining": solution.stats.remaining,
        }
        for source, solution in solutions.items()
    ]


def check_solutions(solutions: Any) -> None:
    """Refuse anything but a mapping to some solutions."""
    checks.instance_of(solutions, Mapping, "solutions", "give a dictionary of solutions")
    if not solutions:
        raise InputError("solutions is empty")
    for solution in solutions.values():
        check_solution(solution)
