"""What a physicist would write without this package."""

import warnings

from oracles import operators


def full_sdp(ensemble, cost):
    """The dual program over all N! numberings, in cvxpy."""
    import cvxpy as cp

    dual = cp.Variable((ensemble.dim,) * 2, hermitian=True)
    constraints = [matrix - dual >> 0 for matrix in operators(ensemble, cost)]
    with warnings.catch_warnings(action="ignore"):
        return cp.Problem(cp.Maximize(cp.real(cp.trace(dual))), constraints).solve(cp.CLARABEL)


def one_guess_sdp(ensemble):
    """The least chance of a wrong first guess, from the usual dual program in cvxpy."""
    import cvxpy as cp

    dual = cp.Variable((ensemble.dim,) * 2, hermitian=True)
    constraints = [dual - state / len(ensemble) >> 0 for state in ensemble.states]
    problem = cp.Problem(cp.Minimize(cp.real(cp.trace(dual))), constraints)
    with warnings.catch_warnings(action="ignore"):
        return 1 - problem.solve(cp.SCS, eps=1e-6)
