"""What a checkpoint holds for a verification: the tally of all shards that are done."""

import numpy as np

from .._runner.checkpoint import Checkpoint, checksum_of, digest_of
from .._runner.runner import Runner
from ..ensemble import stack_of
from ..errors import warn
from ..measurement import effects_of
from ..solution import Solution, dual_of, to_record
from .check import Check
from .goal import Goal, OperatorGoal

# Version 1 holds an enumeration, and has another digest of the problem. Before this version, no
# lower bound was checked unless it was the optimum.
_BOUNDS_VERSION = 3
_KINDS = "problem, solution, method or symmetry setting"
# Release 0.1 could skip numberings on states with entries this small.
_TINY_ENTRY = 1e-20


def method_in(file: Checkpoint | None) -> str | None:
    """The method of the run that wrote the file, if there was one."""
    return file.record.get("method", "enumeration") if file and file.record else None


def has_tally(file: Checkpoint | None) -> bool:
    """Whether the run that wrote the file had shards to work on."""
    return bool(file and file.record and "tally" in file.record)


def has_blocks(file: Checkpoint | None) -> bool:
    """Whether the run that wrote the file went block by block."""
    return bool(file and file.record and "blocks" in file.record)


def attach(runner: Runner, goal: Goal, search: Check) -> bool:
    """Tie the checkpoint to this search. Returns whether that goes on from what the file holds."""
    file = runner.file
    if file is None:
        return False
    problem = _problem_digest(goal, search)
    opening = {"method": search.method, "problem": problem}
    runner.saves_by(lambda: file.write(opening | search.saved()))
    record = file.record
    if record is None:
        return False
    is_old = record["version"] == 1
    file.refuse_another(_old_digest(goal.solution, search) if is_old else problem, _KINDS)
    if is_old and not _was_sound(goal):
        warn(f"{file.name} is from a release that could misjudge these states: starting again")
    elif goal.is_of_bound and record["version"] < _BOUNDS_VERSION:
        # Its shards tried another dual, in search of a better measurement.
        warn(f"{file.name} is from a release that did not check lower bounds: starting again")
    else:
        search.restore(record)
        return True
    return False


def _problem_digest(goal: Goal, search: Check) -> str:
    solution = goal.solution
    return digest_of(
        search.identity() | {"by": search.method},
        [solution.value, solution.lower_bound, goal.tol],
        *(dual_of(solution), solution.measurement.numberings, effects_of(solution.measurement)),
        *(goal.sorted_cost.given, stack_of(solution.ensemble), goal.ensemble.priors),
    )


def _old_digest(solution: Solution, search: Check) -> str:
    record = to_record(solution)
    names = ("value", "lower_bound", "dual", "measurement", "cost")
    states = {"states": solution.ensemble.states + 0.0, "priors": solution.ensemble.priors}
    return checksum_of({name: record[name] for name in names} | states | search.identity())


def _was_sound(goal: Goal) -> bool:
    """Whether the shards in a version 1 file can be trusted for this goal."""
    sizes = np.abs(goal.ensemble.states)
    return not (isinstance(goal, OperatorGoal) and ((sizes > 0) & (sizes < _TINY_ENTRY)).any())
