"""Chooses a method and runs it."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from ._base import blas, checks, forms
from ._base.progress import ProgressOption
from ._base.run import RunContext
from ._base.text import quoted
from ._base.types import FilePath
from ._runner import sitting
from ._runner.driver import driven
from ._runner.steps import Steps
from ._values.claims import Outcomes, WorstPriors, claim_of
from ._values.parties import checked_dims
from ._values.sorted_cost import Cost, sort_cost
from .ensemble import Ensemble, check_ensemble, fitted_to, in_full, refuse_private_basis, stack_of
from .errors import InputError, NotApplicableError
from .key import KeySolution
from .methods import choice
from .methods.bracket import Bracket, Problem
from .methods.job import GuessworkJob
from .methods.qubit import uniform
from .solution import GENERAL_TOLERANCE, QUBIT_TOLERANCE, Solution

METHODS = tuple(dict.fromkeys(["auto", *uniform.METHODS, *choice.METHODS]))
_MOST_STATES_OF_A_SIGNAL = 10_000


def solve(
    ensemble: Ensemble,
    cost: Cost = None,
    *,
    method: str = "auto",
    outcomes: Outcomes = None,
    projective: bool = False,
    local: str | None = None,
    parties: Sequence[int] | None = None,
    symmetry: bool = True,
    tol: float | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
    checkpoint: FilePath | None = None,
    executor: Any = None,
    start: Solution | None = None,
) -> Solution:
    """Find the minimum guesswork, a measurement that attains it, and a proof.

    Args:
        ensemble: The states and their priors.
        cost: N numbers, or a function of the query count 1..N. None means 1..N.
        method: "auto" picks the fastest that applies. "direction" needs qubits, or states that
            span two dimensions. "benevolent", "exhaustive" and "branch_and_bound" also need
            uniform priors and a balanced cost. "classical" needs commuting states. "sdp" takes
            anything.
        outcomes: Allow at most this many outcomes. The result is proven for 1, for 2 on qubits,
            and whenever it meets the bound without the limit; otherwise it is a bracket.
        projective: Allow only a measurement in one orthonormal basis, which the solution gives as
            `basis`. The result is proven for qubits, and whenever it meets the bound for any
            measurement; otherwise it is a bracket.
        local: "fixed" allows only one POVM for each party. "adaptive" measures the parties in
            order, and chooses each POVM from the outcomes so far. `outcomes` and `projective` then
            hold for each party, and `outcomes` may list a limit for each. There may be up to 4,096
            joint outcomes. The result has a `strategy`, and is proven only where it meets the bound
            for any measurement.
        parties: For `local`, the dimension of each party, in the order of `np.kron`. Ensembles from
            `tensor` and `copies` know theirs.
        symmetry: Whether "sdp" looks for symmetries of the states, which can shorten a proof a
            thousandfold. An optimal value is the same to within `tol`, but the bounds of a run that
            does not end can differ widely.
        tol: The gap allowed between the bounds, relative to the value less the cheapest cost.
            By default 1e-11 for qubits with uniform priors and a balanced cost, unless the method
            is "sdp" or "classical" or the value is near zero, and otherwise 1e-6.
        time_limit: Seconds after which the best bounds so far are returned. By default 60 for
            "sdp" and none for the others; `math.inf` lifts the limit. A search under `outcomes`,
            `projective` or `local` that has no proof goes on with more starts until a limit that
            you give is up, so that limit can make it longer.
        threads: By default, one for each core. It limits the BLAS too. It does not change a result
            that comes well within the time limit, with no checkpoint or executor.
        progress: Whether to show progress on standard error; by default, if that is a terminal.
            A function is instead called with a `Progress` several times a second.
        checkpoint: A file to save the work to, about every second and on any stop. The same call
            continues from it, and takes it on trust. The time limit then only pauses the proof.
        executor: A Dask `Client` or a `concurrent.futures.Executor` for the proofs of "sdp" and
            "exhaustive". By default, local threads.
        start: An earlier solution for as many states, whose measurement is tried first. For the
            same problem its lower bound is kept too, as far as its dual bears that out.

    Returns:
        The best measurement found, with a lower bound that is true whatever the status.

    Raises:
        InputError: For a bad argument, or a checkpoint that is damaged, in use or of another
            problem.
        NotApplicableError: If `method` does not apply or could not finish, or a local measurement
            could have too many outcomes.
        KeyboardInterrupt: On Ctrl-C, with the best result so far as its attribute `solution`.
        OSError: If the checkpoint cannot be written or a cluster fails, with that attribute too.

    Example:
        >>> solution = gw.solve(gw.ensembles.trine())
        >>> print(f"{solution.value:.9f} {solution.status}")
        1.422649731 optimal
    """
    check_ensemble(ensemble)
    method = checks.choice(method, "method", METHODS)
    if outcomes is not None and projective:
        raise InputError("give either outcomes or projective, which has one outcome for each ket")
    run = RunContext(threads, time_limit, progress, keeps_work=True)
    if local is not None:
        ensemble, parties = _split(ensemble, parties)
    elif parties is not None:
        raise InputError("parties goes with local='fixed' or 'adaptive' (--local)")
    claim = claim_of(outcomes, bool(projective), False, local, parties)
    if claim.restriction() and outcomes != 1:
        _refuse_wide(ensemble, "outcomes, projective or local")
    sorted_cost = sort_cost(cost, len(ensemble))
    obstacle = uniform.obstacle(ensemble, sorted_cost)
    is_uniform = obstacle is None and method in ("auto", *uniform.METHODS)
    if not is_uniform and method not in ("auto", *choice.METHODS):
        raise NotApplicableError(f"method '{method}' needs {obstacle}: use method 'auto'")
    gap = checks.tolerance(tol, QUBIT_TOLERANCE if is_uniform else GENERAL_TOLERANCE)
    near_zero_tol = GENERAL_TOLERANCE if tol is None else None
    problem = Problem(ensemble, sorted_cost, gap, claim, symmetry, near_zero_tol=near_zero_tol)
    unrestricted = partial(uniform.solve if is_uniform else choice.solve, method=method)

    def steps(problem: Problem) -> Steps[Bracket]:
        is_product = len(ensemble.parties or ()) > 1 and forms.fits(stack_of(ensemble))
        if not claim.restriction() and (is_uniform or not is_product):
            return unrestricted(problem)
        from .methods.restricted import search

        return search.solve(problem, unrestricted)

    return sitting.solved(GuessworkJob(problem, method, steps), start, run, executor, checkpoint)


def _refuse_wide(ensemble: Ensemble, call: str) -> None:
    """Raise if the states are too large to be written out for a call that needs matrices."""
    try:
        checks.ensemble_size(len(ensemble), ensemble.dim)
    except InputError as error:
        raise NotApplicableError(f"{call} needs the states as matrices, and {error}") from None


def _split(ensemble: Ensemble, parties: Any) -> tuple[Ensemble, tuple[int, ...]]:
    """The states in the whole space of their parties, and the dimension of each party."""
    if parties is not None:
        dims = checked_dims(parties)
        if dims not in (ensemble.parties, (ensemble.dim,)):
            refuse_private_basis(ensemble, "a split into these parties")
        ensemble = fitted_to(ensemble, math.prod(dims))
        if math.prod(dims) != ensemble.dim:
            raise InputError(
                f"parties of the dimensions {quoted(dims)} do not make up the dimension "
                f"{ensemble.dim} of the states"
            )
        return ensemble, dims
    ensemble = in_full(ensemble)
    has_factors = any(ensemble.dim % factor == 0 for factor in range(2, ensemble.dim))
    if ensemble.parties is None and has_factors:
        raise InputError(
            "these states do not say which parties they have: give the dimension of each, as in "
            "parties=(2, 2) (--parties 2,2)"
        )
    return ensemble, ensemble.parties or (ensemble.dim,)


def worst_case_prior(
    ensemble: Ensemble,
    cost: Cost = None,
    *,
    tol: float | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
    checkpoint: FilePath | None = None,
    executor: Any = None,
    start: Solution | None = None,
) -> Solution:
    """Find the priors that maximise the guesswork; those of `ensemble` are ignored.

    Args:
        ensemble: Up to 2,000 states.
        cost: As in `solve`.
        tol: As in `solve`; by default 1e-6.
        time_limit: As in `solve`; by default 60 seconds.
        threads: As in `solve`.
        progress: As in `solve`.
        checkpoint: As in `solve`.
        executor: As in `solve`.
        start: As in `solve`. Its priors are tried first too.

    Returns:
        A solution whose `ensemble` has those priors. Its `lower_bound` is proven for them, and no
        priors have a guesswork above its `value`, so the two bracket the worst case: the
        measurement costs at most `value` on every single state. It has up to d^2 + N outcomes.

    Raises:
        InputError: For a bad argument, or a checkpoint that is damaged, in use or of another
            problem.
        NotApplicableError: If the ensemble is too large.
        KeyboardInterrupt: On Ctrl-C, with the best result so far as its attribute `solution`.
        OSError: If the checkpoint cannot be written or a cluster fails, with that attribute too.

    Example:
        >>> states = gw.Ensemble.from_bloch([[0, 0, 1], [1, 0, 0]], priors=[0.9, 0.1])
        >>> gw.worst_case_prior(states).ensemble.priors.round(2)
        array([0.5, 0.5])
    """
    from .methods.worst_case import search

    check_ensemble(ensemble)
    _refuse_wide(ensemble, "worst_case_prior")
    sorted_cost = sort_cost(cost, len(ensemble))
    gap = checks.tolerance(tol, GENERAL_TOLERANCE)
    run = RunContext(threads, time_limit, progress, keeps_work=True)
    job = GuessworkJob(Problem(ensemble, sorted_cost, gap, WorstPriors()), "auto", search.solve)
    return sitting.solved(job, start, run, executor, checkpoint)


def solve_key(
    ensemble: Ensemble,
    signals: int,
    *,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> KeySolution:
    """Bracket the mean number of guesses for a whole key, under the cost 1, 2, 3, ...

    The key is a string of independent draws from the ensemble. The guesser holds all the signals,
    may measure them jointly, and must name the whole string.

    Args:
        ensemble: The states of one signal and their priors: up to 10,000 states.
        signals: The length of the key, from 1 to a million.
        time_limit: Seconds after which the best bounds so far are returned. By default the search
            has 60; `math.inf` lifts the limit.
        threads: As in `solve`.
        progress: As in `solve`. The bounds that it reports are those of the exponent.

    Returns:
        What measuring each signal alone attains, and a bound for every joint measurement.

    Raises:
        InputError: For a bad argument.
        NotApplicableError: If the ensemble has too many states.
        KeyboardInterrupt: On Ctrl-C, with the best result so far as its attribute `solution`.

    Example:
        >>> key = gw.solve_key(gw.ensembles.bb84(), 128)
        >>> print(f"{key.lower_bits:.1f} to {key.bits:.1f} bits")
        191.9 to 194.6 bits
    """
    from .methods.key.search import KeySearch

    check_ensemble(ensemble)
    _refuse_wide(ensemble, "solve_key")
    signals = checks.whole_number(signals, "signals", 1, checks.MOST_SIGNALS)
    if len(ensemble) > _MOST_STATES_OF_A_SIGNAL:
        raise NotApplicableError(
            f"a signal may have up to {_MOST_STATES_OF_A_SIGNAL:,} states, and these are "
            f"{len(ensemble):,}: give the states of one signal, and not those of the whole key"
        )
    with (
        RunContext(threads, time_limit, progress, keeps_work=True) as run,
        blas.limited_for(max(ensemble.dim, 3), len(ensemble), run.threads),
    ):
        result = driven(KeySearch(ensemble, signals).steps(), run)
    run.raise_if_interrupted(result)
    return result
