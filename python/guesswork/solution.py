"""The answer to a guesswork problem, with both bounds."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property, partial
from typing import Any

import numpy as np

from ._base import atomic, checks, forms, storage
from ._base.text import (
    abridged,
    aligned,
    bounds_text,
    core_time,
    entries_of,
    html_table,
    short_label,
)
from ._base.types import EPSILON, Complexes, FilePath, Floats, ReadOnlyArrays, frozen
from ._input import arrays, json_text
from ._values import ensemble_record as _ensemble_record
from ._values import strategy as _strategy
from ._values.claims import AnyMeasurement, Local, Outcomes, WorstPriors, claim_of
from ._values.parties import checked_dims
from ._values.sorted_cost import SortedCost, cost_array
from ._values.strategy import LocalStrategy, Povms
from .ensemble import Ensemble, contents_of, holding, label_of, stack_of, summary_of
from .key import key_from_record
from .measurement import (
    Measurement,
    axis_of,
    basis_of,
    check_fit,
    checked_shapes,
    fields_of,
    found_for,
    outcome_chances,
    query_distribution,
    unchecked_measurement,
)

__all__ = ["Solution", "Stats", "Status", "load_solution"]

# The default gaps that count as optimal: the rounding of a sort, or of an SDP, allows these.
QUBIT_TOLERANCE = 1e-11
GENERAL_TOLERANCE = 1e-6

# Versions 1 to 3 name no claim: 2 stands for few outcomes, and 3 for one basis.
_FEW_OUTCOMES_VERSION = 2
_PROJECTIVE_VERSION = 3
# Version 5 adds the forms of states, effects and duals.
LATEST_VERSION = 5
_MOST_OUTCOMES = 8
# These methods have no lower bound but that of the unrestricted problem.
_LOCAL_SEARCHES = ("seesaw", "bases", "local")


class Status(StrEnum):
    """How far a result is proven. Its bounds are true in every case.

    Example:
        >>> gw.solve(gw.ensembles.bb84()).status == gw.Status.OPTIMAL == "optimal"
        True
    """

    OPTIMAL = "optimal"
    """The gap between the bounds is within the tolerance."""
    TIME_LIMIT = "time_limit"
    """The time ran out first, or Ctrl-C cut the run short."""
    UNPROVEN = "unproven"
    """More time would not help: no proof applies, or rounding is larger than the tolerance."""


@dataclass(frozen=True)
class Stats:
    """The work that a result took.

    Attributes:
        evaluated: The numberings, nodes or cells really scored.
        seconds: The wall-clock time.
        remaining: About how many core-seconds the full proof still needs: 0 for an optimal result,
            and None if that is unknown.

    Example:
        >>> gw.solve(gw.ensembles.bb84(), method="exhaustive").stats
        Stats(evaluated=..., seconds=..., remaining=0.0)
    """

    evaluated: int
    seconds: float
    remaining: float | None = None


@forms.on_demand("dual", is_single=True)
@dataclass(frozen=True, eq=False, repr=False)
class Solution(ReadOnlyArrays):
    """A measurement, and a proof of how close to the minimum guesswork it comes.

    Attributes:
        value: The mean cost that `measurement` attains: an upper bound on the minimum.
        lower_bound: A proven lower bound on the minimum.
        dual: The proof: a matrix Y with trace `lower_bound` and Y <= R(n) for every numbering n.
            That of a wide table, or of a few wide kets, is written out when you ask for it.
        status: "optimal" only if the two bounds agree to within the tolerance.
        method: The method that ran.
        ensemble: The problem's states and priors.
        cost: The problem's cost of each query.
        measurement: The best measurement found.
        stats: The work done.
        outcomes: The most outcomes that were allowed, or None. If it is set, `lower_bound` and
            `status` speak only of such measurements. `dual` still holds for all, so its trace may
            be below `lower_bound`.
        projective: Whether only measurements in one basis were allowed. It acts as `outcomes` does.
        worst_priors: Whether it came from `worst_case_prior`. Then `value` is the most that the
            measurement costs on any one state, and `lower_bound` holds for the ensemble's priors.
        tol: The relative gap that counted as optimal. None if an earlier release saved the result.
        interrupted: Whether Ctrl-C, SIGTERM, or a failed disk or cluster ended the run.
        local: "fixed" or "adaptive" if the parties had to be measured one by one, or None. Then
            `outcomes` and `projective` are about each party.
        parties: With `local`, the dimension of each party.
        povms: With `local`, each party's POVMs as they are saved. `strategy` is easier to read.

    Example:
        >>> solution = gw.solve(gw.ensembles.bb84())
        >>> print(solution.status, len(solution.measurement), solution.gap < 1e-10)
        optimal 2 True
    """

    value: float
    lower_bound: float
    dual: Complexes
    status: Status
    method: str
    ensemble: Ensemble
    cost: Floats
    measurement: Measurement
    stats: Stats
    outcomes: Outcomes = None
    projective: bool = False
    worst_priors: bool = False
    tol: float | None = None
    interrupted: bool = False
    local: str | None = None
    parties: tuple[int, ...] | None = None
    povms: Povms | None = None

    def __post_init__(self) -> None:
        vars(self)["measurement"] = found_for(self.ensemble, self.measurement)

    @property
    def claim(self) -> AnyMeasurement:
        """The `Claim`: which problem this answers. `verify` checks exactly that."""
        return claim_of(self.outcomes, self.projective, self.worst_priors, self.local, self.parties)

    @property
    def strategy(self) -> LocalStrategy | None:
        """What each party measures, for a local measurement; None for any other."""
        if self.local is None or self.povms is None:
            return None
        return LocalStrategy(self.local, self.povms, self.ensemble, self.measurement)

    @property
    def gap(self) -> float:
        """`value` less `lower_bound`."""
        return self.value - self.lower_bound

    @property
    def axis(self) -> Floats | None:
        """The Bloch vector of outcome 0 of a projective qubit measurement; None for any other."""
        return axis_of(self.measurement)

    @property
    def basis(self) -> Complexes | None:
        """The ket of each outcome in a row, for a measurement in one basis; None for any other."""
        return basis_of(self.measurement)

    @cached_property
    def query_distribution(self) -> Floats:
        """Entry t is the probability that exactly t + 1 queries are needed."""
        return frozen(query_distribution(self.ensemble, self.measurement))

    @cached_property
    def cost_operators(self) -> Complexes:
        """For each state, the sum of the effects, each times the cost of the query for that state.

        Their shape is (N, d, d). The mean cost is the sum of their traces with the weighted states.
        So they are the gradient of the minimum with respect to those, wherever it has one. Asking
        for more entries than an ensemble of matrices may have raises `InputError`.
        """
        checks.ensemble_size(len(self.ensemble), self.ensemble.dim)
        numberings = self.measurement.numberings
        costs = np.empty(numberings.shape)
        np.put_along_axis(costs, numberings, self.cost, axis=1)
        return frozen(np.tensordot(costs.T, self.measurement.effects, 1).astype(complex))

    def save(self, path: FilePath) -> None:
        """Write versioned JSON, which `load_solution` reads back exactly.

        Args:
            path: The file to write.

        Raises:
            InputError: If `path` is not the name of a file.
            OSError: If it cannot be written. An earlier file of that name is then unchanged.

        Example:
            >>> solution = gw.solve(gw.ensembles.bb84())
            >>> solution.save("bb84.json")
            >>> gw.load_solution("bb84.json") == solution
            True
        """
        atomic.write_text(path, storage.to_json(to_record(self)))

    def __eq__(self, other: object) -> bool:
        plain = ("value", "lower_bound", "status", "method", "ensemble", "measurement", "stats")
        return (
            isinstance(other, Solution)
            and all(getattr(self, name) == getattr(other, name) for name in plain)
            and (self.claim, self.tol, self.interrupted)
            == (other.claim, other.tol, other.interrupted)
            and forms.are_close(dual_of(self), dual_of(other))
            and np.array_equal(self.cost, other.cost)
            and _listed(self.povms) == _listed(other.povms)
        )

    def __repr__(self) -> str:
        return aligned(rows_of(self))

    def _repr_html_(self) -> str:
        return html_table(rows_of(self))


def dual_of(solution: Solution) -> forms.Stack:
    """The dual in the form in which it is held, as a stack of one."""
    held = vars(solution)["dual"]
    return held if isinstance(held, forms.Form) else np.asarray(held)[None]


def as_dual(stack: forms.Stack) -> Any:
    """What to give a `Solution` as its `dual`, so that `dual_of` returns this stack."""
    return stack if isinstance(stack, forms.Form) else frozen(stack[0].astype(complex, copy=False))


def _listed(povms: Povms | None) -> list[list[Any]]:
    return [[povm.tolist() for povm in own] for own in povms or ()]


def rows_of(solution: Solution) -> list[tuple[str, str]]:
    """The names and texts that show a solution."""
    is_proven = solution.status == Status.OPTIMAL
    lower, upper = bounds_text(solution.lower_bound, solution.value)
    if is_proven:
        lower, upper = f"{solution.lower_bound:.14g}", f"{solution.value:.14g}"
    limit = [("restricted", words) for words in [solution.claim.restriction()] if words]
    if not solution.claim.is_minimum:
        limit.append(("claim", str(solution.claim)))
    if solution.tol not in (None, QUBIT_TOLERANCE, GENERAL_TOLERANCE):
        limit.append(("tol", f"{solution.tol:g}"))
    if solution.interrupted:
        limit.append(("interrupted", "by Ctrl-C, SIGTERM or a failure"))
    if solution.stats.remaining and not is_proven:
        limit.append(("proof needs", core_time(solution.stats.remaining)))
    if solution.method in _LOCAL_SEARCHES and not is_proven:
        limit.append(("gap", "is to the best measurement of any kind, and may never close"))
    basis = solution.basis if solution.projective and not solution.local else None
    kets = [] if basis is None else list(basis[:_MOST_OUTCOMES])
    caveat = "" if is_proven else ": the minimum lies between the bounds"
    return [
        ("guesswork" if is_proven else "upper bound", upper),
        ("lower bound", f"{lower} (gap {solution.gap:.1e})"),
        ("status", f"{solution.status}{caveat}"),
        *limit,
        ("method", short_label(solution.method)),
        ("ensemble", summary_of(solution.ensemble)),
        *measurement_rows(solution.ensemble, solution.measurement),
        *((f"ket {outcome}", entries_of(ket)) for outcome, ket in enumerate(kets)),
    ]


def measurement_rows(ensemble: Ensemble, measurement: Measurement) -> list[tuple[str, str]]:
    """The axis, if there is one, and the query order for each outcome."""
    rows = []
    direction = axis_of(measurement)
    if direction is not None:
        components = ", ".join(f"{round(c, 6) + 0.0:.6f}" for c in direction.tolist())
        rows.append(("axis", f"({components}) gives outcome 0"))
    chances = outcome_chances(ensemble, measurement)
    for outcome, numbering in enumerate(measurement.numberings[:_MOST_OUTCOMES]):
        order = abridged(numbering, partial(label_of, ensemble))
        rows.append((f"outcome {outcome}", f"p = {chances[outcome]:.3f}, query {order}"))
    if len(measurement) > _MOST_OUTCOMES:
        rows.append(("...", f"{len(measurement)} outcomes in all"))
    return rows


def answers(solution: Solution, ensemble: Ensemble, cost: Floats, claim: AnyMeasurement) -> bool:
    """Whether it makes this claim of these very states, priors and cost."""
    return (
        solution.claim == claim
        and np.array_equal(solution.cost, cost)
        and forms.are_close(stack_of(solution.ensemble), stack_of(ensemble))
        and (solution.worst_priors or np.array_equal(solution.ensemble.priors, ensemble.priors))
    )


def is_closed(solution: Solution) -> bool:
    """Whether the stated bounds agree to the solution's own tolerance, or the value is zero."""
    cost = SortedCost(solution.cost)
    excess = solution.value / cost.unit - cost.offset
    allowed = (solution.tol or GENERAL_TOLERANCE) * cost.true_scale(excess)
    # The two numbers were rounded at the size of the cheapest cost.
    allowed += 16 * EPSILON * abs(cost.offset) + 2 * cost.imbalance
    return cost.is_zero(excess) or 0 <= solution.gap / cost.unit <= allowed


def check_solution(value: object) -> None:
    """Refuse anything but a `Solution`."""
    checks.instance_of(value, Solution, "solution", "get one from solve() or load_solution()")


def to_record(solution: Solution) -> dict[str, Any]:
    """The stored form of `solution`."""
    claim = solution.claim
    opening = storage.header("solution", LATEST_VERSION) | {"claim": claim.kind} | vars(claim)
    if solution.projective:
        opening["projective"] = True
    ensemble = _ensemble_record.to_record(contents_of(solution.ensemble))
    return opening | answer_fields(solution) | {"cost": solution.cost, "ensemble": ensemble}


def answer_fields(solution: Solution) -> dict[str, Any]:
    """The stored form of all but the problem. A checkpoint holds just this."""
    fields = {
        "tol": solution.tol,
        "interrupted": solution.interrupted,
        "value": solution.value,
        "lower_bound": solution.lower_bound,
        "status": solution.status,
        "method": solution.method,
        "stats": {name: field for name, field in vars(solution.stats).items() if field is not None},
        "dual": as_dual(dual_of(solution)),
        "measurement": fields_of(solution.measurement),
    }
    return {"povms": solution.povms} | fields if solution.local else fields


def load_solution(path: FilePath) -> Solution | Any:
    """Read a saved solution. Its claims are taken as they stand: `verify` checks them.

    Args:
        path: A file from `save` or `--output`, or "-" for standard input.

    Returns:
        The solution, exactly as it was saved. That of a key is a `KeySolution`.

    Raises:
        InputError: If the file cannot be read, is damaged, or is from a later release.

    Example:
        >>> gw.solve(gw.ensembles.bb84()).save("bb84.json")
        >>> round(gw.load_solution("bb84.json").value, 6)
        1.709431
    """
    with storage.reading(path) as data:
        record = json_text.parse(storage.decode(data))
        if isinstance(record, dict) and record.get("format") == "guesswork.key":
            return key_from_record(record)
        with storage.opening(record, "solution", LATEST_VERSION):
            return _from_record(record)


def from_answer_fields(
    fields: dict[str, Any], ensemble: Ensemble, cost: Floats, claim: AnyMeasurement
) -> Solution:
    """The solution to this problem whose `answer_fields` these are.

    Raises:
        ValueError: If they are damaged.
    """
    stored, stats = fields["measurement"], fields["stats"]
    effects = stored_effects(stored)
    measurement = unchecked_measurement(*checked_shapes(stored["numberings"], effects))
    check_fit(ensemble, measurement)
    if isinstance(fields["dual"], dict):
        dual = forms.from_fields(fields["dual"])
    else:
        dual = arrays.numbers(arrays.raw(fields["dual"], "dual"), "dual")[None]
    is_finite = all(np.isfinite(numbers).all() for numbers in forms.numbers_of(dual))
    if dual.shape != (1, ensemble.dim, ensemble.dim) or not is_finite:
        raise ValueError("its dual is not a finite matrix of the states' dimension")
    remaining = stats.get("remaining")
    povms = fields["povms"] if isinstance(claim, Local) else None
    return Solution(
        value=checks.real_number(fields["value"], "value"),
        lower_bound=checks.real_number(fields["lower_bound"], "lower_bound"),
        dual=as_dual(dual),
        status=Status(fields["status"]),
        method=str(fields["method"]),
        ensemble=ensemble,
        cost=cost,
        measurement=measurement,
        stats=Stats(
            checks.whole_number(stats["evaluated"], "evaluated", 0),
            checks.real_number(stats["seconds"], "seconds"),
            None if remaining is None else checks.real_number(remaining, "remaining"),
        ),
        tol=None if fields["tol"] is None else checks.tolerance(fields["tol"], 0.0),
        interrupted=_flag_in(fields, "interrupted"),
        povms=_strategy.from_lists(povms) if povms else None,
        **claim.as_fields(),
    )


def stored_effects(measurement: dict[str, Any]) -> Any:
    """The effects in the stored fields of a measurement: a form, or else numbers as they stand."""
    effects = measurement["effects"]
    return forms.from_fields(effects) if isinstance(effects, dict) else effects


def _from_record(record: dict[str, Any]) -> Solution:
    ensemble = holding(_ensemble_record.from_record(record["ensemble"]), Ensemble)
    cost = frozen(cost_array(record["cost"], len(ensemble)))
    if record["version"] <= _PROJECTIVE_VERSION:
        fields = record | {"tol": None, "interrupted": False}
        return _with_implied_priors(
            from_answer_fields(fields, ensemble, cost, _implied_claim(record))
        )
    local = record.get("local")
    claim = claim_of(
        _outcomes_in(record),
        "projective" in record and _flag_in(record, "projective"),
        record["claim"] == WorstPriors.kind,
        local,
        None if local is None else checked_dims(record["parties"]),
    )
    if claim.kind != record["claim"]:
        raise ValueError("its claim is unknown, or does not fit its other fields")
    return from_answer_fields(record, ensemble, cost, claim)


def _implied_claim(record: dict[str, Any]) -> AnyMeasurement:
    """The restriction in a file that names no claim."""
    if record["version"] == _FEW_OUTCOMES_VERSION:
        return claim_of(checks.whole_number(record["outcomes"], "outcomes", 1), False)
    is_projective = record["version"] == _PROJECTIVE_VERSION and _flag_in(record, "projective")
    return claim_of(_outcomes_in(record), is_projective)


def _with_implied_priors(solution: Solution) -> Solution:
    """The solution of a file that names no claim, which may be one for the worst priors."""
    if solution.claim.restriction() or solution.method != "sdp":
        return solution

    # Only `worst_case_prior` stated the cost on the worst state, where that is not the mean cost.
    cost = SortedCost(solution.cost)
    with np.errstate(all="ignore"):
        mean, worst = (
            claim.attained(solution.ensemble, solution.measurement, cost)
            for claim in (solution.claim, WorstPriors())
        )
    stated = solution.value / cost.unit - cost.offset
    return replace(solution, worst_priors=1e3 * (abs(stated - worst) + 1e-15) < worst - mean)


def _outcomes_in(record: dict[str, Any]) -> Outcomes:
    outcomes = record.get("outcomes")
    if isinstance(outcomes, list) and record.get("local"):
        return tuple(outcomes)
    return None if outcomes is None else checks.whole_number(outcomes, "outcomes", 1)


def _flag_in(record: dict[str, Any], name: str) -> bool:
    if not isinstance(record[name], bool):
        raise ValueError(f"its field '{name}' is neither true nor false")
    return bool(record[name])
