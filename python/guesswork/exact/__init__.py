"""The guesswork of a uniform qubit ensemble as a formula."""

from typing import Any

from .._base.progress import ProgressOption
from .._base.run import RunContext
from .._values.sorted_cost import Cost
from ..ensemble import Ensemble, check_ensemble


def exact(ensemble: Ensemble, cost: Cost = None, *, progress: ProgressOption = None) -> Any:
    """The minimum guesswork as a SymPy expression. Needs the extra `exact`.

    Every numbering that rounding cannot separate from the best is compared exactly.

    Args:
        ensemble: Qubit states with uniform priors, given exactly: by integers, fractions, SymPy
            numbers or text such as "sqrt(2)/2", or by name. At most 3,000 coordinates.
        cost: A balanced cost of integers or fractions. None means 1..N.
        progress: As in `solve`.

    Returns:
        The guesswork, with no rounding.

    Raises:
        InputError: If the states or the cost are not exact, or not of that kind.
        ImportError: If SymPy is not installed.

    Example:
        >>> gw.exact(gw.ensembles.bb84())
        5/2 - sqrt(10)/4
    """
    from . import closed_form

    check_ensemble(ensemble)
    with RunContext(progress=progress) as run:
        return closed_form.guesswork(ensemble, cost, run)
