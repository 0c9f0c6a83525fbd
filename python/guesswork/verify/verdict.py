"""The third step: what the checks of the value and of the bound show together."""

from dataclasses import replace

from .._base.types import frozen
from ..solution import Solution, Status
from .bound import Bound
from .report import Verification, covering_all
from .value import Value

# For a small value, rounding may widen the relative gap by this factor. The report then says so.
_MOST_WIDENING = 100


def verdict(solution: Solution, value: Value, bound: Bound | None, method: str) -> Verification:
    """The report. Only a fault that was found makes a solution wrong, and never a doubt."""
    faults = list(value.faults)
    names = ("outcomes", "projective", "worst_priors", "local", "parties")
    claimed = {name: getattr(solution, name) for name in names}
    if bound is None or value.goal is None:
        report = Verification(False, 0, 0, None, 0.0, (), tuple(faults), method)
        return replace(report, method=method.replace("auto", "cover"), **claimed)
    goal = bound.goal
    finding = bound.finding
    faults += [finding.refutation.fault] if finding.refutation else []
    is_wrong = bool(faults)
    holds = finding.holds() and not is_wrong
    if not (holds or is_wrong):
        faults.append(finding.doubt or "the shards do not cover every numbering")

    if goal.is_of_bound:
        gap = value.goal.gap()
        faults.append(f"the dual leaves a gap of {gap:.3g}, so it does not prove the value")
        faults += [bound.rival.fault] if bound.rival else []
    # A small value is confirmed to the share of it that the search could resolve, if that is small.
    tol = goal.tol
    cost = goal.sorted_cost
    is_resolved = True
    if (
        holds
        and not goal.is_of_bound
        and cost.is_small(goal.value)
        and not cost.is_zero(goal.value)
    ):
        share = finding.tolerance / cost.true_scale(goal.value)
        is_resolved = share <= _MOST_WIDENING * tol
        if is_resolved:
            tol = max(tol, share)
        else:
            faults.append("the value is too small beside the rounding to be proven to this share")

    # A better strategy settles that the value is not the minimum. That is the verdict where the
    # bounds are confirmed, or where the solution says that it is optimal.
    is_beaten = bound.rival is not None and (holds or solution.status == Status.OPTIMAL)
    shown = finding.refutation or bound.rival
    numbering = shown.numbering if shown else None
    report = Verification(
        confirmed=holds and is_resolved and not goal.is_of_bound,
        evaluated=bound.evaluated,
        covered=finding.covered or 0,
        counterexample=None if numbering is None else frozen(goal.sorted_cost.by_query(numbering)),
        tolerance=finding.tolerance * goal.sorted_cost.unit,
        reductions=bound.reductions,
        faults=tuple(faults),
        method=bound.method,
        undecided=bool(faults) and not (is_wrong or is_beaten),
        bounds_confirmed=holds,
        tol=tol,
        trusted=bound.trusted,
        remaining=bound.remaining,
        **claimed,
    )
    return covering_all(report, len(goal.ensemble)) if finding.covered is None else report
